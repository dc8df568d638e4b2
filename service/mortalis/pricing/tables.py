"""A standard table as a surface."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from mortalis.core.arrays import FloatArray, IntArray
from mortalis.core.basis import Basis
from mortalis.core.errors import InvalidInput
from mortalis.core.grids import ALL_YEARS, AgeGrid, YearGrid
from mortalis.core.keys import SeriesKey
from mortalis.core.notices import Notice
from mortalis.core.standard_tables import StandardTable, TableRates
from mortalis.pricing.rates import YearlyQ


class TableSurface(YearlyQ):
    """The ultimate rates; `selected` gives a select life's."""

    draws = 1

    def __init__(self, rates: TableRates) -> None:
        self.rates = rates
        self.ages = AgeGrid.regular(rates.first_age, rates.last_age)
        first = rates.first_year
        last = rates.last_year
        self.years = ALL_YEARS if first is None or last is None else YearGrid.regular(first, last)

    def q(self, ages: IntArray, years: IntArray) -> FloatArray:
        rates = self.rates
        return rates.values[None, ages - rates.first_age, 0 if rates.first_year is None else years - rates.first_year]

    @property
    def select_periods(self) -> tuple[int, ...]:
        return (self.rates.select_period,)

    def selected(self, age: int, duration: int) -> YearlyQ:
        rates = self.rates
        if rates.select is None or duration >= rates.select.shape[1] or age > rates.last_age:
            return self
        row = age - duration - rates.first_select_age
        if not 0 <= row < len(rates.select) or np.isnan(rates.select[row, duration]):
            raise InvalidInput(
                f"The table has no select rate for a life of {age} that was selected at {age - duration}."
            )
        ages = np.arange(age, rates.last_age + 1)
        q = np.where(ages >= rates.first_age, rates.values[np.maximum(ages - rates.first_age, 0), 0], np.nan)
        select = rates.select[row, duration:][: len(q)]
        q[: len(select)] = select
        return TableSurface(TableRates(age, q[:, None]))


class OpenTable(NamedTuple):
    """A table or an improvement scale whose series are loaded as they are read. `created_at` is that of its `Basis`."""

    content: str
    keys: tuple[SeriesKey, ...]
    rates: Callable[[SeriesKey], TableRates]
    notices: tuple[Notice, ...] = ()
    created_at: float | None = None

    @classmethod
    def of(cls, table: StandardTable, created_at: float | None = None) -> "OpenTable":
        return cls(table.content, tuple(table.series), table.series.__getitem__, table.notices, created_at)

    def basis(self, id: str) -> Basis:
        if self.content != "mortality":
            message = f"{id} is an improvement scale, not death rates. Name it as the `improvement` of a recipe."
            raise InvalidInput(message, field="basis")
        return Basis(id, self.keys, lambda key: TableSurface(self.rates(key)), self.notices, created_at=self.created_at)


def table_basis(table: StandardTable) -> Basis:
    """Its figures as death probabilities, whatever its content."""
    return OpenTable.of(table)._replace(content="mortality").basis("")
