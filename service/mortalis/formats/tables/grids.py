"""From a table's cells, in any order, to checked rates."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mortalis.core.arrays import FloatArray, IntArray
from mortalis.core.standard_tables import TableRates
from mortalis.formats.sheets.uploads import refusal

OLDEST_AGE = 150
YEARS = (1700, 2499)
_LARGEST_IMPROVEMENT = 0.5
_FEWEST_TO_JUDGE = 20


class TableCells(NamedTuple):
    """`columns` are years or durations, if the table has a second axis. `rows` are lines of the file, if it has any."""

    place: str
    ages: IntArray
    columns: IntArray | None
    values: FloatArray
    rows: IntArray | None = None

    def refuse(self, wrong: np.ndarray, complaint: str) -> None:
        """`{}` in the complaint stands for the value."""
        if wrong.any():
            at = int(wrong.argmax())
            cell = f"At age {self.ages[at]}" + ("" if self.columns is None else f", column {self.columns[at]}")
            message = f"{cell}: {complaint.format(f'{self.values[at]:g}')}"
            raise refusal(self.place, message, row=None if self.rows is None else int(self.rows[at]))

    def matrix(self) -> tuple[int, int, FloatArray]:
        """The first age, the first column, and the values [age, column] with NaN for blanks and none at the edges."""
        self.refuse((self.ages < 0) | (self.ages > OLDEST_AGE), f"ages run from 0 to {OLDEST_AGE}.")
        if self.columns is not None:
            self.refuse((self.columns < 0) | (self.columns > YEARS[1]), "that is neither a year nor a duration.")
        known = ~np.isnan(self.values)
        if not known.any():
            raise refusal(self.place, "The table has no values.")
        columns = np.zeros_like(self.ages) if self.columns is None else self.columns
        repeated = np.ones(len(known), bool)
        repeated[np.unique(columns * (OLDEST_AGE + 1) + self.ages, return_index=True)[1]] = False
        self.refuse(repeated, "there are two values. Tell tables apart by a column for sex, population or year.")
        ages = self.ages[known]
        columns = columns[known]
        values = np.full((np.ptp(ages) + 1, np.ptp(columns) + 1), np.nan)
        values[ages - ages.min(), columns - columns.min()] = self.values[known]
        return int(ages.min()), int(columns.min()), values


def mortality_rates(cells: TableCells) -> TableRates:
    """A table ends at its first q of 1, whatever follows."""
    require_probabilities(cells)
    if len(young := cells.values[(cells.ages < 70) & (cells.values > 0)]) > _FEWEST_TO_JUDGE and young.min() > 0.5:
        raise refusal(
            cells.place, "Every value below age 70 is above 0.5. Are they survival probabilities, or factors?"
        )
    first_age, first_year, q = _by_age_and_year(cells)
    q = ended(q)
    closed = np.flatnonzero((q == 1).all(axis=1))
    q = q[: closed[0] + 1] if len(closed) else q
    _require_whole(cells.place, first_age, q[:, np.isfinite(q).any(axis=0)])
    return TableRates(first_age, q, first_year)


def improvement_rates(cells: TableCells) -> TableRates:
    complaint = "an improvement of {} in a year is not credible. For percentages, set `rates_per` to 100."
    cells.refuse(np.abs(cells.values) > _LARGEST_IMPROVEMENT, complaint)
    first_age, first_year, rates = _by_age_and_year(cells)
    _require_whole(cells.place, first_age, rates)
    if first_year is not None and len(blank := np.argwhere(np.isnan(rates))):
        age, year = blank[0] + (first_age, first_year)
        raise refusal(cells.place, f"There is no rate for age {age} in {year}; a scale needs one in every year.")
    return TableRates(first_age, rates, first_year)


def with_select(ultimate: TableRates, cells: TableCells, by_attained_age: bool = False) -> TableRates:
    """The `cells` are by age at selection, or `by_attained_age`, and by whole years since selection."""
    require_probabilities(cells)
    first_age, first_duration, q = cells.matrix()
    q[q == 0] = np.nan  # padding, in the files that have it
    q = np.pad(q, ((0, 0), (first_duration, 0)), constant_values=np.nan)
    if by_attained_age:
        listed = q
        q = np.full_like(q, np.nan)
        for duration in range(min(q.shape)):
            q[: len(q) - duration, duration] = listed[duration:, duration]
    return replace(ultimate, select=ended(q.T).T, first_select_age=first_age)


def holds_survivors(cells: TableCells) -> bool:
    """Whether the values fall with age from 1 or more, as lx does and no q can."""
    values = cells.matrix()[2]
    return len(values) > _FEWEST_TO_JUDGE and np.nanmax(values[0]) >= 1 and not (np.diff(values, axis=0) > 0).any()


def from_survivors(cells: TableCells) -> TableCells:
    """q from lx, down each column. Nobody is left a year after the last age."""
    cells.refuse(cells.values < 0, "lx is {}.")
    first_age, first_column, lx = cells.matrix()
    ends = np.logical_and.accumulate(np.isnan(lx)[::-1])[::-1]
    lx = np.pad(np.where(ends, 0, lx), ((0, 1), (0, 0)))
    if len(rises := np.argwhere(np.diff(lx, axis=0) > 0)):
        raise refusal(cells.place, f"lx rises after age {first_age + rises[0, 0]}.", field="lx")
    _require_whole(cells.place, first_age, lx)
    age, column = np.nonzero(lx > 0)
    q = 1 - lx[age + 1, column] / lx[age, column]
    return TableCells(cells.place, first_age + age, None if cells.columns is None else first_column + column, q)


def require_probabilities(cells: TableCells) -> None:
    complaint = "{} is not a probability. For rates per 1,000, set `rates_per` to 1000."
    cells.refuse((cells.values < 0) | (cells.values > 1), complaint)


def ended(q: FloatArray) -> FloatArray:
    """q [age, ...] with 1 at every age after a 1."""
    return np.where(np.logical_or.accumulate(q == 1), 1.0, q)


def _by_age_and_year(cells: TableCells) -> tuple[int, int | None, FloatArray]:
    if cells.columns is not None:
        cells.refuse(
            (cells.columns < YEARS[0]) | (cells.columns > YEARS[1]), f"years run from {YEARS[0]} to {YEARS[1]}."
        )
    first_age, first_year, values = cells.matrix()
    return first_age, None if cells.columns is None else first_year, values


def _require_whole(place: str, first_age: int, values: FloatArray) -> None:
    if len(blank := np.flatnonzero(np.isnan(values).all(axis=1))):
        message = (
            f"There is no value for age {first_age + blank[0]}. A table needs every single age; "
            "send age groups to POST /v1/datasets."
        )
        raise refusal(place, message, field="age")
