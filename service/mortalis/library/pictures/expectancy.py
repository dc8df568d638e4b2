"""Pictures of life expectancy: its fan, areas side by side, and single futures."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from mortalis.core.arrays import FloatArray
from mortalis.core.basis import Basis, Surface
from mortalis.core.errors import InvalidInput
from mortalis.core.grids import Span
from mortalis.core.keys import SeriesKey
from mortalis.demography.closing import period_expectancy
from mortalis.demography.expectancy import Kind
from mortalis.demography.open_age import with_open_age
from mortalis.library.life_tables import LifeTableQuery, expectancy_table
from mortalis.library.pictures.subject import (
    Pictured,
    labels_of,
    last_observed,
    middles,
    points_within,
    present_year,
    shown_years,
)
from mortalis.pictures.canvas import COLOURS, Caption, Picture
from mortalis.pictures.fans import LEVELS, Fan, fan_chart, joint_paths
from mortalis.pictures.intervals import ranked_intervals

_MOST_AREAS = 5000
_MOST_PATHS = 200


class _Lives:
    """The chosen series of a basis, at one age."""

    def __init__(self, subject: Pictured, query: LifeTableQuery, age: int | None, most: int) -> None:
        self.subject = subject
        self.keys = self.subject.basis.select(query.population, query.sex)
        if len(self.keys) > most:
            message = f"This picture holds {most} series, and {len(self.keys)} are chosen. Name a population or a sex."
            raise InvalidInput(message, field="population")
        self.labels = dict(zip(self.keys, labels_of(self.keys), strict=True))
        self.first = self.subject.basis.surface(self.keys[0])
        self.age = self.first.ages.first if age is None else age

    def caption(self, kind: Kind, closings: Sequence[str], when: str = "", about: str = "") -> Caption:
        title = f"{kind.capitalize()} life expectancy at {self.age or 'birth'}{when}"
        return self.subject.caption(title, self.keys, f"{about} Closing: {', '.join(dict.fromkeys(closings))}.")


def expectancy_fan(
    subject: Pictured, query: LifeTableQuery, age: int | None, years: Span | None, kind: Kind
) -> Picture:
    lives = _Lives(subject, query, age, len(COLOURS))
    fans = []
    closings = []
    for key in lives.keys:
        surface = subject.basis.surface(key)
        span = years if kind == "cohort" and (years or surface.origin != "table") else _span(surface, years)
        one = replace(query, population=key.population, sex=key.sex)
        table = expectancy_table(subject.basis, one, lives.age, span, kind, False, LEVELS, subject.limits)
        columns: Any = table.columns
        x = np.array(columns["year"])
        x = x if kind == "cohort" else middles(surface.years)[surface.years.locate(x)]
        points = _observed(lives, query, key, x) if kind == "period" else None
        fans.append(Fan(x, columns["ex"], lives.labels[key], points))
        closings.append(table.context["conventions"]["closing"])
    caption = lives.caption(kind, closings, about="Intervals by bootstrap." if query.bootstrap else "")
    if kind == "cohort":
        return fan_chart(fans, caption, x=f"Year of reaching {lives.age}" if lives.age else "Year of birth", y="Years")
    return fan_chart(fans, caption, y="Years", last_observed=last_observed(lives.first))


def areas_compared(subject: Pictured, query: LifeTableQuery, age: int | None, year: int | None, kind: Kind) -> Picture:
    lives = _Lives(subject, query, age, _MOST_AREAS)
    year = present_year(lives.first) if year is None else year
    period = int(lives.first.years.locate(year))
    start = lives.first.years.starts[period] if kind == "period" else year
    table = expectancy_table(subject.basis, query, lives.age, (start, start), kind, False, LEVELS, subject.limits)
    columns: Any = table.columns
    areas: dict[str, FloatArray] = {}
    wholes: dict[str, FloatArray] = {}
    for key, quantiles in zip(lives.keys, columns["ex"].quantiles, strict=True):
        if np.isfinite(quantiles).all():
            is_total = key.population in lives.subject.basis.totals
            (wholes if is_total else areas)[lives.labels[key] or key.population] = quantiles
    lacking = len(lives.keys) - len(areas) - len(wholes)
    about = f"Left out for want of a rate at some age: {lacking} series." if lacking else ""
    if not areas or len(wholes) >= len(COLOURS):
        areas = areas | wholes
        wholes = {}
    when = f" in {lives.first.years.label(period) if kind == 'period' else year}"
    caption = lives.caption(kind, [table.context["conventions"]["closing"]], when, about)
    medians = {name: float(quantiles[LEVELS.index(0.5)]) for name, quantiles in wholes.items()}
    return ranked_intervals(list(areas), list(areas.values()), caption, x="Years", marks=medians)


def single_futures(
    subject: Pictured, query: LifeTableQuery, age: int | None, years: Span | None, count: int
) -> Picture:
    lives = _Lives(subject, query, age, _MOST_PATHS)
    basis = query.prepared(subject.basis, subject.limits)
    span = shown_years(lives.first, years)
    paths = {}
    closings = []
    for key in lives.keys:
        closed = query.close(basis, key, "period")
        if closed.years != lives.first.years:
            raise InvalidInput("These series cover different years. Name a population.", field="population")
        lives.subject.require_work(len(lives.keys) * closed.draws * len(closed.ages) * (span.stop - span.start))
        if lives.age not in closed.ages.starts:
            raise InvalidInput(f"No age group of {key} starts at {lives.age}.", field="age")
        paths[lives.labels[key] or key.population] = period_expectancy(
            closed, span, closed.ages.starts.index(lives.age)
        )
        closings.append(closed.name)
    caption = lives.caption("period", closings, about="Each panel is one future, the same for all series.")
    x = middles(lives.first.years)[span]
    return joint_paths(x, paths, caption, y="Years", futures=count, last_observed=last_observed(lives.first))


def _span(surface: Surface, years: Span | None) -> Span:
    shown = surface.years.cut(shown_years(surface, years))
    return shown.first, shown.last


def _observed(
    lives: _Lives, query: LifeTableQuery, key: SeriesKey, x: FloatArray
) -> tuple[FloatArray, FloatArray] | None:
    """From the data at the fit's ages alone, so that the points and the fan are of the same thing."""
    series = lives.subject.observed(key, lives.subject.basis.surface(key))
    if series is None:
        return None
    try:
        data = Basis.of({key: series})
        closed = query.close(data if query.open_age is None else with_open_age(data, query.open_age), key, "period")
    except InvalidInput:
        return None  # The data alone cannot be closed in that way; the fan stands without them.
    if lives.age not in closed.ages.starts:
        return None
    values = period_expectancy(closed, position=closed.ages.starts.index(lives.age))[0]
    return points_within(middles(closed.years), values, x)
