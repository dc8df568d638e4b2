"""The draws of one group's factors, carried from the years with data to every year up to the horizon."""

from dataclasses import dataclass, field

import numpy as np

from mortalis.core.arrays import FloatArray
from mortalis.core.grids import YearGrid
from mortalis.core.paths import RESIDUAL, Noise, Paths
from mortalis.inference.convergence import Draws
from mortalis.models.areas.design import Design


@dataclass(frozen=True, eq=False)
class Posterior:
    """Each factor has its own random stream, so its path is made again when it is wanted and need not be kept."""

    design: Design
    draws: Draws
    years: YearGrid
    seed: int
    _shared: dict[int, tuple[int, FloatArray]] = field(default_factory=dict)
    """For each term, the last factor that was asked for and its path: areas are read region by region."""

    def paths(self, unit: int) -> Paths:
        """Equations 20 and 21 of Lu, Hanewald and Wang (2021), which leave the cell error out."""
        members, fitted = self.design.model.members[unit], self.design.panel.series[0]
        for term, factor in enumerate(members.tolist()):
            if self._shared.get(term, (None,))[0] != factor:
                self._shared[term] = factor, self.index(factor, len(self.years))
        index = np.stack([self._shared[term][1] for term in range(len(members))], axis=1)
        loading = self.draws["loading"][:, members]
        return Paths(fitted.ages, self.years, fitted.years.last, loading, index, noise=self.noise(unit))

    def index(self, factor: int, length: int) -> FloatArray:
        """[draw, year] for the first `length` years: equations 11 to 13 between the data, and 17 to 19 after them.

        A free walk, plus the straight lines that join its distances from the sampled values, is a Brownian bridge
        between those values and a walk onward from either end.
        """
        model, times, sampled = self.design.model, self.design.panel.times, self.draws["index"][:, factor]
        if not model.walks[factor]:
            return np.ones((len(sampled), length), np.float32)
        scale = np.sqrt(self.years.step * self.draws["variance"][:, model.priors.step_pool[factor]])
        noise = np.random.default_rng([self.seed, factor]).standard_normal((length, len(sampled)), np.float32)
        walk = np.cumsum(self.years.step * self.draws["drift"][:, factor] + scale * noise, axis=0).T
        lines = np.array([np.interp(np.arange(length), times, corner) for corner in np.eye(len(times))], np.float32)
        return walk + (sampled - walk[:, times]) @ lines

    def noise(self, unit: int) -> dict[str, Noise]:
        """Equation 16, by source."""
        noise = {source: Noise("lognormal", self.sd(pool)) for source, pool in self.design.error_pools[unit].items()}
        residual = min(noise.values(), key=lambda each: float(np.median(each.scale)))
        return {source: each for source, each in noise.items() if source} | {RESIDUAL: residual}

    def sd(self, pool: int) -> FloatArray:
        """[draw]"""
        return np.sqrt(self.draws["variance"][:, pool])
