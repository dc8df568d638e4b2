"""How far cells err: the cell noise by source and age, the sampling error of bare rates, and errors that ages share."""

from typing import NamedTuple

import numpy as np

from mortalis.core.antithetic import paired_normals
from mortalis.core.arrays import FloatArray
from mortalis.models.local_trend.design import Design
from mortalis.models.local_trend.prior import (
    NOISE_AGE_LOG_FACTOR_SD,
    NOISE_SD,
    NOISE_SOURCE_LOG_FACTOR_SD,
    SAMPLING_LOG_FACTOR_SD,
)
from mortalis.models.local_trend.working import Working

_CORRELATIONS = (0.3, 0.5, 0.9)
"""Between neighbouring ages' errors: where it starts to count, where it counts in full, and its cap.

National counts show up to 0.1, and graduated rates about 0.85.
"""

_SHARED = 3
_MOST_STEPS = 8


class CellNoise(NamedTuple):
    """Normal(`mean`, root root') of the logs of factors: on the sampling error, at young and at old ages, by source."""

    mean: FloatArray
    root: FloatArray
    overdispersed: bool
    redundancy: float = 1.0
    """How many cells it takes to tell as much as one whose error is its own. Graduation shares errors between ages."""

    @classmethod
    def typical(cls, design: Design, overdispersed: bool) -> "CellNoise":
        sds = log_factor_sds(design)
        return cls(np.zeros(len(sds)), np.diag(sds), overdispersed)

    def draws(self, generator: np.random.Generator, count: int) -> FloatArray:
        return self.mean + paired_normals(count, len(self.mean), generator) @ self.root.T

    def sds(self, design: Design, factors: FloatArray) -> FloatArray:
        """[..., source, row], from [..., factor]."""
        by_age = factors[..., 1:_SHARED] @ young_and_old(design).T
        return self.overdispersed * NOISE_SD * np.exp(factors[..., _SHARED:, None] + by_age[..., None, :])

    def variances(self, design: Design) -> tuple[FloatArray, FloatArray]:
        """[row, year]: the variance of each cell's noise, and the factor on its sampling variance."""
        sd = np.take_along_axis(self.sds(design, self.mean).T, design.source, axis=1)
        return sd**2, np.where(design.counted, 1, np.exp(2 * self.mean[0]))

    def weights(self, design: Design, working: Working) -> FloatArray:
        noise, dispersion = self.variances(design)
        return design.weight / (dispersion / working.information + noise + working.excess) / self.redundancy

    def refitted(self, design: Design, working: Working, fitted: FloatArray, leverage: FloatArray) -> "CellNoise":
        """Fisher scoring of the restricted likelihood, in which a cell has 1 - leverage degrees of freedom."""
        used = design.weight > 0
        squares = (design.weight * (working.response - fitted) ** 2)[used]
        freedom = np.maximum(design.weight - leverage, 0.05 * design.weight)[used]
        rows = np.nonzero(used)[0]
        terms = np.hstack([young_and_old(design)[rows], design.source[used, None] == np.arange(len(design.sources))])
        prior = log_factor_sds(design) ** -2
        current = self
        for _ in range(_MOST_STEPS):
            noise, dispersion = (part[used] for part in current.variances(design))
            sampling = dispersion / working.information[used]
            variance = sampling + noise + working.excess[used]
            slopes = np.column_stack([sampling * ~design.counted[used], noise[:, None] * terms]) / variance[:, None]
            covariance = np.linalg.inv(2 * (slopes.T * freedom) @ slopes + np.diag(prior))
            step = covariance @ (slopes.T @ (squares / variance - freedom) - prior * current.mean)
            longest = np.abs(step).max()
            current = self._replace(mean=current.mean + step / max(2 * longest, 1), root=np.linalg.cholesky(covariance))
            if longest < 0.02:
                break
        standardised = (working.response - fitted) * np.sqrt(current.weights(design, working) * self.redundancy)
        return current._replace(redundancy=redundancy(design, standardised))


def redundancy(design: Design, residuals: FloatArray) -> float:
    """From standardised residuals [row, year], taken for a first-order autoregression over age.

    Without it, the smooth errors of a graduated table would be strong evidence of cohort effects.
    """
    known = (design.weight > 0) & (design.censored_below == 0)
    pairs = known[:-1] & known[1:] & (np.diff(design.sex) == 0)[:, None]
    younger = residuals[:-1][pairs]
    older = residuals[1:][pairs]
    if not (squares := (younger @ younger + older @ older) / 2):
        return 1.0
    at_least = younger @ older / squares - 1 / np.sqrt(len(older))
    correlation = np.interp(at_least, _CORRELATIONS, (0, *_CORRELATIONS[1:]))
    return float(max(1, min(1, squares / len(older)) * (1 + correlation) / (1 - correlation)))


def log_factor_sds(design: Design) -> FloatArray:
    """Of the normal priors on the logs of the factors, in the order of `CellNoise`."""
    by_age = [NOISE_AGE_LOG_FACTOR_SD] * 2
    by_source = [NOISE_SOURCE_LOG_FACTOR_SD] * len(design.sources)
    return np.array([SAMPLING_LOG_FACTOR_SD, *by_age, *by_source])


def young_and_old(design: Design) -> FloatArray:
    """[row, 2]: how far the factor for young ages, and that for old ages, applies to each row."""
    centre = design.groups.centre
    return np.column_stack([np.interp(centre, [20, 60], [1, 0]), np.interp(centre, [75, 100], [0, 1])])
