"""Tables, scales and scenario sets for other systems: one-year q at single ages, to the end of life."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from mortalis.core.arrays import Document, FloatArray, IntArray
from mortalis.core.basis import Basis, Component
from mortalis.core.errors import InvalidInput
from mortalis.core.grids import ALL_YEARS, Span
from mortalis.core.keys import SeriesKey
from mortalis.core.notices import Notice, notice_fields
from mortalis.core.standard_tables import TableRates
from mortalis.core.summaries import summarise
from mortalis.core.table import Column, Table
from mortalis.demography.closing import Closing
from mortalis.demography.cohorts import Cohorts, cohorts
from mortalis.formats.tables.xtbml import write_xtbml
from mortalis.pricing.rates import YearlyQ
from mortalis.pricing.selection import with_select_rates
from mortalis.resources.bases import open_basis
from mortalis.store.workspace import Workspace

_ROW_GROUP = 500_000


@dataclass(frozen=True)
class Source:
    """`quantile` is taken cell by cell; None is the mean. No `component` is `all`, but for a scale."""

    basis: str
    population: str | None = None
    sex: str | None = None
    ages: Span | None = None
    closing: Closing | None = None
    quantile: float | None = None
    component: Component | None = None

    def reader(self, basis: Basis, key: SeriesKey) -> Cohorts:
        return cohorts(basis.component(self.component or "all"), key, self.closing)


@dataclass(frozen=True, eq=False)
class Export:
    key: SeriesKey
    rates: TableRates
    is_scale: bool
    title: str
    context: Document

    def as_table(self) -> Table:
        """In the columns that POST /v1/tables reads. `select_t` holds q[x - t] + t in the row of the attained age x."""
        rates = self.rates
        if rates.select is None:
            return self._ultimate(self.context)
        select_ages, durations, q = rates.select_cells()
        ages = np.arange(min(rates.first_age, select_ages.min()), rates.last_age + 1)
        ultimate = np.full(len(ages), np.nan)
        select = np.full((rates.select_period, len(ages)), np.nan)
        ultimate[rates.first_age - ages[0] :] = rates.values[:, 0]
        select[durations, select_ages - ages[0]] = q
        by_duration = {f"select_{duration}": column for duration, column in enumerate(select)}
        return Table({**self._rows(ages), "qx": ultimate, **by_duration}, self.context)

    def as_json_table(self) -> Table:
        """The ultimate rates as rows, with any select rates beside them."""
        if self.rates.select is None:
            return self._ultimate(self.context)
        select = Table(dict(zip(("age", "select_duration", "qx"), self.rates.select_cells(), strict=True)))
        return self._ultimate({"select_rates": select.rows(), **self.context})

    def as_xtbml(self) -> bytes:
        sex = "Unisex" if self.key.sex == "total" else self.key.sex.title()
        rules = (f"{name}: {value}" for name, value in self.context["conventions"].items() if value is not None)
        description = f"{self.title} of {self.key.population}, from {self.context['basis']}. Basis: Age Exact."
        comments = " | ".join([*rules, *self.context["warnings"]])
        return write_xtbml(self.rates, self.is_scale, f"{self.title} - {sex}", description, comments)

    def _ultimate(self, context: Document) -> Table:
        rates = self.rates
        age, year = np.indices(rates.values.shape).reshape(2, -1)
        columns = self._rows(rates.first_age + age)
        if rates.first_year is not None:
            columns["year"] = rates.first_year + year
        return Table({**columns, "improvement" if self.is_scale else "qx": rates.values.ravel()}, context)

    def _rows(self, ages: IntArray) -> dict[str, Column]:
        return {**{name: [value] * len(ages) for name, value in self.key._asdict().items()}, "age": ages}


def export_table(workspace: Workspace, source: Source, years: Span | None, cohort: int | None) -> Export:
    """A period table for one year, a generational table for several, or the table of those born in `cohort`."""
    basis, key = _open(workspace, source)
    reader = source.reader(basis, key)
    if years is not None and cohort is not None:
        raise InvalidInput("Give either years or a cohort.", field="cohort")
    if cohort is not None:
        ages = _ages(reader, source.ages or (reader.closed.years.first - cohort, reader.last_age))
        q = _statistic(reader.q(int(ages[0]), cohort + int(ages[0]), length=len(ages)), source.quantile)
        rates = TableRates(int(ages[0]), q[:, None])
        title = f"Cohort table {cohort}"
        first = cohort + int(ages[0])
        last = cohort + int(ages[-1])
    else:
        if years is None and reader.closed.years != ALL_YEARS:
            raise InvalidInput("Give a year, a range of years or a cohort.", field="years")
        first, last = years or (ALL_YEARS.last,) * 2
        ages, q = _grid(workspace, reader, source, first, last)
        rates = TableRates(int(ages[0]), q, first if last > first else None)
        title = "Table" if years is None else f"Period table {first}" if first == last else f"Rates {first}-{last}"
    dropped = []
    if (surface := _select_surface(reader)) and rates.first_year is None:
        rates = _with_select(rates, surface, source, years, cohort)
    elif surface:
        dropped = [_select_dropped("A table by age and year", [key])]
    notices = [*basis.notices([key], range(first, last + 1)), *dropped]
    return Export(key, rates, False, title, _context(basis, reader, source, notices))


def export_scale(workspace: Workspace, source: Source, years: Span | None) -> Export:
    """The table of the year before the first, projected by this scale, gives the exported table of each year.

    That holds for tables of the scale's own component, which by default is the trend of a fit that has one.
    """
    basis, key = _open(workspace, source)
    if source.component is None and basis.has_trend(key):
        source = replace(source, component="trend")
    reader = source.reader(basis, key)
    years = years or (reader.closed.years.first + 1, max(reader.closed.years.end - 1, reader.closed.years.first + 1))
    ages, q = _grid(workspace, reader, source, years[0] - 1, years[1])
    if len(zeros := np.argwhere(q[:, :-1] == 0)):
        cell = f"age {ages[zeros[0, 0]]} in {years[0] - 1 + zeros[0, 1]}"
        raise InvalidInput(f"The rate at {cell} is 0, so it has no improvement. Export a fit.", field="basis")
    context = _context(basis, reader, source, basis.notices([key], range(years[0] - 1, years[1] + 1)))
    context["conventions"]["improvement"] = "1 - q(x, y) / q(x, y - 1), of the statistic of q."
    rates = TableRates(int(ages[0]), 1 - q[:, 1:] / q[:, :-1], years[0])
    return Export(key, rates, True, f"Improvement scale {years[0]}-{years[1]}", context)


def export_scenarios(workspace: Workspace, source: Source, years: Span | None) -> tuple[Iterator[bytes], list[str]]:
    """Parquet in chunks, and the warnings. Whatever can be refused is refused before the first chunk."""
    from mortalis.formats.writers.scenarios import write_scenarios  # its library is slow to import

    basis = open_basis(workspace, source.basis)
    keys = basis.select(source.population, source.sex)
    first = source.reader(basis, keys[0])
    if years is None and first.closed.years == ALL_YEARS:
        raise InvalidInput("This basis is the same in every year; name the years to export.", field="years")
    start, last = years or (first.closed.years.first, first.closed.years.end - 1)
    numbers = len(keys) * first.closed.draws * len(_ages(first, source.ages)) * (last - start + 1)
    workspace.limits.require("work_numbers", numbers, "draws times cells", "Ask for fewer populations, ages or years.")
    notices: list[str] = [*basis.notices(keys, range(start, last + 1))]
    with_select = []
    for key in keys:
        reader = source.reader(basis, key)
        notices += reader.closed.notes
        with_select += [key] if _select_surface(reader) else []
        # Data may have a gap in any year, and a model has none.
        checked = range(start, last + 1) if reader.closed.draws == 1 else (start, last)
        for _ in _periods(reader, _ages(reader, source.ages), checked):
            pass
    notices += [_select_dropped("A scenario set", with_select)] if with_select else []

    def blocks() -> Iterator[tuple[SeriesKey, IntArray, IntArray, FloatArray]]:
        for key in keys:
            reader = source.reader(basis, key)
            ages = _ages(reader, source.ages)
            for some, q in _periods(reader, ages, range(start, last + 1)):
                yield key, ages, np.array(some), q

    context = _context(basis, first, source, notices)
    del context["conventions"]["statistic"]
    return write_scenarios(blocks(), context), context["warnings"]


def _open(workspace: Workspace, source: Source) -> tuple[Basis, SeriesKey]:
    basis = open_basis(workspace, source.basis)
    return basis, basis.one(source.population, source.sex)


def _ages(reader: Cohorts, span: Span | None) -> IntArray:
    first = reader.closed.ages.first
    last = reader.last_age
    if not len(ages := np.arange(max(span[0], first), min(span[1], last) + 1) if span else np.arange(first, last + 1)):
        raise InvalidInput(f"None of these ages is among the basis's, {first}-{last}, in its years.", field="ages")
    return ages


def _select_surface(reader: Cohorts) -> YearlyQ | None:
    """The series' surface, if it has any select rates."""
    surface = reader.closed.source
    return surface if isinstance(surface, YearlyQ) and any(surface.select_periods) else None


