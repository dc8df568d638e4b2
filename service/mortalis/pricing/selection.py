"""The select rates of a table, or of a recipe that is made of one, as a table again."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from mortalis.core.arrays import FloatArray, IntArray
from mortalis.core.errors import InvalidInput
from mortalis.core.standard_tables import TableRates
from mortalis.pricing.rates import YearlyQ


def with_select_rates(
    ultimate: TableRates,
    surface: YearlyQ,
    ages: IntArray,
    years: IntArray,
    statistic: Callable[[FloatArray], FloatArray],
) -> TableRates:
    """`ultimate`, with the surface's select rates at those consecutive attained `ages`, each in its one of `years`.

    `statistic` takes q [draw, cell] to [cell]. Where the surface has no such rates, the result has no `select`.
    """
    period = max(surface.select_periods)
    selected_at = np.arange(max(ages[0] - period + 1, 0), ages[-1] + 1)
    select = np.full((len(selected_at), period), np.nan)
    for row, start in enumerate(selected_at.tolist()):
        attained = np.arange(max(start, ages[0]), min(start + period - 1, ages[-1]) + 1)
        # A row may start with blanks, so each duration is tried until one has a rate.
        for age in attained.tolist():
            try:
                life = surface.selected(age, age - start)
            except InvalidInput:
                continue
            if life.ages.first <= age:
                rest = attained[attained >= age]
                select[row, rest - start] = statistic(life.q(rest, years[rest - ages[0]]))
                break
    if not len(rows := np.flatnonzero(np.isfinite(select).any(axis=1))):
        return ultimate
    return replace(ultimate, select=select[rows[0] : rows[-1] + 1], first_select_age=int(selected_at[rows[0]]))
