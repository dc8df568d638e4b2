"""A fitted and forecast surface of death rates, held as the factors that multiply out to it."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import ClassVar, Literal, NamedTuple

import numpy as np

from mortalis.core.arrays import FloatArray, IntArray
from mortalis.core.bundle import Bundle
from mortalis.core.grids import AgeGrid, YearGrid
from mortalis.core.surface_defaults import SurfaceDefaults

RESIDUAL = "residual"
"""The name of the noise that `noise=residual` adds: that of the most exact source."""

_FACTORS = ("loading", "index", "cohort", "cohort_loading")
_ANCHOR_ARRAYS = ("anchor_mean", "anchor_sd", "anchor_normal")


@dataclass(frozen=True, eq=False)
class Noise:
    """Cell noise that multiplies the rate: exp(Normal(0, scale)), or a gamma variable of mean 1 and sd `scale`.

    `scale` is [draw], or [draw, age] where it varies with age. A scale of 0 is no noise.
    """

    law: Literal["lognormal", "gamma"]
    scale: FloatArray


class Anchor(NamedTuple):
    """Logit m at age 110, for a fit whose ages stop short: `mean` [year] + `sd` [year] * `normal` [draw]."""

    mean: FloatArray
    sd: FloatArray
    normal: FloatArray

    def logits(self, years: slice) -> FloatArray:
        """[draw, year]"""
        return self.mean[years] + np.multiply.outer(self.normal, self.sd[years], dtype=float)


@dataclass(frozen=True, eq=False)
class Paths(SurfaceDefaults):
    """log m[draw, age, year] = sum over f of loading[draw, f, age] * index[draw, f, year]
                                + cohort_loading[draw, age] * cohort[draw, year - age]

    `years` runs through the fitted years to the horizon; the last fitted one starts in `last_observed`. `cohort` has a
    column for each of `birth_years(ages, years)`. A loading that every draw shares has a draw axis of length 1, and no
    `cohort_loading` means 1. `noise` is keyed by source and by `RESIDUAL`. A fit with an `anchor` is closed by it.
    """

    ages: AgeGrid
    years: YearGrid
    last_observed: int = field()  # not the inherited default
    loading: FloatArray
    index: FloatArray
    cohort: FloatArray | None = None
    cohort_loading: FloatArray | None = None
    noise: Mapping[str, Noise] = field(default_factory=dict)
    anchor: Anchor | None = None

    origin: ClassVar[Literal["model"]] = "model"

    def __post_init__(self) -> None:
        factors = self.index.shape[1]
        if self.loading.shape[1:] != (factors, len(self.ages)) or self.index.shape[2] != len(self.years):
            raise ValueError(f"loading {self.loading.shape} and index {self.index.shape} do not fit the grids")
        if self.cohort is not None and self.cohort.shape[1] != len(birth_years(self.ages, self.years)):
            raise ValueError(f"cohort {self.cohort.shape} does not have a column for each year of birth")

    @classmethod
    def from_log_rates(cls, ages: AgeGrid, years: YearGrid, last_observed: int, log_rates: FloatArray) -> "Paths":
        """Log rates [draw, age, year] with no smaller form: each age is its own factor."""
        return cls(ages, years, last_observed, np.eye(len(ages))[None], log_rates)

    @property
    def draws(self) -> int:
        return len(self.index)

    def thinned(self, most: int) -> "Paths":
        """The rates of at most that many draws, evenly spaced, for a check that needs no more."""
        step = -(-self.draws // most)
        factors = {name: array[::step] for name in _FACTORS if (array := getattr(self, name)) is not None}
        return Paths(self.ages, self.years, self.last_observed, **factors)

    def log_block(self, ages: slice, years: slice) -> FloatArray:
        """Log rates [draw, age, year]."""
        loading = self.loading[:, :, ages].astype(float).transpose(0, 2, 1)
        log_rates = loading @ self.index[:, :, years].astype(float)
        if self.cohort is not None:
            age_positions = np.arange(len(self.ages))[ages]
            year_positions = np.arange(len(self.years))[years]
            log_rates += self._cohort_term(self.cohort, age_positions[:, None], year_positions[None, :])
        return log_rates

    def block(self, ages: slice, years: slice) -> FloatArray:
        log_rates = self.log_block(ages, years)
        return np.exp(log_rates, out=log_rates)

    def cells(self, ages: IntArray, years: IntArray) -> FloatArray:
        log_rates = np.einsum("...fc,...fc->...c", self.loading[:, :, ages], self.index[:, :, years], dtype=float)
        if self.cohort is not None:
            log_rates += self._cohort_term(self.cohort, ages, years)
        return np.exp(log_rates, out=log_rates)

    def _cohort_term(self, cohort: FloatArray, ages: IntArray, years: IntArray) -> FloatArray:
        term = cohort[:, self.years.values[years] - self.ages.values[ages] - (self.years.first - self.ages.last)]
        return term if self.cohort_loading is None else term * self.cohort_loading[:, ages]

    def bundle(self) -> Bundle:
        """Stored in single precision: about 1e-6 of a rate, far inside the Monte Carlo error, at half the size."""
        arrays = {name: getattr(self, name) for name in _FACTORS if getattr(self, name) is not None}
        arrays |= {f"noise{number}": noise.scale for number, noise in enumerate(self.noise.values())}
        if self.anchor is not None:
            arrays |= dict(zip(_ANCHOR_ARRAYS, self.anchor, strict=True))
        meta = {
            "ages": self.ages.as_document(),
            "years": self.years.as_document(),
            "last_observed": int(self.last_observed),
            "noise": [[name, noise.law] for name, noise in self.noise.items()],
        }
        return Bundle(meta, {name: np.asarray(array, dtype=np.float32) for name, array in arrays.items()})

    @classmethod
    def from_bundle(cls, bundle: Bundle) -> "Paths":
        meta = bundle.meta
        arrays = bundle.arrays
        return cls(
            AgeGrid.from_document(meta["ages"]),
            YearGrid.from_document(meta["years"]),
            meta["last_observed"],
            noise={name: Noise(law, arrays[f"noise{number}"]) for number, (name, law) in enumerate(meta["noise"])},
            anchor=Anchor(*(arrays[name] for name in _ANCHOR_ARRAYS)) if _ANCHOR_ARRAYS[0] in arrays else None,
            **{name: arrays[name] for name in _FACTORS if name in arrays},
        )


def birth_years(ages: AgeGrid, years: YearGrid) -> IntArray:
    """Every year from the oldest cell's birth to the youngest's, where a cell's birth is its year less its age."""
    return np.arange(years.first - ages.last, years.last - ages.first + 1)
