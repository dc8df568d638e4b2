"""From the cells of one series, in one table or several, to its grids."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mortalis.core.arrays import BoolArray, FloatArray, IntArray
from mortalis.core.grids import AgeGrid, YearGrid
from mortalis.core.keys import SeriesKey
from mortalis.core.notices import Notice
from mortalis.core.observations import E0Series, Series
from mortalis.formats.datasets.cells import Codebook, LongCells, span, spans
from mortalis.formats.datasets.overlaps import intervals
from mortalis.formats.datasets.probabilities import rates_of
from mortalis.formats.sheets.labels import OPEN
from mortalis.formats.sheets.vocabulary import BOUNDS

_SUMMED = ("deaths", "exposure", "opening", "closing")
_OF_COUNTS = ("deaths", "censored_below", "exposure", "opening", "closing")
_OF_RATES = ("rate", "qx")
"""A cell's source is that of the figures that give its rate, and of its deaths before its exposure."""


def _edges(starts: IntArray, ends: IntArray, step_of_holes: int | None = None) -> IntArray:
    """The edges of the finest run of groups of which each interval lies in one. Holes are cut like the group before."""
    edges = [int(starts.min())]
    for start, end in zip(*(part.tolist() for part in intervals(starts, ends)), strict=True):
        if start < edges[-1]:
            edges[-1] = max(edges[-1], end)
            continue
        if start > edges[-1]:
            step = step_of_holes or edges[-1] - edges[-2]
            # Ages 1-4 come between an age 0 and a group of 5, and groups of 5 follow them.
            step = 4 if (edges[-1], start) == (1, 5) and end > 6 else 5 if edges[-2:] == [1, 5] else step
            edges += [*range(edges[-1] + step, start, step), start]
        edges.append(end)
    return np.array(edges)


def _extent(given: BoolArray) -> slice | None:
    """The years from the first to the last in which `given` [age, year] has a cell."""
    positions = np.flatnonzero(given.any(axis=0))
    return slice(int(positions[0]), int(positions[-1]) + 1) if len(positions) else None


def _first(sources: dict[str, IntArray], measures: tuple[str, ...]) -> IntArray:
    """The source of the first of the measures that names one."""
    codes = np.zeros((), int)
    for name in measures:
        codes = np.where(codes > 0, codes, sources.get(name, 0))
    return codes


def _sources_of_sums(part: LongCells, at: IntArray, summed: BoolArray) -> IntArray:
    """Each cell's source. Cells of several sources that are added up into one have the source `a + b`."""
    if not summed.any() or np.ptp(part.source[summed]) == 0:
        return part.source
    names = list(part.book.sources)
    source = part.source.astype(int)
    for group in np.unique(at[summed]):
        joined = " + ".join(sorted({names[code] for code in part.source[at == group]} - {""}))
        source[at == group] = part.book.sources.setdefault(joined, len(part.book.sources))
    return source


