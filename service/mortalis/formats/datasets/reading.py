"""Read a dataset from files or from JSON cells. docs/data-formats.md says what is understood."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from mortalis.core.arrays import Document
from mortalis.core.errors import InvalidInput, listing
from mortalis.core.keys import SeriesKey, decode_key
from mortalis.core.limits import Limits
from mortalis.core.notices import Notice
from mortalis.core.observations import LifeExpectancies, Observations
from mortalis.formats.datasets import matching, publishers
from mortalis.formats.datasets.assembly import SeriesDraft
from mortalis.formats.datasets.cells import Codebook, LongCells, span
from mortalis.formats.datasets.layouts import Layout, NoTable, lay_out
from mortalis.formats.datasets.losses import note_missing_cells
from mortalis.formats.datasets.meanings import choose_rows, interpret
from mortalis.formats.datasets.melting import Melter, require_cells
from mortalis.formats.datasets.overlaps import disentangle
from mortalis.formats.datasets.plausibility import check_levels, note_whole_among_parts
from mortalis.formats.datasets.understanding import describe, note_what_is_unused
from mortalis.formats.datasets.widths import settle_ages, settle_periods
from mortalis.formats.sheets.containers import open_sheets, sheet_of_records
from mortalis.formats.sheets.frames import pairs
from mortalis.formats.sheets.sheet import Sheet, words
from mortalis.formats.sheets.uploads import MOST_MEMBERS, Upload, quoted, require_unpacked, unpack
from mortalis_schemas.reading import ReadOptions

__all__ = ["DatasetReading", "Upload", "load", "read_cells", "read_dataset"]
Built = TypeVar("Built")


@dataclass(frozen=True, eq=False)
class DatasetReading:
    content: Observations | LifeExpectancies
    """The same cells, in any order or spelling, give identical series, sorted by population and sex."""
    understood: Document
    """How each file was read."""


def read_dataset(
    files: Sequence[Upload], options: ReadOptions | None = None, limits: Limits | None = None
) -> DatasetReading:
    options = options or ReadOptions()
    limits = limits or Limits()
    unpacked: list[Upload] = []
    for file in files:
        unpacked += unpack(file, limits)
        require_unpacked("The upload", sum(len(one.data) for one in unpacked), limits)
    if not 0 < len(unpacked) <= MOST_MEMBERS:
        raise InvalidInput(f"Send from 1 to {MOST_MEMBERS} files.", field="file")
    opened = []
    rows = 0
    for file in unpacked:
        opened.append(open_sheets(file, options, limits))
        # Deaths and exposures in two files, each with its totals, have more rows than the dataset has cells.
        require_cells((rows := rows + sum(map(len, opened[-1]))) // 4, limits)
    return _read(opened, options, limits)


def read_cells(
    cells: list[dict[str, Any]], options: ReadOptions | None = None, limits: Limits | None = None
) -> DatasetReading:
    options = options or ReadOptions()
    limits = limits or Limits()
    return _read([[sheet_of_records("cells", cells, limits)]], options, limits)


def load(*paths: str | PathLike[str], **options: Any) -> Observations | LifeExpectancies:
    """Read files from disk, with the fields of `ReadOptions` as keywords."""
    files = [Upload(Path(path).name, Path(path).read_bytes()) for path in paths]
    return read_dataset(files, ReadOptions(**options)).content


def _read(files: list[list[Sheet]], options: ReadOptions, limits: Limits) -> DatasetReading:
    book = Codebook()
    layouts = _layouts(files, options, book)
    matching.require_deaths_and_exposures(layouts, options)
    holdings = _holdings(layouts, book, options, limits)
    drafts = _drafts(holdings, book, options, limits)
    if layouts[0].measures == ["e0"]:
        expectancies = _filled(drafts, SeriesDraft.life_expectancies, book)
        return DatasetReading(LifeExpectancies(expectancies, book.all_notes()), describe(book))
    series = _filled(drafts, SeriesDraft.series, book)
    check_levels(series, book, options)
    note_whole_among_parts(series, book)
    note_missing_cells(series, book)
    return DatasetReading(Observations(series, book.all_notes()), describe(book))


def _filled(
    drafts: list[SeriesDraft], build: Callable[[SeriesDraft], Built | None], book: Codebook
) -> tuple[Built, ...]:
    built = {draft.key: build(draft) for draft in drafts}
    if not (empty := [key for key, series in built.items() if series is None]):
        return tuple(filter(None, built.values()))
    if len(empty) == len(built):
        raise InvalidInput(f"{book.files}: every cell is empty.", field=book.layouts[0].measures[0])
    book.notes.append(f"Left out for having only empty cells: {listing(empty)}.")
    return tuple(filter(None, built.values()))


def _layouts(files: list[list[Sheet]], options: ReadOptions, book: Codebook) -> list[Layout]:
    measures: Sequence[str | None] = options.measure.split(",") if options.measure else [None]
    if len(measures) not in (1, len(files)):
        raise InvalidInput(f"`measure` names {len(measures)} measures for {len(files)} files.", field="measure")
    layouts = []
    for position, sheets in enumerate(files):
        skipped = {}
        for sheet in sheets:
            try:
                layout = lay_out(publishers.prepare(sheet), options)
                choose_rows(layout, options)
                publishers.recognise(layout)
                layouts += interpret(layout, measures[position % len(measures)], options)
            except NoTable as error:
                skipped[sheet] = error
        if len(skipped) == len(sheets):
            raise skipped[max(sheets, key=len)]
        if skipped:
            names = listing(quoted(sheet.name or "") for sheet in skipped)
            note = f"The sheets {names} of {sheets[0].file} were left out; `sheet` shows what one lacks."
            # A cover or a page of notes has few numbers. A sheet with as many as a table may well hold data.
            smallest_read = min(_size(sheet) for sheet in sheets if sheet not in skipped)
            book.notes.append(Notice("data_dropped", note) if max(map(_size, skipped)) >= smallest_read else note)
    headings = {words(heading) for layout in layouts for heading in layout.headings}
    for option, side in (("where", 0), ("columns", 1)):
        if unknown := [
            quoted(pair[side]) for pair in pairs(getattr(options, option)) if words(pair[side]) not in headings
        ]:
            raise InvalidInput(f"`{option}` names {listing(unknown)}, and no file has such a column.", field=option)
    return layouts


def _size(sheet: Sheet) -> int:
    """How many of its cells are numbers."""
    return sum(int(column.matches(r"^[0-9][0-9., ]*$").sum()) for column in sheet.columns)


def _holdings(layouts: list[Layout], book: Codebook, options: ReadOptions, limits: Limits) -> list[LongCells]:
    """The cells of all tables, joined where they hold the same measures."""
    tables: dict[frozenset[str], list[LongCells]] = {}
    count = 0
    for layout in layouts:
        cells = Melter(layout, book, options).melt(limits)
        require_cells((count := count + len(cells)) // 4, limits)
        note_what_is_unused(layout)
        if len(cells):
            tables.setdefault(frozenset(cells.values), []).append(cells)
    joined: dict[frozenset[str], list[LongCells]] = {}
    for parts in tables.values():
        for cells in matching.as_exposures(settle_periods(LongCells.join(parts), options), options):
            joined.setdefault(frozenset(cells.values), []).append(cells)
    return matching.share_name([LongCells.join(parts) for parts in joined.values()], book)


def _drafts(holdings: list[LongCells], book: Codebook, options: ReadOptions, limits: Limits) -> list[SeriesDraft]:
    parts: dict[SeriesKey, list[LongCells]] = {}
    for holding in holdings:
        for code, cells in holding.groups(holding.series):
            tables = [cells] if cells.is_tidy else [part for _, part in cells.groups(cells.table)]
            if len(cells := LongCells.join([settle_ages(part, options) for part in tables])):
                key = decode_key(code, book.populations)
                parts.setdefault(key, []).extend(filter(len, [disentangle(cells, options)]))
    drafts = []
    lonely = []
    size = 0
    for key in sorted(parts):
        if common := matching.common_part(parts[key], options):
            drafts.append(SeriesDraft(key, common))
            book.trace(key, common)
            require_cells(size := size + drafts[-1].shape[0] * drafts[-1].shape[1], limits)
        else:
            lonely.append(key)
    if not drafts:
        raise _nothing_in_common(holdings, book)
    if lonely:
        message = f"Left out for lacking deaths or population in the same cells: {listing(lonely)}."
        book.notes.append(Notice("series_left_out", message))
    return drafts


def _nothing_in_common(holdings: list[LongCells], book: Codebook) -> InvalidInput:
    if len(holdings) < 2:
        return InvalidInput(
            f"{book.files}: no cell is left once totals and unknown ages are set aside. Data by age are needed.",
            field="age",
        )
    extents = []
    for cells in filter(len, holdings):
        keys = listing(cells.key(at) for at in np.unique(cells.series, return_index=True)[1][:9])
        ages = span(max(cells.age.min(), 0), cells.age.max() + 1)
        years = span(cells.year.min(), cells.year_end.max())
        extents.append(f"{book.layouts[cells.table[0]].body.file} has {keys}, ages {ages}, in {years}")
    return InvalidInput(
        f"The deaths and the population have no cell in common: {'; '.join(dict.fromkeys(extents))}. If they name one "
        "population in two ways, set `population`, and leave out any column of names with `columns=ignore:HEADING`.",
        field="population",
    )
