"""Death rates and their improvements, read from any basis."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from datetime import date

import numpy as np

from mortalis.core.arrays import Document, FloatArray
from mortalis.core.basis import Basis, Component, Surface
from mortalis.core.errors import InvalidInput
from mortalis.core.grids import ALL_YEARS, Span
from mortalis.core.keys import SeriesKey
from mortalis.core.limits import Limits
from mortalis.core.noise import with_noise
from mortalis.core.notices import notice_fields
from mortalis.core.summaries import Estimates, summarise
from mortalis.core.table import Column, Table
from mortalis.demography.improvements import IMPROVEMENT_RULE, improvements

_BLOCK_NUMBERS = 1_500_000
"""Draws times cells that are worked out at once. Each block reads all the loadings, so it should span several years."""
_FEWEST_BLOCK_YEARS = 4


@dataclass(frozen=True)
class Window:
    """The part of a basis that a request reads."""

    basis: str
    population: str | None = None
    sex: str | None = None
    ages: Span | None = None
    years: Span | None = None
    noise: str | None = None
    component: Component = "all"

    def surface(self, basis: Basis, key: SeriesKey) -> Surface:
        """That series' component, with any noise, at all its ages and years."""
        if self.component == "trend" and self.noise is not None:
            raise InvalidInput("The trend leaves noise out. Give either noise or component=trend.", field="component")
        return with_noise(basis.component(self.component).surface(key), self.noise, f"{basis.id} {key} {self.noise}")


@dataclass(frozen=True)
class _View:
    key: SeriesKey
    surface: Surface
    ages: slice
    years: slice

    @property
    def cells(self) -> int:
        return _count(self.ages) * _count(self.years)


def rate_table(basis: Basis, window: Window, levels: Sequence[float], limits: Limits) -> Table:
    def values(view: _View, years: slice) -> FloatArray:
        return view.surface.block(view.ages, years)

    views = _within_limits(limits, basis, window, levels)
    blocks = [{**_cells(view), "rate": _summaries(view, values, _count(view.ages), levels)} for view in views]
    return Table.stack(blocks, _context(basis, window, blocks))


def improvement_table(basis: Basis, window: Window, levels: Sequence[float], limits: Limits) -> Table:
    def values(view: _View, years: slice) -> FloatArray:
        return improvements(view.surface, view.key.sex, years)[:, view.ages]

    views = map(_after_first_year, _within_limits(limits, basis, window, levels))
    blocks = [
        {**_cells(view), "improvement": _summaries(view, values, len(view.surface.ages), levels)} for view in views
    ]
    return Table.stack(blocks, _context(basis, window, blocks, improvement=IMPROVEMENT_RULE))


def rate_draws(basis: Basis, window: Window, limits: Limits) -> Document:
    view = _view(basis, basis.one(window.population, window.sex), window)
    limits.require("reply_numbers", view.cells * view.surface.draws, "numbers", "Ask for fewer ages or years.")
    return {
        **view.key._asdict(),
        "ages": view.surface.ages.starts[view.ages],
        "years": view.surface.years.starts[view.years],
        "rates": np.ascontiguousarray(view.surface.block(view.ages, view.years)),
        **_context(basis, window, [_cells(view)]),
    }


def _view(basis: Basis, key: SeriesKey, window: Window) -> _View:
    surface = window.surface(basis, key)
    years = window.years
    if years is None and surface.years == ALL_YEARS:
        years = (date.today().year,) * 2
    return _View(key, surface, surface.ages.within(window.ages), surface.years.within(years))


def _within_limits(limits: Limits, basis: Basis, window: Window, levels: Sequence[float]) -> Iterator[_View]:
    """Series are loaded in turn, and the first is taken as the size of the rest, so that a refusal is quick."""
    keys = basis.select(window.population, window.sex)
    cells = 0
    for done, key in enumerate(keys):
        view = _view(basis, key, window)
        expected = cells + view.cells * (len(keys) - done)
        advice = "Ask for fewer populations, ages or years."
        limits.require("reply_numbers", expected * (len(levels) + 2), "numbers", advice)
        limits.require("work_numbers", expected * view.surface.draws, "draws times cells", advice)
        cells += view.cells
        yield view


def _after_first_year(view: _View) -> _View:
    if view.years.stop == 1:
        first = view.surface.years.first
        raise InvalidInput(f"An improvement needs the year before, and the basis starts in {first}.", field="years")
    return _View(view.key, view.surface, view.ages, slice(max(view.years.start, 1), view.years.stop))


def _count(positions: slice) -> int:
    return int(positions.stop - positions.start)


def _summaries(
    view: _View, values: Callable[[_View, slice], FloatArray], ages_read: int, levels: Sequence[float]
) -> Estimates:
    """By year and then age. `values` gives [draw, age, year] for some years, and works on `ages_read` ages to do so."""
    stride = max(_BLOCK_NUMBERS // (view.surface.draws * ages_read), _FEWEST_BLOCK_YEARS)
    parts = []
    for first in range(view.years.start, view.years.stop, stride):
        block = values(view, slice(first, min(first + stride, view.years.stop)))
        by_year = np.arange(block[0].size).reshape(block[0].shape).T.ravel()
        parts.append(summarise(block, levels).take(by_year))
    return Estimates.concatenate(parts)


def _cells(view: _View) -> dict[str, Column]:
    ages = view.surface.ages.cut(view.ages)
    years = view.surface.years.cut(view.years)
    return {
        "population": [view.key.population] * view.cells,
        "sex": [view.key.sex] * view.cells,
        "year": np.repeat(years.values, len(ages)),
        "year_width": np.repeat(years.widths.astype(int), len(ages)),
        "age": np.tile(ages.values, len(years)),
        "age_width": ages.reported_widths * len(years),
    }


def _context(basis: Basis, window: Window, blocks: Sequence[Document], **conventions: str) -> Document:
    """`blocks` are the columns of each series that was read."""
    years, ages = (np.unique(np.concatenate([block[name] for block in blocks])).tolist() for name in ("year", "age"))
    notices = basis.notices(basis.select(window.population, window.sex), years, ages)
    echoed = {"noise": window.noise, "component": window.component, **conventions}
    return {"basis": basis.id, "conventions": echoed, **notice_fields(notices)}
