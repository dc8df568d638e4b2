"""A fit's rates with the cell noise of one source put back."""

import zlib
from dataclasses import dataclass
from typing import ClassVar, Literal

import numpy as np

from mortalis.core.arrays import FloatArray, IntArray
from mortalis.core.basis import Surface
from mortalis.core.errors import InvalidInput, listing
from mortalis.core.grids import AgeGrid, YearGrid
from mortalis.core.paths import Noise, Paths
from mortalis.core.surface_defaults import SurfaceDefaults


@dataclass(frozen=True, eq=False)
class NoisyPaths(SurfaceDefaults):
    """Each year has its own random stream, so a cell gets the same noise whatever range it is read in."""

    paths: Paths
    noise: Noise
    seed: int

    origin: ClassVar[Literal["model"]] = "model"

    @property
    def ages(self) -> AgeGrid:
        return self.paths.ages

    @property
    def years(self) -> YearGrid:
        return self.paths.years

    @property
    def draws(self) -> int:
        return self.paths.draws

    @property
    def last_observed(self) -> int:
        return self.paths.last_observed

    def block(self, ages: slice, years: slice) -> FloatArray:
        rates = self.paths.block(ages, years)
        for column, year in enumerate(range(len(self.years))[years]):
            rates[:, :, column] *= self._multipliers(year)[:, ages]
        return rates

    def cells(self, ages: IntArray, years: IntArray) -> FloatArray:
        rates = self.paths.cells(ages, years)
        for year in np.unique(years):
            rates[:, years == year] *= self._multipliers(int(year))[:, ages[years == year]]
        return rates

    def _multipliers(self, year: int) -> FloatArray:
        """[draw, age]"""
        generator = np.random.default_rng([self.seed, self.years.starts[year]])
        shape = (self.draws, len(self.ages))
        scale = np.broadcast_to(self.noise.scale.astype(float).reshape(len(self.noise.scale), -1), shape)
        if self.noise.law == "lognormal":
            return np.exp(scale * generator.standard_normal(shape))
        variance = np.maximum(scale**2, 1e-12)
        return np.where(scale > 0, generator.gamma(1 / variance, variance), 1.0)


def with_noise(surface: Surface, source: str | None, stream: str) -> Surface:
    """`source` is a key of `Paths.noise`, or None for no noise. Equal `stream` names give equal noise."""
    if source is None:
        return surface
    if not isinstance(surface, Paths) or not surface.noise:
        raise InvalidInput("This series has no cell noise to add: only a model's own series do.", field="noise")
    if source not in surface.noise:
        raise InvalidInput(f"There is no noise {source!r}; the choices are {listing(surface.noise)}.", field="noise")
    return NoisyPaths(surface, surface.noise[source], zlib.crc32(stream.encode()))
