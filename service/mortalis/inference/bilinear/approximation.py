"""A Gaussian approximation to each cell's likelihood, and the remainder by which the true one differs from it.

As a function of d, the distance of a cell's log rate from `centre`, the approximation's log density is
`slope * d - curvature * d**2 / 2`. Any approximation leaves the sampler exact, since every move is accepted on the
ratio of remainders. A good one makes that ratio nearly 1. The best has the true slope and curvature, averaged over the
posterior.
"""

from typing import NamedTuple

import numpy as np

from mortalis.core.arrays import FloatArray
from mortalis.core.censoring import CountRanges
from mortalis.inference.bilinear.model import PanelCounts

CELL = np.float32
"""Arrays over cells hold distances from the centre, for which single precision is ample and twice as fast."""


class CensoredRanges(CountRanges):
    """The cells whose count is known only to lie in a range. `at` holds their flat positions."""

    def __init__(self, counts: PanelCounts) -> None:
        self.at = np.flatnonzero(counts.below > 0)
        fewest = np.zeros(len(self.at)) if counts.fewest is None else counts.fewest.ravel()[self.at]
        super().__init__(fewest, np.ceil(counts.below.ravel()[self.at]) - 1)


class Tangent(NamedTuple):
    """A point and the log likelihood's derivatives there, or the averages of these; each is [unit, row, time]."""

    centre: FloatArray
    slope: FloatArray
    curvature: FloatArray


def tangent_at(log_rate: FloatArray, counts: PanelCounts, censored: CensoredRanges | None) -> Tangent:
    """Without `censored`, the guesses at censored counts are taken as observed."""
    mean = counts.exposure * np.exp(log_rate)
    slope = counts.events - mean
    curvature = mean
    if censored is not None:
        slope.flat[censored.at], curvature.flat[censored.at] = censored.derivatives(mean.flat[censored.at])
    return Tangent(log_rate, slope, curvature)


class GaussianApproximation:
    def __init__(self, tangent: Tangent, counts: PanelCounts, censored: CensoredRanges) -> None:
        self.centre = tangent.centre
        self.slope = tangent.slope.astype(CELL)
        self.curvature = tangent.curvature.astype(CELL)
        self.weight = counts.weight.astype(CELL)
        mean = counts.exposure * np.exp(self.centre)
        self._censored = censored
        self._censored_mean = mean.ravel()[censored.at]
        self._censored_base = censored.log_series(self._censored_mean)
        self._mean = mean.astype(CELL)
        self._linear = (np.where(counts.below > 0, 0, counts.events) - self.slope).astype(CELL)
        self._half_curvature = self.curvature / 2

    def remainder(self, distance: FloatArray) -> FloatArray:
        """[unit, row]: the true log likelihood less the approximation's, summed over time, up to a constant."""
        growth = np.expm1(distance)
        cells = self._half_curvature * distance
        cells += self._linear
        cells *= distance
        if len(at := self._censored.at):
            mean = self._censored_mean * (growth.ravel()[at] + np.float64(1))
            cells.ravel()[at] += self._censored.log_series(mean) - self._censored_base
        growth *= self._mean
        cells -= growth
        return (cells.reshape(-1, len(self.weight)) @ self.weight).reshape(cells.shape[:2])
