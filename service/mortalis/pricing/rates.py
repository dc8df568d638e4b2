"""One-year death probabilities at single ages, as a surface that every route can read."""

from collections.abc import Sequence
from typing import ClassVar, Literal

import numpy as np

from mortalis.core.arrays import FloatArray, IntArray
from mortalis.core.basis import Basis, Surface
from mortalis.core.grids import AgeGrid, YearGrid
from mortalis.core.keys import SeriesKey
from mortalis.core.notices import Notice
from mortalis.core.surface_defaults import SurfaceDefaults
from mortalis.demography.closing import Closed
from mortalis.demography.expectancy import Kind, table_notices
from mortalis.demography.life_table import table_q as q_of
from mortalis.demography.life_table import table_rates

__all__ = ["YearlyQ", "has_select_rates", "life_notices", "multiplied", "q_of"]


def multiplied(q: FloatArray, factor: FloatArray | float) -> FloatArray:
    """No q passes 1, and a q of 1, which ends a table, stays 1."""
    product = q * factor
    np.minimum(product, 1.0, out=product)
    np.copyto(product, 1.0, where=q >= 1)
    return product


class YearlyQ(SurfaceDefaults):
    """A `Surface` that is defined by its `q`."""

    ages: AgeGrid
    years: YearGrid
    draws: int
    origin: ClassVar[Literal["table"]] = "table"
    _last_year_read: tuple[tuple[int, bytes], FloatArray] | None = None

    def q(self, ages: IntArray, years: IntArray) -> FloatArray:
        """[draw, cell], at pairs of an age and a calendar year that lie in the grids."""
        raise NotImplementedError

    def q_in(self, ages: IntArray, year: int) -> FloatArray:
        """[draw, cell] in one year; not to be written to. A projection reads its base year for each year and cohort."""
        asked = (year, ages.tobytes())
        last = self._last_year_read
        if last is None or last[0] != asked:
            last = self._last_year_read = asked, self.q(ages, np.full_like(ages, year))
        return last[1]

    @property
    def select_periods(self) -> tuple[int, ...]:
        """The select period, in years, of each table or fit behind these rates; 0 where it has no select rates."""
        return (0,)

    @property
    def trends(self) -> tuple["YearlyQ", ...]:
        """The tables and fits that these rates take their change over time from. A published scale is none."""
        return (self,)

    def notices_at(self, age: int) -> list[Notice]:
        """What the closings of the fits behind these rates must say of a life of that age."""
        return []

    def selected(self, age: int, duration: int) -> "YearlyQ":
        """The rates from now on of a life of this age that was selected `duration` years ago."""
        return self

    def q_block(self, ages: IntArray, years: IntArray) -> FloatArray:
        """[draw, age, year], for every age in every year."""
        q = self.q(np.repeat(ages, len(years)), np.tile(years, len(ages)))
        return q.reshape(len(q), len(ages), len(years))

    def cells(self, ages: IntArray, years: IntArray) -> FloatArray:
        return table_rates(self.q(self.ages.values[ages], self.years.values[years]))

    def block(self, ages: slice, years: slice) -> FloatArray:
        return table_rates(self.q_block(self.ages.values[ages], self.years.values[years]))


def has_select_rates(surface: Surface) -> bool:
    """Whether all that the rates come from tells select lives apart."""
    return isinstance(surface, YearlyQ) and all(surface.select_periods)


def life_notices(
    basis: Basis, closed: Closed, age: int, years: Sequence[int], kind: Kind, members: Sequence[SeriesKey] = ()
) -> tuple[Notice, ...]:
    """`table_notices`, with those of the closings inside a recipe, which depend on the age that is read."""
    inner = closed.source.notices_at(age) if isinstance(closed.source, YearlyQ) else []
    return (*table_notices(basis, closed, age, years, kind, members), *(one.about([closed.key]) for one in inner))
