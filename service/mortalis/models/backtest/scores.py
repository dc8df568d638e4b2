"""How well draws forecast what then happened."""

import numpy as np
from numpy.typing import ArrayLike

from mortalis.core.arrays import FloatArray
from mortalis.core.summaries import summarise

SCORES = ("mae", "bias", "crps", "coverage_80", "coverage_95", "width_95")


def crps(draws: ArrayLike, observed: ArrayLike) -> FloatArray:
    """The continuous ranked probability score of draws [draw, ...] for observed [...]; lower is better.

    E|X - y| - E|X - X'| / 2 (Gneiting and Raftery 2007), with the second mean over distinct pairs, so that the score
    does not depend on the number of draws. A single draw scores its absolute error.
    """
    errors = np.sort(np.moveaxis(np.asarray(draws, dtype=float), 0, -1) - np.asarray(observed)[..., None], axis=-1)
    count = errors.shape[-1]
    ranks = (2 * np.arange(count) - count + 1) / (count * max(count - 1, 1))
    return np.abs(errors).mean(axis=-1) - errors @ ranks


def score_sums(draws: FloatArray, observed: FloatArray) -> FloatArray:
    """[..., statistic]: 1, and then each of `SCORES`, all 0 where the observation or a draw is not a number.

    These add up over any set of forecasts. Errors are the forecast's median less the observation.
    """
    known = np.isfinite(observed) & np.isfinite(draws).all(axis=0)
    errors = np.where(known, draws, 0) - np.where(known, observed, 0)
    lowest, low, median, high, highest = summarise(errors, (0.025, 0.1, 0.5, 0.9, 0.975)).quantiles.T
    covered = (low <= 0) & (high >= 0), (lowest <= 0) & (highest >= 0)
    columns = np.ones(known.size), np.abs(median), median, crps(errors, 0).ravel(), *covered, highest - lowest
    return np.column_stack(columns).reshape(*known.shape, len(columns)) * known[..., None]
