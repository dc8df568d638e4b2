"""The draws of one group's factors, carried from the years with data to every year up to the horizon."""

from dataclasses import dataclass, field

import numpy as np

from mortalis.core.arrays import FloatArray
from mortalis.core.grids import YearGrid
from mortalis.core.paths import RESIDUAL, Noise, Paths
from mortalis.inference.bilinear.priors import drift_law
from mortalis.inference.convergence import Draws
from mortalis.models.areas.design import Design
from mortalis.models.areas.futures import Futures


@dataclass(frozen=True, eq=False)
class Posterior:
    """Each factor has its own random stream, so its path is made again when it is wanted and need not be kept."""

    design: Design
    draws: Draws
    years: YearGrid
    seed: int
    _shared: dict[int, tuple[int, FloatArray]] = field(default_factory=dict)
    """For each term, the last factor that was asked for and its path: areas are read region by region."""
    futures: Futures | None = None
    """Without it, every factor's future is independent of the others'."""

    def paths(self, unit: int) -> Paths:
        """Equations 20 and 21 of Lu, Hanewald and Wang (2021), which leave the cell error out."""
        members = self.design.model.members[unit]
        fitted = self.design.panel.series[0]
        for term, factor in enumerate(members.tolist()):
            if self._shared.get(term, (None,))[0] != factor:
                self._shared[term] = factor, self.index(factor, len(self.years))
        index = np.stack([self._shared[term][1] for term in range(len(members))], axis=1)
        loading = self.draws["loading"][:, members]
        return Paths(fitted.ages, self.years, fitted.years.last, loading, index, noise=self.noise(unit))

    def index(self, factor: int, length: int) -> FloatArray:
        """[draw, year] for the first `length` years: equations 11 to 13 between the data, and 17 to 19 after them.

        A walk is first drawn without regard to the data. Its distances from the sampled values are then interpolated
        linearly, and added to it. That gives a Brownian bridge between those values, and a walk on from either end.
        """
        model = self.design.model
        times = self.design.panel.times
        sampled = self.draws["index"][:, factor]
        if not model.walks[factor]:
            return np.ones((len(sampled), length), np.float32)
        own = np.random.default_rng([self.seed, factor])
        apart = length if self.futures is None else min(length, self.futures.start)
        normals = own.standard_normal((apart, len(sampled)), np.float32).T
        if self.futures is not None and apart < length:
            normals = np.hstack([normals, self.futures.steps(sampled, times, own)[:, : length - apart]])
        scale = np.sqrt(self.years.step * self.draws["variance"][:, model.priors.step_pool[factor], None])
        walk = np.cumsum(self.years.step * self.drift(factor)[:, None] + scale * normals, axis=1)
        lines = np.array([np.interp(np.arange(length), times, corner) for corner in np.eye(len(times))], np.float32)
        return walk + (sampled - walk[:, times]) @ lines

    def drift(self, factor: int) -> FloatArray:
        """[draw]. It is drawn again from its conditional law, so that its errors too are correlated between factors."""
        model = self.design.model
        variance = self.draws["variance"]
        index = self.draws["index"][:, factor]
        if self.futures is None or not model.drifts[factor]:
            return self.draws["drift"][:, factor]
        priors = model.priors
        mean, precision = drift_law(
            index[:, -1] - index[:, 0],
            model.gaps.sum(),
            variance[:, priors.step_pool[factor]],
            priors.drift[factor],
            variance[:, priors.drift_pool[factor]],
        )
        normals = self.futures.drifts(index, self.design.panel.times, np.random.default_rng([self.seed, factor, 1]))
        return (mean + normals / np.sqrt(precision)).astype(np.float32)

    def noise(self, unit: int) -> dict[str, Noise]:
        """Equation 16, by source."""
        noise = {source: Noise("lognormal", self.sd(pool)) for source, pool in self.design.error_pools[unit].items()}
        residual = min(noise.values(), key=lambda each: float(np.median(each.scale)))
        return {source: each for source, each in noise.items() if source} | {RESIDUAL: residual}

    def sd(self, pool: int) -> FloatArray:
        """[draw]"""
        return np.sqrt(self.draws["variance"][:, pool])
