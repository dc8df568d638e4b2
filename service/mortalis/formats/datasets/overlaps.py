"""Cells that cover the same ground: subtotals are left out, and the rest refused."""

from dataclasses import replace

import numpy as np

from mortalis.core.arrays import BoolArray, IntArray
from mortalis.core.errors import InvalidInput
from mortalis.core.notices import Notice
from mortalis.formats.datasets.cells import LongCells
from mortalis.formats.sheets.labels import OPEN
from mortalis.formats.sheets.uploads import quoted
from mortalis.formats.sheets.vocabulary import BOUNDS, COUNTS
from mortalis_schemas.reading import ReadOptions

_MOST_GROUPS = 500


def intervals(starts: IntArray, ends: IntArray) -> tuple[IntArray, IntArray]:
    """The distinct intervals, in order."""
    # np.unique hashes, which takes several times as long as this sort.
    keys = np.sort((starts * 4096 + ends).astype(np.int32))
    return np.divmod(np.append(keys[:1], keys[1:][keys[1:] != keys[:-1]]).astype(np.int64), 4096)


def _clash(starts: IntArray, ends: IntArray) -> tuple[int, int] | None:
    """The positions of two cells whose intervals differ and overlap."""
    first, last = intervals(starts, ends)
    if not len(found := np.flatnonzero(last[:-1] > first[1:])):
        return None
    one, other = (int(((starts == first[at]) & (ends == last[at])).argmax()) for at in (found[0], found[0] + 1))
    return max(one, other), min(one, other)


def disentangle(cells: LongCells, options: ReadOptions) -> LongCells:
    """Of one series and one set of measures. Afterwards no two cells overlap, unless `mixed_ages` is to merge them."""
    cells = _without_duplicates(cells)
    if clash := _clash(cells.year, cells.year_end):
        at, other = clash
        message = (
            f"For {cells.key(at)}, the period {cells.years(at)} overlaps {cells.years(other)} ({cells.place(other)})."
        )
        raise cells.error([at], message, "year")
    if _clash(cells.age, cells.age_end) is None:
        return cells
    cells = LongCells.join([_without_subtotals(part) for _, part in cells.groups(cells.year)])
    if options.mixed_ages == "merge" and set(cells.measures) & set(COUNTS):
        return cells
    if len(cells) and _clash(cells.age, cells.age_end):
        starts, ends = intervals(cells.age, cells.age_end)
        wide = np.zeros(len(cells), bool)
        for start, end in zip(starts, ends, strict=True):
            if (end == OPEN or options.mixed_ages == "finest") and ((starts >= start) & (ends <= end)).sum() > 1:
                wide |= (cells.age == start) & (cells.age_end == end)
        note = (
            "Years differ in their age groups, and {} cells of groups that other years divide were left out; "
            "`mixed_ages=merge` adds counts up to groups that all years share."
        )
        cells = cells.without(wide, Notice("data_dropped", note, [cells.key(0)], np.unique(cells.year[wide])))
    if clash := _clash(cells.age, cells.age_end):
        advice = " A series has one set of age groups. Set `mixed_ages` to `merge` to add counts up, or to `finest`."
        raise _overlap(cells, *clash, advice)
    return cells


def _overlap(cells: LongCells, at: int, other: int, advice: str = "") -> InvalidInput:
    message = (
        f"Ages overlap: {cells.describe(at)} and {cells.years(other)}, age {cells.ages(other)} ({cells.place(other)})."
    )
    if OPEN in (cells.age_end[at], cells.age_end[other]) and "age_width" in cells.book.layouts[cells.table[at]].keys:
        message += " An empty age_width means an open group."
    return cells.error([at], message + advice, "age")


