"""Life expectancy and lifespan measures at any exact age, period or cohort, in many years."""

from collections.abc import Iterator, Sequence
from typing import Literal

import numpy as np

from mortalis.core.arrays import FloatArray
from mortalis.core.basis import Basis
from mortalis.core.errors import InvalidInput
from mortalis.core.grids import AgeGrid
from mortalis.core.keys import SeriesKey
from mortalis.core.notices import Notice
from mortalis.demography.closing import Closed, year_chunks
from mortalis.demography.closing.old_ages import OLDEST_MODELLED, closed_end
from mortalis.demography.cohorts import SPLITTING_RULE, Cohorts, single_age_rates
from mortalis.demography.life_table import life_expectancy, life_table
from mortalis.demography.lifespan import lifespan
from mortalis.demography.splitting import single_ages

Kind = Literal["period", "cohort"]
_CLOSED_FROM = 5
_COHORT_NUMBERS = 1_200_000
"""Draws times cells of the cohorts that are read together."""


class Schedules:
    """Rates [draw, year, age] in which `age` starts a group, a few years at a time."""

    def __init__(self, closed: Closed, age: int) -> None:
        self.closed = closed
        self.age = age
        self.lives = Cohorts(closed)
        self.position = int(closed.ages.locate(age))
        self.interpolation: str | None = None

    def figures(self, years: list[int], kind: Kind, with_lifespan: bool) -> FloatArray:
        """[figure, draw, year]"""
        source = self.period(years) if kind == "period" else self.cohort(years)
        return np.concatenate([_figures(self.closed, *part, self.age, with_lifespan) for part in source], axis=2)

    def period(self, years: list[int]) -> Iterator[tuple[AgeGrid, FloatArray]]:
        closed = self.closed
        ages = self.closed.ages
        first = int(closed.years.locate(years[0]))
        for chunk in year_chunks(closed, slice(first, first + len(years))):
            rates = closed.schedules(chunk, max(self.position - 2, 0))
            if self.age not in ages.starts and self.age < (ages.end or ages.last):
                self.interpolation = SPLITTING_RULE
                yield self._by_single_ages(rates)
            else:
                yield ages, rates

    def _by_single_ages(self, rates: FloatArray) -> tuple[AgeGrid, FloatArray]:
        """From `age` up, of rates [draw, year, age group]."""
        grid = self.closed.ages
        tables = rates.reshape(-1, rates.shape[2])
        ages = single_ages(grid).cut(slice(self.age - grid.first, None))
        singles = single_age_rates(grid, self.closed.rules, ages.values, lambda groups, _: tables[:, groups])
        return ages, singles.reshape(*rates.shape[:2], -1)

    def cohort(self, years: list[int]) -> Iterator[tuple[AgeGrid, FloatArray]]:
        self.interpolation = self.lives.interpolation
        step = max(_COHORT_NUMBERS // (self.closed.draws * max(self.lives.last_age - self.age, 1)), 1)
        for start in range(0, len(years), step):
            yield from self._cohorts(years[start : start + step])

    def _cohorts(self, years: list[int]) -> Iterator[tuple[AgeGrid, FloatArray]]:
        """Read together if they can be. A cohort that meets a missing cell is NaN."""
        try:
            yield self.lives.rates_by_year(self.age, years)
        except InvalidInput as error:
            if not any(fault.cell for fault in error.faults):
                raise
            if len(years) == 1:
                yield AgeGrid((self.age,), None), np.full((self.closed.draws, 1, 1), np.nan)
            else:
                for year in years:
                    yield from self._cohorts([year])

    def reason(self, year: int, kind: Kind) -> InvalidInput:
        """Why that year has no figure."""
        try:
            if kind == "cohort":
                self.lives.rates(self.age, year)
            position = int(self.closed.years.locate(year))
            rates = self.closed.schedules(slice(position, position + 1))[:1, 0]
            self.closed.require_known(rates, position, self.position)
        except InvalidInput as error:
            return error
        return InvalidInput(f"{self.closed.key} has no deaths in the open group in {year}.")


def table_notices(
    basis: Basis, closed: Closed, age: int, years: Sequence[int], kind: Kind, members: Sequence[SeriesKey] = ()
) -> tuple[Notice, ...]:
    """The notices of the basis, and of its closing, that bear on the life tables from `age` in those years.

    `members` are the series that `closed` is a mixture of, if it is one.
    """
    if not basis.warnings or not years:
        return tuple(closed.notices_at(age))
    grid = closed.years
    ages = closed.source.ages
    last = max(years) + (0 if kind == "period" else max(closed.ages.last - age, 0))
    passed = (grid.values + grid.widths > min(years)) & (grid.values <= last)
    # A closing carries the last closed ages on, so even the oldest life rests on them.
    youngest = max(min(age, min(closed_end(ages), OLDEST_MODELLED) - _CLOSED_FROM), ages.first)
    own = basis.notices(members or [closed.key], grid.values[passed].tolist(), ages.starts[ages.locate(youngest) :])
    return (*own, *closed.notices_at(age))


def _figures(closed: Closed, ages: AgeGrid, rates: FloatArray, age: int, with_lifespan: bool) -> FloatArray:
    """[figure, draw, year]"""
    position = int(ages.locate(age))
    if not with_lifespan:
        return life_expectancy(rates, ages, closed.rules, position)[None]
    table = life_table(rates, ages, closed.rules)
    return np.stack([table.ex[..., position], *lifespan(table, ages, position)])
