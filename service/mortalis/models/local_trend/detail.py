"""What single ages and single cohorts have of their own: heaping, the step at 18, the births of 1919.

Under the cells' weights such detail is all but orthogonal to the smooth parts, so it is fitted to their residuals and
kept out of the filter, which would otherwise need a column for every age and every year of birth.
"""

from typing import NamedTuple

import numpy as np

from mortalis.core.antithetic import paired_normals
from mortalis.core.arrays import FloatArray
from mortalis.models.local_trend.ages import COARSE
from mortalis.models.local_trend.design import COHORT_SPACING, Design, bumps
from mortalis.models.local_trend.prior import COHORT_SD, DETAIL_LOG_FACTOR_SD

_SMOOTH_COHORT_SD, _LEVEL_SD = 0.03, 0.5
_AGE_LENGTH_SCALE = 4.0
_FACTORS = 2.0 ** np.arange(-2, 5, 0.25)


class Detail(NamedTuple):
    """Normal(`mean`, root root'). The root leaves out what the uncertainty of the smooth parts already holds."""

    mean: FloatArray
    root: FloatArray
    factor: float
    """On the prior's standard deviation."""

    @property
    def variance(self) -> FloatArray:
        return np.asarray((self.root**2).sum(axis=1))

    def draws(self, generator: np.random.Generator, count: int) -> FloatArray:
        return self.mean + paired_normals(count, self.root.shape[1], generator) @ self.root.T


def no_detail(size: int) -> Detail:
    return Detail(np.zeros(size), np.zeros((size, 0)), 1.0)


def age_prior_root(design: Design) -> FloatArray:
    """[row, row]. An open group stands apart from the closed ones by the ages that happen to be in it."""
    centre = design.groups.centre
    sd = np.where(design.is_open, 0.15, np.interp(centre, [20, 32], [0.08, 0.015]))
    closeness = 0.7 * np.exp(-(((centre[:, None] - centre) / _AGE_LENGTH_SCALE) ** 2) / 2)
    closeness += 0.3 * (centre[:, None] == centre)
    correlation = closeness * np.where(design.sex[:, None] == design.sex, 1, 0.5) + 1e-6 * np.eye(len(sd))
    return sd[:, None] * np.linalg.cholesky(correlation)


def age_detail(design: Design, residual: FloatArray, weight: FloatArray) -> Detail:
    """[row], from [row, year]."""
    splines = design.groups.splines
    smooth = np.hstack([splines, design.sign[:, None] * (splines @ COARSE.curves)])
    return _regress(_LEVEL_SD * smooth, age_prior_root(design), weight.sum(axis=1), (weight * residual).sum(axis=1))


def cohort_detail(design: Design, residual: FloatArray, weight: FloatArray) -> Detail:
    """[birth], from [row, year]. It is common to the sexes."""
    loading = design.cohort_loading[:, None]
    birth = design.birth.ravel()
    totals, sums = (np.bincount(birth, (weight * loading * part).ravel()).astype(float) for part in (loading, residual))
    smooth = _SMOOTH_COHORT_SD * bumps(len(totals), COHORT_SPACING)
    return _regress(smooth, COHORT_SD / design.span * np.eye(len(totals)), totals, sums)


def _regress(smooth: FloatArray, root: FloatArray, weight: FloatArray, weighted_sum: FloatArray) -> Detail:
    """Regress residuals on `factor * root @ z + smooth @ b`, where z and b have standard normal priors.

    `weight` and `weighted_sum` are the residuals' precision, and that times their mean. The smooth part is there only
    so that the detail does not take up what the filter's states can. It is integrated out, and the result is the
    posterior of the first term, at the factor on a grid that has the highest marginal posterior.
    """
    weighted = smooth.T * weight
    left = root - smooth @ np.linalg.solve(weighted @ smooth + np.eye(len(weighted)), weighted @ root)
    sizes, axes = np.linalg.eigh((root.T * weight) @ left)
    pull = axes.T @ (left.T @ weighted_sum)
    precisions = _FACTORS[:, None] ** -2 + np.maximum(sizes, 0)
    fit = (pull**2 / precisions - np.log(precisions * _FACTORS[:, None] ** 2)).sum(axis=1)
    best = np.argmax(fit - (np.log(_FACTORS) / DETAIL_LOG_FACTOR_SD) ** 2)
    return Detail(root @ (axes @ (pull / precisions[best])), left @ axes / np.sqrt(precisions[best]), _FACTORS[best])
