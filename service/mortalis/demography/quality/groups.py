"""Old-age rates in five-year groups, and the sampling error of what is worked out from them."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from mortalis.core.arrays import FloatArray
from mortalis.core.grids import AgeGrid
from mortalis.core.observations import Series
from mortalis.demography.adjustments.regrouping import regroup_ages
from mortalis.demography.life_table import Rules, death_probabilities
from mortalis.demography.splitting import edges_of

FIVES = AgeGrid.regular(55, 95, 5)
"""55-59 is there only to give the slope of the rates at 60-64."""
_NUDGE = 1e-3


@dataclass(frozen=True, eq=False)
class Groups:
    """Arrays are [year, group] on `FIVES`, and NaN where the data lack a group. `deaths` is NaN for bare rates."""

    rates: FloatArray
    deaths: FloatArray
    rules: Rules

    @classmethod
    def of(cls, series: Series) -> "Groups":
        rates, deaths = np.full((2, len(series.years), len(FIVES)), np.nan)
        edges = edges_of(series.ages)
        for position, (start, stop) in enumerate(pairwise([*FIVES.starts, 100])):
            if {start, stop} <= edges:
                inside = series.cut(series.ages.within((start, stop - 1)), slice(None))
                group = regroup_ages(inside, AgeGrid((start,), stop))
                rates[:, position], deaths[:, position] = group.rate[0], group.deaths[0]
        return cls(rates, deaths, Rules(series.key.sex, groups="greville_gu"))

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
        return values[0], np.where(unknown, np.inf, np.sqrt(np.nansum(variance, axis=0)))


def span(start: int, stop: int) -> slice:
    """The positions in `FIVES` of the ages from `start` up to `stop`."""
    return slice((start - FIVES.first) // 5, (stop - FIVES.first) // 5)