@dataclass(frozen=True, eq=False)
class SeriesDraft:
    """A series whose size is known, and whose arrays are not yet allocated."""

    key: SeriesKey
    parts: list[LongCells]

    @cached_property
    def age_edges(self) -> IntArray:
        starts, ends = (np.concatenate([getattr(part, name) for part in self.parts]) for name in ("age", "age_end"))
        return _edges(starts, ends)

    @cached_property
    def year_edges(self) -> IntArray:
        starts, ends = (np.concatenate([getattr(part, name) for part in self.parts]) for name in ("year", "year_end"))
        return _edges(starts, ends, 1 if (ends - starts).min() == 1 else None)

    @cached_property
    def shape(self) -> tuple[int, int]:
        return len(self.age_edges) - 1, len(self.year_edges) - 1

    @property
    def book(self) -> Codebook:
        return self.parts[0].book

    @cached_property
    def years(self) -> YearGrid:
        return YearGrid(tuple(self.year_edges[:-1].tolist()), self.year_edges[-1])

    @cached_property
    def ages(self) -> AgeGrid:
        return AgeGrid(tuple(self.age_edges[:-1].tolist()), None if self.age_edges[-1] == OPEN else self.age_edges[-1])

    def _arrays(self) -> tuple[dict[str, FloatArray], dict[str, IntArray]]:
        """Each measure as [age, year], and the code of the source that gave each of its cells."""
        size = self.shape[0] * self.shape[1]
        areas = np.outer(np.diff(self.age_edges), np.diff(self.year_edges)).ravel()
        arrays: dict[str, FloatArray] = {}
        sources: dict[str, IntArray] = {}
        for part in sorted(self.parts, key=lambda part: ("deaths" in part.values, sorted(part.values))):
            at = (np.searchsorted(self.age_edges, part.age, "right") - 1) * self.shape[1]
            at += np.searchsorted(self.year_edges, part.year, "right") - 1
            covered = (part.age_end - part.age) * (part.year_end - part.year)
            whole = covered == areas[at]
            filled = whole if whole.all() else (np.bincount(at, covered, size) == areas)[at]
            self.book.count(
                "{} cells were added up into wider groups, so that all files and years agree.", (filled & ~whole).sum()
            )
            self._note_dropped(part.take(~filled & ~part.empty))
            source = _sources_of_sums(part, at, filled & ~whole)
            for name, values in part.values.items():
                if name in _SUMMED:
                    values = np.where(filled, np.bincount(at, values, size)[at], np.nan)
                elif name in BOUNDS:
                    values = np.where(whole & (values > 0), values, np.nan)
                elif not whole.all() and not set(part.values) & set(_SUMMED):
                    raise self._mismatch(part, int(whole.argmin()), at)
                else:
                    values = np.where(whole, values, np.nan)
                array = arrays.setdefault(name, np.full(size, np.nan))
                known = ~np.isnan(values)
                if len(twice := np.flatnonzero(known & ~np.isnan(array[at]))):
                    raise part.error(
                        twice, f"Duplicate cell: another file or sheet also gives {name} for {part.describe(twice[0])}."
                    )
                array[at[known]] = values[known]
                sources.setdefault(name, np.zeros(size, int))[at[known]] = source[known]
        return (
            {name: array.reshape(self.shape) for name, array in arrays.items()},
            {name: codes.reshape(self.shape) for name, codes in sources.items()},
        )

    def _note_dropped(self, cells: LongCells) -> None:
        if len(cells):
            message = (
                f"{{}} cells fill only a part of a group of another file or year, and were left out: in "
                f"{spans(cells.year, cells.year_end)}, at ages {spans(cells.age, cells.age_end)}; to keep them, send "
                "files whose periods and age groups agree."
            )
            self.book.count(Notice("data_dropped", message, [self.key]), len(cells))

    def _mismatch(self, part: LongCells, position: int, at: IntArray) -> Exception:
        age, year = divmod(int(at[position]), self.shape[1])
        group = f"{span(*self.year_edges[year : year + 2])}, age {span(*self.age_edges[age : age + 2])}"
        message = (
            f"{part.describe(position)} overlaps {group} of another file or year, and only counts can be added up."
        )
        return part.error([position], message, "age")

    def life_expectancies(self) -> E0Series | None:
        e0 = self._arrays()[0]["e0"][0]
        if (years := _extent(np.isfinite(e0)[None])) is None:
            return None
        return E0Series(self.key, self.years.cut(years), e0[years], self.book.region_of(self.key.population))

    def series(self) -> Series | None:
        """Without the empty years at either end, so that an empty row and an absent one come to the same."""
        arrays, sources_by_measure = self._arrays()
        deaths, exposure, rate, qx = (
            arrays.get(name, np.full(self.shape, np.nan)) for name in ("deaths", "exposure", "rate", "qx")
        )
        if "opening" in arrays and "closing" in arrays:
            exposure = np.where(np.isnan(exposure), (arrays["opening"] + arrays["closing"]) / 2, exposure)
        if "qx" in arrays:
            rate = np.where(np.isnan(rate), rates_of(qx, self.ages, self.key.sex, self.book), rate)
        is_counted = np.isnan(rate) | (np.isfinite(deaths) & np.isfinite(exposure))
        of_counts = _first(sources_by_measure, _OF_COUNTS)
        of_rates = _first(sources_by_measure, _OF_RATES)
        codes = np.where(is_counted, of_counts, of_rates)
        # Two sources may well differ on a cell, which says nothing against the other rates of either.
        if (rivals := is_counted & ~np.isnan(rate) & (of_counts != of_rates)).any():
            self.book.count("{} cells have counts and another source's rate; the counts were kept.", rivals.sum())
            rate = np.where(rivals, np.nan, rate)
        deaths, exposure, rate = self._reconcile(deaths, exposure, rate)
        self.book.count("{} cells have an exposure of 0, and are missing.", (exposure == 0).sum())
        self.book.count("{} cells have deaths in spite of an exposure of 0.", ((exposure == 0) & (deaths > 0)).sum())
        names = np.array(list(self.book.sources), object)
        given = ~(np.isnan(deaths) & np.isnan(exposure) & np.isnan(rate))
        sources = sorted(names[np.flatnonzero(np.bincount(codes[given]))]) or [""]
        places = np.array([sources.index(name) if name in sources else 0 for name in names])
        if (years := _extent(given)) is None:
            return None
        series = Series.of(
            self.key,
            self.ages,
            self.years,
            deaths=deaths,
            exposure=exposure,
            rate=rate,
            censored_below=np.nan_to_num(arrays.get("censored_below", 0.0)),
            censored_from=np.nan_to_num(arrays.get("censored_from", 0.0)),
            source=np.where(given, places[codes], 0),
            sources=sources,
            region=self.book.region_of(self.key.population),
        )
        return series if years == slice(0, self.shape[1]) else series.cut(slice(None), years)

    def _reconcile(
        self, deaths: FloatArray, exposure: FloatArray, rate: FloatArray
    ) -> tuple[FloatArray, FloatArray, FloatArray]:
        """Any two of the three give the third."""
        if np.isnan(rate).all():
            return deaths, exposure, rate
        if np.isnan(exposure).all() and not np.isnan(deaths).all():
            self.book.notes.append(
                "Exposures were taken as deaths over rates; a cell with no deaths has its rate alone."
            )
            return deaths, np.divide(deaths, rate, out=exposure.copy(), where=(rate > 0) & (deaths > 0)), rate
        if np.isnan(deaths).all() and not np.isnan(exposure).all():
            self.book.notes.append("Deaths were taken as rates times exposures.")
            return rate * exposure, exposure, rate
        both = (deaths > 0) & (exposure > 0) & (rate > 0)
        if both.any() and abs(np.median(np.log(rate[both] * exposure[both] / deaths[both]))) > 0.1:
            message = "The rates given are not deaths over exposures, and were left out. Check the units of all three."
            self.book.notes.append(Notice("reading_assumed", message))
            return deaths, exposure, np.full(self.shape, np.nan)
        return deaths, exposure, rate
