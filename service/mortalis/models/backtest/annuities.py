"""The annuities that a back-test scores, by the cohorts and the sums that prices use."""

from contextlib import suppress
from dataclasses import dataclass
from typing import ClassVar, Literal

import numpy as np

from mortalis.core.arrays import FloatArray, IntArray
from mortalis.core.basis import Basis
from mortalis.core.errors import InvalidInput
from mortalis.core.grids import AgeGrid, YearGrid
from mortalis.core.keys import SeriesKey
from mortalis.core.surface_defaults import SurfaceDefaults
from mortalis.demography.cohorts import Cohorts, cohorts
from mortalis.demography.life_table import survivors
from mortalis.pricing.batch import Batch
from mortalis.pricing.book import Book
from mortalis.pricing.interest import Curve
from mortalis.pricing.schedule import Dates
from mortalis.pricing.uniform_deaths import Lives
from mortalis_schemas.annuities import Policy

_ANY_YEAR = 2000


@dataclass(frozen=True, eq=False)
class _OneYear(SurfaceDefaults):
    """A surface of observed and simulated rates [draw, age]."""

    ages: AgeGrid
    rates: FloatArray

    years: ClassVar[YearGrid] = YearGrid.regular(_ANY_YEAR, _ANY_YEAR)
    origin: ClassVar[Literal["data"]] = "data"

    @property
    def draws(self) -> int:
        return len(self.rates)

    def block(self, ages: slice, years: slice) -> FloatArray:
        return self.rates[:, ages, None][:, :, years]

    def cells(self, ages: IntArray, years: IntArray) -> FloatArray:
        return self.rates[:, ages]


def period_annuity(rates: FloatArray, ages: AgeGrid, key: SeriesKey, age: int, interest: float) -> FloatArray:
    """An annuity-due [draw] of 1 a year on one year's rates [draw, age], or NaN if a rate that it needs is missing.

    It is for life if the last group is open, and otherwise stops where the ages do.
    """
    term = None if ages.end is None else ages.end - age
    try:
        q = _reader(rates, ages, key).q(age, _ANY_YEAR, length=term, held=True)
    except InvalidInput:
        return np.full(len(rates), np.nan)
    return _value(Policy(age=age, term=term, timing="advance"), q, interest)


def cohort_annuity(q: FloatArray, interest: float) -> FloatArray:
    """The value [draw] of 1 at the end of each year that a life survives, from its q [draw, year]."""
    return _value(Policy(age=0, term=q.shape[1], timing="arrears"), q, interest)


def _reader(rates: FloatArray, ages: AgeGrid, key: SeriesKey) -> Cohorts:
    """An open group keeps its own rate, since that is what was observed.

    Closed ages need a closing only to split their last group. It is a price's default, if they reach far enough for it.
    """
    if ages.end is not None:
        with suppress(InvalidInput):
            return cohorts(Basis.of({key: _OneYear(ages, rates)}), key)
        rates = np.column_stack([rates, rates[:, -1]])
        ages = AgeGrid((*ages.starts, ages.end), None)
    return cohorts(Basis.of({key: _OneYear(ages, rates)}), key, "open")


def _value(policy: Policy, q: FloatArray, interest: float) -> FloatArray:
    """[draw], for a life whose q [draw, year] start at the valuation, whatever its age."""
    terms = Book.of([policy]).terms
    lx = survivors(np.pad(1 - q, ((0, 0), (0, 1)))).T
    life = Lives({0: lx}, track=np.zeros(1, int), fraction=np.zeros(1))
    return Batch(terms, Dates.of(terms), [life], Curve.flat(interest), "uniform_deaths").values[0]