def _without_duplicates(cells: LongCells) -> LongCells:
    keys = ((cells.year.astype(np.int64) * 4096 + cells.year_end) * 4096 + cells.age) * 4096 + cells.age_end
    order = np.argsort(keys, kind="stable")
    repeated = np.flatnonzero(np.diff(keys[order]) == 0)
    layouts = cells.book.layouts
    if (len(repeated) or cells.measures == ["deaths"]) and all("month" in layout.keys for layout in cells.layouts):
        return _add_months(cells, keys)
    if not len(repeated):
        return cells
    earlier = order[repeated]
    later = order[repeated + 1]
    # A workbook may give the same numbers on two sheets, in different groupings.
    files = np.unique([layout.body.file for layout in layouts], return_inverse=True)[1][cells.table]
    sheets = np.unique([layout.body.place for layout in layouts], return_inverse=True)[1][cells.table]
    echo = (files[earlier] == files[later]) & (sheets[earlier] != sheets[later])
    for values in cells.values.values():
        echo &= (values[earlier] == values[later]) | (np.isnan(values[earlier]) & np.isnan(values[later]))
    if echo.all():
        return cells.without(
            np.isin(np.arange(len(cells)), later), "{} cells that another sheet repeats were read once."
        )
    earlier = earlier[~echo]
    later = later[~echo]
    at = later[0]
    other = earlier[0]
    message = f"Duplicate cell: {cells.describe(at)} is also in {cells.place(other)}.{_why_twice(cells, at, other)}"
    raise cells.error(later, message)


def _why_twice(cells: LongCells, at: int, other: int) -> str:
    layout, earlier = (cells.book.layouts[cells.table[position]] for position in (at, other))
    if layout is not earlier:
        return (
            " Choose one sheet with `sheet`."
            if layout.body.name != earlier.body.name and layout.body.file == earlier.body.file
            else ""
        )
    one, two = (int(np.searchsorted(layout.body.rows, cells.row[position])) for position in (at, other))
    for position in [*layout.ignored, *(layout.keys[role] for role in ("source", "indicator") if role in layout.keys)]:
        column = layout.body.columns[position]
        heading = layout.headings[position]
        if heading and column[one] != column[two] and len(column.levels[1]) <= max(len(column) // 2, 2):
            return (
                f" The rows differ in {quoted(heading)}: keep one kind with `where={heading[:60]}:{column[two][:60]}`, "
                f"or make each a population with `columns=population:{heading[:60]}`."
            )
    return ""


def _add_months(cells: LongCells, keys: IntArray) -> LongCells:
    _, first, group, counts = np.unique(keys, return_index=True, return_inverse=True, return_counts=True)
    if cells.measures != ["deaths"] or counts.max() > 12:
        message = "Only deaths can be given by month, with twelve rows to a cell at most. Send the rest by year."
        raise cells.error([int(first[counts.argmax()])], message, "month")
    cells.book.notes.append("The deaths of twelve months were added up to years.")
    note = "{} cells that lack a month are missing; send the deaths of whole years to keep them."
    years = np.unique(cells.year[first[counts < 12]])
    cells.book.count(Notice("data_dropped", note, [cells.key(0)], years), (counts < 12).sum())
    deaths = np.where(counts == 12, np.bincount(group, cells.values["deaths"]), np.nan)
    return replace(cells.take(first), values={"deaths": deaths, **dict.fromkeys(BOUNDS, np.zeros(len(first)))})


def _without_subtotals(cells: LongCells) -> LongCells:
    """Of one year: leave out each group that finer groups fill exactly."""
    if (clash := _clash(cells.age, cells.age_end)) is None:
        return cells
    if len(cells) > _MOST_GROUPS:
        raise _overlap(cells, *clash)
    tidy = cells.is_tidy
    if not tidy:
        crossed = (cells.age[:, None] < cells.age_end) & (cells.age < cells.age_end[:, None])
        cells = cells.without(cells.empty & (crossed.sum(axis=1) > 1))
    holds = (cells.age[:, None] <= cells.age) & (cells.age_end <= cells.age_end[:, None])
    leaves = holds.sum(axis=1) == 1
    parts = holds & leaves
    subtotal: BoolArray = ~leaves & (parts @ (cells.age_end - cells.age) == cells.age_end - cells.age)
    if tidy:
        # In a file of the user's own making an overlap is more likely a slip, so the sums must bear it out.
        counts = [cells.values[name] for name in cells.measures if name in COUNTS]
        subtotal &= bool(counts) and "age_width" not in cells.book.layouts[cells.table[0]].keys
        for values in counts:
            subtotal &= np.isclose(parts @ np.nan_to_num(values), values, rtol=1e-4, atol=0)
    cells = cells.without(subtotal, "{} cells of wider age groups, which finer groups add up to, were left out.")
    if clash := _clash(cells.age, cells.age_end):
        raise _overlap(cells, *clash)
    return cells
