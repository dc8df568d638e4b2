"""A figure for each censored count, for what needs one number and cannot use the chance of a range."""

import numpy as np

from mortalis.core.arrays import FloatArray
from mortalis.core.censoring import CountRanges
from mortalis.core.observations import Series

_ROUNDS = 50


def estimated_deaths(series: Series) -> FloatArray:
    """The deaths [age, year], with an estimate in each censored cell.

    Where zeros are shown, their frequency tells how small the hidden counts are. Such a count is its expectation within
    its range, at the one Poisson rate that is likeliest for all its age's years (by EM). Any other is the middle of its
    range.
    """
    deaths = series.middle_deaths
    hidden = series.fewest_deaths > 0
    if not hidden.any():
        return deaths
    ranges = CountRanges(series.fewest_deaths[hidden], series.most_deaths[hidden])
    known = series.counted | series.censored
    ages = np.nonzero(hidden)[0]
    share_of_age = series.exposure[hidden] / series.exposure.sum(axis=1, where=known)[ages]
    for _ in range(_ROUNDS):
        mean = deaths.sum(axis=1, where=known)[ages] * share_of_age
        deaths[hidden] = np.clip(mean + ranges.derivatives(mean)[0], ranges.fewest, ranges.most)
    return deaths