def _with_select(
    ultimate: TableRates, surface: YearlyQ, source: Source, years: Span | None, cohort: int | None
) -> TableRates:
    """Select rates may start at younger ages than ultimate ones. Nobody survives the last age, select or not."""
    ages = np.arange(source.ages[0] if source.ages else 0, min(ultimate.last_age, surface.ages.last - 1) + 1)
    calendar = np.full_like(ages, years[0] if years else ALL_YEARS.last) if cohort is None else cohort + ages
    if not (covered := calendar >= surface.years.first).any():
        return ultimate
    statistic = partial(_statistic, quantile=source.quantile)
    return with_select_rates(ultimate, surface, ages[covered], calendar[covered], statistic)


def _select_dropped(what: str, keys: Sequence[SeriesKey]) -> Notice:
    message = (
        f"{what} has no place for the basis's select rates, so it holds the ultimate ones alone. "
        "Export the table of one year, or of one cohort, to get both."
    )
    return Notice("select_rates_dropped", message, keys)


def _periods(reader: Cohorts, ages: IntArray, years: Sequence[int]) -> Iterator[tuple[Sequence[int], FloatArray]]:
    """A few years at a time, with their period q [draw, age, year]."""
    step = max(_ROW_GROUP // (reader.closed.draws * len(ages)), 1)
    for some in (years[at : at + step] for at in range(0, len(years), step)):
        yield some, reader.q_by_year(int(ages[0]), some, length=len(ages), held=True).transpose(0, 2, 1)


def _grid(workspace: Workspace, reader: Cohorts, source: Source, first: int, last: int) -> tuple[IntArray, FloatArray]:
    """The ages, and the statistic of q [age, year]."""
    ages = _ages(reader, source.ages)
    numbers = len(ages) * (last - first + 1) * reader.closed.draws
    workspace.limits.require("work_numbers", numbers, "draws times cells", "Ask for fewer ages or years.", "years")
    return ages, np.hstack([_statistic(q, source.quantile) for _, q in _periods(reader, ages, range(first, last + 1))])


def _statistic(q: FloatArray, quantile: float | None) -> FloatArray:
    return q.mean(axis=0) if quantile is None else summarise(q, [quantile]).quantiles.reshape(q.shape[1:])


def _context(basis: Basis, reader: Cohorts, source: Source, notices: Sequence[str]) -> Document:
    quantile = f"The {source.quantile} quantile of each cell on its own, which is no one scenario."
    conventions = {
        "statistic": "The mean of q over the draws." if source.quantile is None else quantile,
        "component": source.component or "all",
        "closing": reader.closing,
        "closing_rule": reader.closed.description,
        "interpolation": reader.interpolation,
    }
    return {"basis": basis.id, "conventions": conventions, **notice_fields([*notices, *reader.closed.notes])}
