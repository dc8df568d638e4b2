"""One side of a comparison: the total's rates to the end of life, and those of its subgroups on the same ages."""

from dataclasses import dataclass

import numpy as np

from mortalis.core.arrays import FloatArray, IntArray
from mortalis.core.errors import InvalidInput
from mortalis.core.grids import AgeGrid
from mortalis.demography.closing import Closed
from mortalis.demography.cohorts import Cohorts
from mortalis.demography.decomposition.mixture import Mixture
from mortalis.demography.life_table import Rules
from mortalis.demography.shares import last_known


@dataclass(frozen=True, eq=False)
class Side:
    """`total` is [draw, age], and counts from the position `first`. `shares` is [subgroup, age].

    Where the total was closed by a law, or split into single ages, each subgroup keeps its ratio to the total in the
    nearest cell that it has, so that the subgroups always add up to it. `rates` builds one subgroup at a time.
    """

    ages: AgeGrid
    first: int
    total: FloatArray
    rules: Rules
    shares: FloatArray
    population_shares: FloatArray
    """[subgroup], over all the ages counted."""
    mixture: Mixture | None = None
    cells: tuple[IntArray, IntArray] | None = None
    scale: FloatArray | float = 1.0
    """The total over the mixture of the subgroups' cells."""
    deathless: FloatArray | float = 0.0
    """The total, in the draws in which nobody died in those cells, so that there is no ratio to keep."""

    def rates(self, subgroup: int) -> FloatArray:
        """[draw, age]; NaN where the subgroup has no rate."""
        if self.mixture is None or self.cells is None:
            return self.total
        return self.mixture.member_cells(subgroup, *self.cells) * self.scale + self.deathless


def period_side(closed: Closed, year: int, age: int) -> Side:
    """On the surface's own age groups, as its period life table is."""
    ages = closed.ages
    position = int(closed.years.locate(year))
    first = int(ages.locate(age))
    if ages.starts[first] != age:
        raise InvalidInput(f"The age {age} is inside the group {ages.label(first)}. Ungroup first.", field="age")
    years = np.full(len(ages), position)
    _require_known(closed, ages.values[first:], years[first:])
    total = closed.schedules(slice(position, position + 1))[:, 0]
    closed.require_known(total, position, first)
    return _side(closed, ages, first, total, years)


def cohort_side(closed: Closed, year: int, age: int, held: bool) -> Side:
    """By single ages, as a cohort life table or an annuity is."""
    lives = Cohorts(closed)
    ages = AgeGrid.regular(age, max(age, closed.ages.last))
    calendar = lives.calendar(ages, year, held)
    if closed.years.first <= year and calendar[-1] < closed.years.end and age >= closed.ages.first:
        _require_known(closed, ages.values, closed.years.locate(calendar))
    ages, total = lives.rates(age, year, held=held)
    return _side(closed, ages, 0, total, closed.years.locate(lives.calendar(ages, year, held)))


def _source_positions(closed: Closed, ages: IntArray) -> IntArray:
    return closed.source.ages.locate(np.minimum(ages, closed.source.ages.last))


def _require_known(closed: Closed, ages: IntArray, years: IntArray) -> None:
    if isinstance(closed.source, Mixture):
        closed.source.require_known(_source_positions(closed, ages), years)


def _side(closed: Closed, ages: AgeGrid, first: int, total: FloatArray, years: IntArray) -> Side:
    mixture = closed.source
    if not isinstance(mixture, Mixture):
        return Side(ages, first, total, closed.rules, np.ones((1, len(ages))), np.ones(1))
    groups = _source_positions(closed, ages.values)
    mixed = mixture.cells(groups, years)
    # A law's ages borrow from the last cell in which somebody died.
    usable = np.isfinite(mixed[0]) & ((mixed[0] > 0) | (total[0] == 0))
    source = last_known(usable, 0)
    people = np.nansum(mixture.people[:, np.unique(groups[first:]), years[first]], axis=1)
    cells = groups[source], years[source]
    shares = np.nan_to_num(mixture.shares[:, *cells])
    mixed = mixed[:, source]
    everyone = people / (people.sum() or 1)
    # The subgroups' cells come with the draws side by side in memory, and are scaled fastest in that order.
    scale, deathless = map(np.asfortranarray, (total / np.where(mixed > 0, mixed, np.inf), total * ~(mixed > 0)))
    return Side(ages, first, total, closed.rules, shares, everyone, mixture, cells, scale, deathless)
