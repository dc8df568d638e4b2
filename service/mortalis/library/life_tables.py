"""Life tables and life expectancy, period and cohort, read from any basis."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date

import numpy as np

from mortalis.core.arrays import Document, FloatArray
from mortalis.core.basis import Basis
from mortalis.core.errors import InvalidInput, listing
from mortalis.core.grids import ALL_YEARS, AgeGrid, Span
from mortalis.core.keys import SeriesKey
from mortalis.core.limits import Limits
from mortalis.core.notices import among, notice_fields
from mortalis.core.summaries import Estimates, summarise
from mortalis.core.table import Column, Table
from mortalis.demography.bootstrap import resampled, summarise_replicates
from mortalis.demography.closing import Closed, close
from mortalis.demography.cohorts import Cohorts
from mortalis.demography.expectancy import Kind, Schedules
from mortalis.demography.life_table import RADIX, Rules, life_table
from mortalis.demography.lifespan import Lifespan, lifespan
from mortalis.demography.open_age import with_open_age
from mortalis.pricing.rates import life_notices
from mortalis_schemas.life_tables import LifeTableOptions

BOOTSTRAP_RULE = "binomial; each mean is the figure of the data, and its sd and quantiles come from the replicates"
_COHORT_COST = 5
"""A cohort's table, which needs a law in each of its last years, against a period's."""
_BOOTSTRAP_COST = 10
"""A replicate of a cell, with the law that closes it, against a draw that is only read."""


@dataclass(frozen=True)
class LifeTableQuery:
    """Which series to read, and under which conventions."""

    basis: str
    population: str | None
    sex: str | None
    options: LifeTableOptions
    open_age: int | None = None
    bootstrap: int = 0
    seed: int = 0

    def prepared(self, basis: Basis, limits: Limits) -> Basis:
        """The basis with the open age group and the bootstrap replicates that are asked for."""
        limits.require("draws", self.bootstrap, "replicates", "Ask for fewer.", "bootstrap")
        basis = basis if self.open_age is None else with_open_age(basis, self.open_age)
        return resampled(basis, self.bootstrap, self.seed) if self.bootstrap else basis

    def close(self, basis: Basis, key: SeriesKey, kind: Kind) -> Closed:
        rules = Rules(key.sex, self.options.a0, self.options.ax)
        return close(basis, key, self.options.closing, period=kind == "period", rules=rules)

    def summarise(self, draws: FloatArray, levels: Sequence[float]) -> Estimates:
        return summarise_replicates(draws, levels) if self.bootstrap else summarise(draws, levels)

    def context(
        self,
        basis: Basis,
        kind: Kind,
        conventions: Document,
        notes: Sequence[str],
        notices: Sequence[str] | None = None,
    ) -> Document:
        """`notices` are those of the cells that were read; by default they are all that the basis has."""
        bootstrap = {"replicates": self.bootstrap, "seed": self.seed, "rule": BOOTSTRAP_RULE}
        applied = {"open_age": self.open_age, "bootstrap": bootstrap if self.bootstrap else None}
        return {
            "basis": basis.id,
            "conventions": {"kind": kind, **conventions, **applied},
            "notes": list(dict.fromkeys(notes)),
            **notice_fields([*(basis.warnings if notices is None else notices), *among(notes)]),
        }


def conventions_of(closed: Closed, interpolation: str | None = None) -> Document:
    return {
        "closing": closed.name,
        "closing_rule": closed.description,
        "a0": closed.rules.infant if closed.ages.first == 0 else "none",
        "ax": closed.rules.groups,
        "interpolation": interpolation,
    }


def life_table_of(
    basis: Basis, query: LifeTableQuery, year: int | None, cohort: int | None, levels: Sequence[float], limits: Limits
) -> Table:
    if year is not None and cohort is not None:
        raise InvalidInput("Give year, for a period table, or cohort, but not both.", field="cohort")
    kind: Kind = "period" if cohort is None else "cohort"
    basis = query.prepared(basis, limits)
    closed = query.close(basis, basis.one(query.population, query.sex), kind)
    notes = []
    interpolation = None
    if cohort is None:
        position = int(closed.years.locate(_only_year(closed) if year is None else year))
        ages = closed.ages
        rates = closed.schedules(slice(position, position + 1))[:, 0]
        closed.require_known(rates, position)
        notices = life_notices(basis, closed, ages.first, [closed.years.starts[position]], kind)
        which = {"year": closed.years.starts[position], "year_width": int(closed.years.widths[position])}
    else:
        lives = Cohorts(closed)
        _require_work(limits, query, closed, len(closed.ages) if query.bootstrap else 1)
        first = min(max(closed.ages.first, closed.years.first - cohort), closed.ages.last)
        if first > closed.ages.first:
            notes.append(f"The rates start in {closed.years.first}, so this cohort's table starts at age {first}.")
        ages, rates = lives.rates(first, cohort + first)
        notices = life_notices(basis, closed, first, [cohort + first], kind)
        which = {"cohort": cohort}
        interpolation = lives.interpolation
    table = life_table(rates, ages, closed.rules)
    columns: dict[str, Column] = {"age": ages.values, "age_width": ages.reported_widths}
    columns |= {name: query.summarise(column, levels) for name, column in table._asdict().items()}
    measures = query.summarise(np.stack(lifespan(table, ages), axis=1), levels).as_documents()
    conventions = {**conventions_of(closed, interpolation), "radix": RADIX}
    summary = {**closed.key._asdict(), **which, "lifespan": dict(zip(Lifespan._fields, measures, strict=True))}
    return Table(columns, {**summary, **query.context(basis, kind, conventions, notes + closed.notes, notices)})


def expectancy_table(
    basis: Basis,
    query: LifeTableQuery,
    age: int | None,
    years: Span | None,
    kind: Kind,
    with_lifespan: bool,
    levels: Sequence[float],
    limits: Limits,
) -> Table:
    """A year with a missing cell gets null and a note; if no year can be answered, the request is refused."""
    basis = query.prepared(basis, limits)
    keys = basis.select(query.population, query.sex)
    names = ["ex", *(Lifespan._fields if with_lifespan else ())]
    parts: list[dict[str, Column]] = []
    conventions: dict[str, dict[str | None, None]] = {}
    notes: list[str] = []
    notices: list[str] = []
    refusal = None
    answered = False
    for key in keys:
        closed = query.close(basis, key, kind)
        at = closed.ages.first if age is None else age
        chosen = _affordable_years(limits, query, closed, at, years, kind, len(keys))
        numbers = len(keys) * len(chosen) * len(names) * (len(levels) + 2)
        limits.require("reply_numbers", numbers, "numbers", "Ask for fewer populations or years.")
        schedules = Schedules(closed, at)
        figures = schedules.figures(chosen, kind, with_lifespan)
        labels = {"population": key.population, "sex": key.sex, "year": None, "age": at}
        part: dict[str, Column] = {name: [label] * len(chosen) for name, label in labels.items()}
        estimates = {name: query.summarise(draws, levels) for name, draws in zip(names, figures, strict=True)}
        parts.append({**part, "year": chosen, **estimates})
        if len(unknown := np.flatnonzero(np.isnan(figures[0, 0]))):
            reason = schedules.reason(chosen[unknown[0]], kind)
            refusal = refusal or reason
            notes.append(f"{key} has no figure for {listing(chosen[at] for at in unknown)}. {reason.detail}")
        answered |= len(unknown) < len(chosen)
        notes += closed.notes
        notices += life_notices(basis, closed, at, chosen, kind)
        for name, value in conventions_of(closed, schedules.interpolation).items():
            conventions.setdefault(name, {})[value] = None
    if refusal and not answered:
        raise refusal
    echoed = {name: "; ".join(filter(None, values)) or None for name, values in conventions.items()}
    return Table.stack(parts, query.context(basis, kind, echoed, notes, notices))


def expectancies(
    limits: Limits, query: LifeTableQuery, closed: Closed, age: int, years: Span | None, kind: Kind, series: int
) -> tuple[list[int], FloatArray, Document]:
    """The years, life expectancy [draw, year] with NaN where a cell is missing, and the conventions.

    `series` is how many the request reads.
    """
    chosen = _affordable_years(limits, query, closed, age, years, kind, series)
    schedules = Schedules(closed, age)
    draws = schedules.figures(chosen, kind, with_lifespan=False)[0]
    return chosen, draws, conventions_of(closed, schedules.interpolation)


def _affordable_years(
    limits: Limits, query: LifeTableQuery, closed: Closed, age: int, span: Span | None, kind: Kind, series: int
) -> list[int]:
    chosen = _years(closed, age, span, kind)
    _require_work(limits, query, closed, series * len(chosen) * (_COHORT_COST if kind == "cohort" else 1))
    return chosen


def _years(closed: Closed, age: int, span: Span | None, kind: Kind) -> list[int]:
    """Without a range: every year, or for cohorts every year whose cohort ends within the horizon."""
    grid = closed.years
    if span is None and grid == ALL_YEARS:
        return [date.today().year]
    if kind == "period":
        return list(grid.starts[grid.within(span)])
    if span is not None:
        return list(range(span[0], span[1] + 1))
    lives = Cohorts(closed)
    lived = int(lives.calendar(AgeGrid.regular(age, max(age, lives.last_age)), 0)[-1])
    return [year for year in grid.starts if year + lived < grid.end] or [grid.first]


def _only_year(closed: Closed) -> int:
    if closed.years == ALL_YEARS:
        return date.today().year
    if len(closed.years) > 1:
        raise InvalidInput(f"Give a year in {closed.years.extent}, or a cohort.", field="year")
    return closed.years.first


def _require_work(limits: Limits, query: LifeTableQuery, closed: Closed, tables: int) -> None:
    work = tables * closed.draws * len(closed.ages) * (_BOOTSTRAP_COST if query.bootstrap else 1)
    limits.require("work_numbers", work, "draws times cells", "Ask for fewer populations, years or replicates.")
