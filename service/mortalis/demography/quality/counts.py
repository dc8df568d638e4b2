"""Series on the same ages and years as arrays, and the bounds that chance puts on what is counted in them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mortalis.core.arrays import BoolArray, FloatArray
from mortalis.core.grids import AgeGrid, YearGrid
from mortalis.core.observations import Series
from mortalis.demography.closing.old_ages import OLDEST_MODELLED
from mortalis.demography.splitting import spans

SIGMAS = 5
"""How far beyond chance a comparison must go. A dataset can have a million cells."""
FEWEST_BARE_YEARS = 7
"""Rates without counts need so many years to show their noise."""
_EXACT = 1e9
"""The exposure, for each year of age, of a rate whose noise cannot be told."""
_SD_PER_MEDIAN = 1.48
"""Of the size of a normal variable."""
_POOLED_YEARS = (1, 3, 9, 27)


@dataclass(frozen=True, eq=False)
class StackedCounts:
    """Arrays are [series, age, year], and NaN where a cell is missing.

    A censored cell has the middle of its range. A rate without counts has the exposure that its scatter implies.
    """

    series: Sequence[Series]
    deaths: FloatArray
    exposure: FloatArray

    @classmethod
    def of(cls, series: Sequence[Series]) -> "StackedCounts":
        rate = np.array([one.rate for one in series])
        exposure = np.array([one.exposure for one in series])
        below = np.array([one.censored_below for one in series])
        if (is_bare := np.isfinite(rate) & np.isnan(exposure)).any():
            exposure = np.where(is_bare, _implied_exposure(rate, series[0].ages), exposure)
        deaths = np.where(below > 0, (np.ceil(below) - 1) / 2, rate * exposure)
        return cls(series, deaths, np.where(np.isnan(deaths), np.nan, exposure))

    @property
    def ages(self) -> AgeGrid:
        return self.series[0].ages

    @property
    def years(self) -> YearGrid:
        return self.series[0].years

    def ages_within(self, first: int, stop: int = OLDEST_MODELLED) -> BoolArray:
        """[age]: the groups that start from `first` and below `stop`."""
        return (self.ages.values >= first) & (self.ages.values < stop)


def most_expected(deaths: FloatArray, sigmas: float) -> FloatArray:
    """The largest Poisson mean that gives so few deaths, within `sigmas`. The root of a count has an sd of 1/2."""
    return (np.sqrt(deaths + 1) + sigmas / 2) ** 2


def least_expected(deaths: FloatArray, sigmas: float) -> FloatArray:
    """The smallest Poisson mean that gives so many deaths, within `sigmas`."""
    return np.maximum(np.sqrt(deaths) - sigmas / 2, 0) ** 2


def median(values: FloatArray, fewest: int = 1) -> FloatArray:
    """Over the last axis, of what is not NaN, and NaN where fewer than `fewest` are known."""
    ordered = np.sort(values, axis=-1)
    known = np.count_nonzero(~np.isnan(ordered), axis=-1, keepdims=True)
    lower = np.take_along_axis(ordered, np.maximum(known - 1, 0) // 2, axis=-1)
    upper = np.take_along_axis(ordered, known // 2, axis=-1)
    return np.where(known >= fewest, (lower + upper) / 2, np.nan)[..., 0]


def falls_short(deaths: FloatArray, expected: FloatArray, variance: FloatArray) -> BoolArray:
    """[series, year]: where deaths are below `expected` beyond chance, in a year or in a run of years around it.

    `variance` is that of the difference. Pooling lets a small population be checked; a year that does not itself fall
    short is never flagged for its neighbours.
    """
    shortfall = expected - deaths
    sums = np.cumulative_sum(np.nan_to_num([shortfall, variance]), axis=-1, include_initial=True)
    years = shortfall.shape[-1]
    found = np.zeros(shortfall.shape, bool)
    for width in {min(width, years) for width in _POOLED_YEARS}:
        first = np.clip(np.arange(years) - width // 2, 0, years - width)
        pooled, pooled_variance = sums[..., first + width] - sums[..., first]
        found |= pooled > SIGMAS * np.sqrt(pooled_variance + 1)
    return found & (shortfall > 0)


def _implied_exposure(rate: FloatArray, ages: AgeGrid) -> FloatArray:
    """[series, age, 1]. Second differences remove the trend. Of a Poisson rate's root, their variance is 1.5 / E."""
    changes = np.abs(np.diff(np.sqrt(rate), n=2, prepend=np.nan, append=np.nan))
    # The median change ignores a faulty block. Its sd is doubled, since that is itself uncertain, and varies in time.
    sd = 2 * _SD_PER_MEDIAN * median(np.where(changes > 0, changes, np.nan), FEWEST_BARE_YEARS - 2)
    exposure = np.fmin(1.5 / sd**2, _EXACT * spans(ages))
    # Where many years have no deaths, the lowest other rate is about that of one death.
    one_death = np.where(rate > 0, rate, np.inf).min(axis=2)
    is_sparse = (rate == 0).sum(axis=2) >= np.isfinite(rate).sum(axis=2) / 4
    return np.where(is_sparse, np.clip(1 / one_death, 1 / _EXACT, exposure), exposure)[..., None]
