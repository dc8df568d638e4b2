"""The Gaussian approximation to the count likelihood.

A cell with expected deaths mu has the working response log rate + (deaths - mu) / mu, and the variance 1 / mu plus that
of its noise. Iterating on these is Fisher scoring for the negative binomial, whose fixed point gives the Laplace
approximation. Taking mu as its posterior mean, and not its value at the mode, removes the bias of sparse counts.
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from mortalis.core.arrays import FloatArray
from mortalis.core.censoring import CountRanges
from mortalis.models.local_trend.design import Design

_OUTLIER_SDS = 4.0
_LEAST_EXPECTED = 1e-10


class Working(NamedTuple):
    """[row, year]"""

    response: FloatArray
    """A log rate, less the reference schedule."""
    information: FloatArray
    excess: FloatArray
    """Variance that is added to an outlier, so that it cannot bend the surface."""


def first_guess(design: Design) -> Working:
    """Around the observed log rates, shrunk a little toward their age's so that a zero has one."""
    deaths = np.where(design.censored_below > 0, design.censored_below / 2, design.deaths)
    reference = design.exposure * np.exp(design.groups.reference)[:, None]
    overall = (deaths.sum() + 0.5) / (reference.sum() + 0.5)
    ratio = (deaths.sum(axis=1, keepdims=True) + 1) / (reference.sum(axis=1, keepdims=True) + 1 / overall)
    ratio = ratio * (deaths + 2) / (reference * ratio + 2)
    expected = np.maximum(reference * ratio, _LEAST_EXPECTED)
    return Working(np.log(ratio) + deaths / expected - 1, expected, np.zeros(deaths.shape))


def linearise(design: Design, fitted: FloatArray, spread: FloatArray) -> Working:
    """Around log rates, less the reference, of posterior mean `fitted` and variance `spread`."""
    log_rates = np.minimum(fitted + design.groups.reference[:, None] + np.minimum(spread, 1) / 2, 10)
    expected = np.maximum(design.exposure * np.exp(log_rates), _LEAST_EXPECTED)
    score = design.deaths - expected
    information = expected.copy()
    censored = design.censored_below > 0
    score[censored], curvature = _ranges(design).derivatives(expected[censored])
    information[censored] = np.clip(curvature, _LEAST_EXPECTED, expected[censored])
    return Working(fitted + score / information, information, np.zeros(fitted.shape))


def downweight_outliers(working: Working, fitted: FloatArray, noise: FloatArray, dispersion: FloatArray) -> Working:
    """Widen the variance of each cell that lies far off the fit, until it lies only `_OUTLIER_SDS` away.

    `noise` is the variance of the cell noise and `dispersion` the factor on the sampling variance. Distance is by log
    rates where deaths are many, and by deviance where they are few: one death where 0.01 were expected is no outlier.
    """
    residual = working.response - fitted
    expected = working.information
    ratio = np.maximum(1 + residual, 0)
    deviance = 2 * expected * (special.xlogy(ratio, ratio) - ratio + 1) / dispersion
    error = np.log((ratio * expected + 0.5) / (expected + 0.5)) ** 2
    is_outlier = 1 / np.maximum(deviance, 1e-12) + noise / np.maximum(error, 1e-12) < _OUTLIER_SDS**-2
    # A rate far too low has a residual of no less than -1, so its distance is what measures it.
    needed = np.maximum(residual**2, np.where(residual < 0, error, 0)) / _OUTLIER_SDS**2
    return working._replace(excess=np.where(is_outlier, np.maximum(needed - dispersion / expected - noise, 0), 0))


def _ranges(design: Design) -> CountRanges:
    """Of the censored cells, in order."""
    censored = design.censored_below > 0
    return CountRanges(*(bound[censored] for bound in design.censored_ranges))
