"""Life expectancy compared between the areas of any basis, draw by draw: its spread, and each area's rank."""

from dataclasses import dataclass, field

import numpy as np

from mortalis.core.arrays import BoolArray, Document, FloatArray
from mortalis.core.basis import Basis
from mortalis.core.errors import InvalidInput, listing
from mortalis.core.grids import Span
from mortalis.core.keys import SeriesKey
from mortalis.core.table import Column, Table
from mortalis.pricing.rates import life_notices
from mortalis.resources.life_tables import Kind, Reading, expectancy_draws
from mortalis.store.workspace import Workspace

_WORK_PER_FIGURE = 25
"""Every area's figures are held and sorted at once, which costs more than a cell that is read and dropped."""


@dataclass(frozen=True)
class Comparison:
    reading: Reading
    region: str | None
    age: int | None
    years: Span | None
    kind: Kind
    levels: tuple[float, ...]


@dataclass(frozen=True, eq=False)
class _Figures:
    """Of the areas of one sex: `ex` is [draw, year, area], and NaN in every draw where an area has no figure."""

    keys: list[SeriesKey]
    age: int
    years: list[int]
    ex: FloatArray

    @property
    def known(self) -> BoolArray:
        """[year, area]"""
        return np.isfinite(self.ex[0])

    def labels(self, repeats: int) -> dict[str, Column]:
        rows = len(self.years) * repeats
        return {
            "sex": [self.keys[0].sex] * rows,
            "year": np.repeat(self.years, repeats),
            "age": [self.age] * rows,
            "areas": self.known.sum(axis=1).repeat(repeats),
        }


@dataclass
class _Echo:
    conventions: dict[str, dict[str | None, None]] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    notices: list[str] = field(default_factory=list)


def read_spread(workspace: Workspace, comparison: Comparison) -> Table:
    _, sexes, context = _compare(workspace, comparison)
    parts = []
    for figures in sexes:
        ex = figures.ex
        count = figures.known.sum(axis=1)
        count = np.where(count > 1, count, np.nan)
        lowest, highest = (np.where(count > 1, pick.reduce(ex, axis=2), np.nan) for pick in (np.fmin, np.fmax))
        sd = np.sqrt(np.nansum((ex - (np.nansum(ex, axis=2) / count)[..., None]) ** 2, axis=2) / count)
        measures = {"lowest": lowest, "highest": highest, "range": highest - lowest, "sd": sd}
        summaries = {name: comparison.reading.summarise(draws, comparison.levels) for name, draws in measures.items()}
        parts.append({**figures.labels(1), **summaries})
    return Table.stack(parts, context)


def read_ranks(workspace: Workspace, comparison: Comparison) -> Table:
    basis, sexes, context = _compare(workspace, comparison)
    numbers = sum(figures.known.size for figures in sexes) * 2 * (len(comparison.levels) + 2)
    workspace.limits.require("reply_numbers", numbers, "numbers", "Ask for fewer years or quantiles.")
    parts = []
    for figures in sexes:
        names = [key.population for key in figures.keys] * len(figures.years)
        columns: dict[str, Column] = {"population": names, "region": [basis.regions.get(name) for name in names]}
        columns |= figures.labels(len(figures.keys))
        columns["ex"] = comparison.reading.summarise(figures.ex, comparison.levels)
        columns["rank"] = comparison.reading.summarise(_ranks(figures.ex), comparison.levels)
        parts.append(columns)
    return Table.stack(parts, context)


def _ranks(values: FloatArray) -> FloatArray:
    from scipy.stats import rankdata  # half a second that the API's start-up is spared

    known = np.isfinite(values)
    return np.where(known, rankdata(np.where(known, -values, np.inf), "min", axis=-1), np.nan)


def _compare(workspace: Workspace, comparison: Comparison) -> tuple[Basis, list[_Figures], Document]:
    reading = comparison.reading
    echo = _Echo()
    basis = reading.open(workspace)
    sexes = [_figures(workspace, comparison, basis, keys, echo) for keys in _areas(basis, comparison)]
    if not any((figures.known.sum(axis=1) > 1).any() for figures in sexes):
        raise InvalidInput("In no year do two areas have a life expectancy. Fit a model, and read the fit.")
    conventions = {name: "; ".join(filter(None, values)) or None for name, values in echo.conventions.items()}
    return (
        basis,
        sexes,
        reading.context(basis, comparison.kind, {**conventions, "region": comparison.region}, echo.notes, echo.notices),
    )


def _areas(basis: Basis, comparison: Comparison) -> list[list[SeriesKey]]:
    """Of each sex that has two or more. Totals, and populations that are others' regions, are not areas."""
    parents = {region for area, region in basis.regions.items() if region != area}
    keys = [key for key in basis.select(None, comparison.reading.sex) if key.population not in basis.totals | parents]
    if (region := comparison.region) is not None:
        if region not in (regions := dict.fromkeys(basis.regions.values())):
            choices = f"the choices are {listing(regions)}" if regions else "this basis has none"
            raise InvalidInput(f"There is no region {region!r}; {choices}.", field="region")
        keys = [key for key in keys if basis.regions.get(key.population) == region]
    by_sex = [[key for key in keys if key.sex == sex] for sex in sorted({key.sex for key in keys})]
    if not (compared := [own for own in by_sex if len(own) > 1]):
        message = f"A comparison needs two or more areas of one sex, and there is only {listing(keys) or 'a total'}."
        raise InvalidInput(message, field="basis" if region is None else "region")
    return compared


def _figures(
    workspace: Workspace, comparison: Comparison, basis: Basis, keys: list[SeriesKey], echo: _Echo
) -> _Figures:
    age = comparison.age
    own = []
    for key in keys:
        closed = comparison.reading.close(basis, key, comparison.kind)
        age = closed.ages.first if age is None else age
        years, draws, conventions = expectancy_draws(
            workspace, comparison.reading, closed, age, comparison.years, comparison.kind, len(keys)
        )
        work = draws.size * len(keys) * _WORK_PER_FIGURE
        workspace.limits.require("work_numbers", work, "draws times cells", "Ask for fewer years.", "years")
        own.append((years, draws))
        echo.notes += closed.notes
        echo.notices += life_notices(basis, closed, age, years, comparison.kind)
        for name, value in conventions.items():
            echo.conventions.setdefault(name, {})[value] = None
    assert age is not None
    every = sorted({year for years, _ in own for year in years})
    ex = np.full((max(len(draws) for _, draws in own), len(every), len(keys)), np.nan)
    for area, (years, draws) in enumerate(own):
        ex[:, np.searchsorted(every, years), area] = np.where(np.isfinite(draws).all(axis=0), draws, np.nan)
    if lacking := [key for key, complete in zip(keys, np.isfinite(ex[0]).all(axis=0), strict=True) if not complete]:
        echo.notes.append(f"In some years there is no figure for {listing(lacking)}; the other areas are compared.")
    return _Figures(keys, age, every, ex)
