"""Old-age rates in five-year groups, and the sampling error of what is worked out from them."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from mortalis.core.arrays import BoolArray, FloatArray
from mortalis.core.grids import AgeGrid
from mortalis.core.observations import Series
from mortalis.demography.adjustments.regrouping import regroup_ages
from mortalis.demography.life_table import Rules, death_probabilities
from mortalis.demography.splitting import edges_of

FIVES = AgeGrid.regular(55, 95, 5)
"""55-59 is there only to give the slope of the rates at 60-64."""
_NUDGE = 1e-3
_MANY_DEATHS = 200
"""After so many deaths at 90-94, chance cannot leave 95-99 with none."""


@dataclass(frozen=True, eq=False)
class Groups:
    """Arrays are [year, group] on `FIVES`, and NaN where the data lack a group. `deaths` is NaN for bare rates."""

    rates: FloatArray
    deaths: FloatArray
    rules: Rules
    remembered: dict[Hashable, Any] = field(default_factory=dict, init=False, repr=False)
    """Statistics that several checks use."""

    @classmethod
    def of(cls, series: Series) -> "Groups":
        rates, deaths = np.full((2, len(series.years), len(FIVES)), np.nan)
        edges = edges_of(series.ages)
        whole = [start for start in FIVES.starts if {start, start + 5} <= edges]
        if whole:
            inside = series.cut(series.ages.within((whole[0], whole[-1] + 4)), slice(None))
            starts = sorted({*whole, *(start + 5 for start in whole[:-1])})
            groups = regroup_ages(inside, AgeGrid(tuple(starts), whole[-1] + 5))
            positions = FIVES.locate(whole)
            own = groups.ages.locate(whole)
            rates[:, positions] = groups.rate[own].T
            deaths[:, positions] = groups.deaths[own].T
        return cls(rates, deaths, Rules(series.key.sex, groups="greville_gu"))

    def with_deaths(self, deaths: FloatArray, ages: AgeGrid) -> "Groups":
        """With the errors of bare rates judged by `deaths` [age, year], the counts that their scatter implies."""
        inside = (ages.values >= FIVES.values[:, None]) & (ages.values < FIVES.values[:, None] + 5)
        implied = np.where(np.isnan(self.rates), np.nan, (inside @ np.nan_to_num(deaths)).T)
        return replace(self, deaths=np.where(np.isnan(self.deaths), implied, self.deaths))

    def in_years(self, years: BoolArray) -> "Groups":
        return Groups(self.rates[years], self.deaths[years], self.rules)

    def hazards(self, rates: FloatArray) -> FloatArray:
        """-ln(1 - 5qx) of `rates` [..., group], with the paper's separation factors."""
        return -np.log1p(-np.minimum(death_probabilities(rates, FIVES, self.rules), 1 - 1e-12))

    def with_error(self, statistic: Callable[[FloatArray], FloatArray]) -> tuple[FloatArray, FloatArray]:
        """A statistic [year] of the rates, and its standard error by the delta method; 0 without counts."""
        nudges = np.vstack([np.zeros(len(FIVES)), _NUDGE * np.eye(len(FIVES))])
        values = statistic(self.rates * np.exp(nudges)[:, None])
        variance = ((values[1:] - values[0]) / _NUDGE) ** 2 / self.deaths.T
        # A group without deaths gives no slope, and says next to nothing.
        unknown = (self.deaths[:, 1:-1] == 0).any(axis=1)
        unknown |= (self.deaths[:, -1] == 0) & (self.deaths[:, -2] < _MANY_DEATHS)
        return values[0], np.where(unknown, np.inf, np.sqrt(np.nansum(variance, axis=0)))


def span(start: int, stop: int) -> slice:
    """The positions in `FIVES` of the ages from `start` up to `stop`."""
    return slice((start - FIVES.first) // 5, (stop - FIVES.first) // 5)
