"""The widths of age groups and periods that a file leaves unsaid."""

from dataclasses import replace

import numpy as np

from mortalis.core.arrays import IntArray
from mortalis.core.notices import Notice
from mortalis.formats.datasets.cells import LongCells
from mortalis.formats.sheets.labels import ALL_AGES, BARE, OPEN, REMAINING_AGES
from mortalis.formats.sheets.vocabulary import BOUNDS, COUNTS
from mortalis_schemas.reading import ReadOptions

_RUN_OF_PERIODS = 6
"""So long a run of rates, five years apart, is in the usual form of periods. A shorter one may be of single years."""


def settle_periods(cells: LongCells, options: ReadOptions) -> LongCells:
    """Of all the cells that hold the same measures."""
    bare = cells.year_end == BARE
    if not bare.any():
        return _unroll(cells, options)
    starts = np.unique(cells.year[bare])
    gaps = np.diff(starts)
    width = options.year_width or 1
    # Counts five years apart are censuses and surveys more often than not; rates are the UN's and the HMD's periods.
    by_fives = len(gaps) >= 2 and (gaps[1:] == 5).all() and 3 <= gaps[0] <= 5 and bare.all()
    if options.year_width is None and by_fives and not set(cells.measures) & set(COUNTS):
        width = 5
        message = (
            "The years are five apart and there are no counts, so each was read as the start of a five-year period; "
            "`year_width=5` confirms that, and `year_width=1` reads them as single years."
        )
        cells.book.notes.append(message if len(starts) >= _RUN_OF_PERIODS else Notice("reading_assumed", message))
    elif options.year_width is None and len(gaps) and gaps.min() > 1:
        cells.book.notes.append(
            "The years are not consecutive, and each was read as a single year with missing years after it; "
            "`year_width` reads them as the starts of periods."
        )
    ends = starts + width
    if len(gaps) > 1 and gaps[0] < width <= gaps[1:].min():
        ends[0] = starts[1]
    return replace(
        cells,
        year_end=np.where(bare, ends[np.searchsorted(starts, cells.year).clip(max=len(starts) - 1)], cells.year_end),
    )


def _unroll(cells: LongCells, options: ReadOptions) -> LongCells:
    """Rolling periods hold each year several times."""
    starts = np.unique(cells.year)
    widths = np.unique(cells.year_end - cells.year)
    if len(starts) < 2 or len(widths) > 1 or widths[0] == 1 or (np.diff(starts) != 1).any():
        return cells
    if any("year_width" in layout.keys for layout in cells.layouts):
        return cells
    width = int(widths[0])
    if options.rolling_periods == "disjoint":
        note = (
            f"The periods of {width} years overlap, so the latest and those that adjoin back from it were kept, and "
            "{} cells left out; `rolling_periods=middle` keeps each at its middle year."
        )
        return cells.without((starts[-1] - cells.year) % width != 0, note)
    message = (
        f"Each period of {width} years was put at its middle year, with a year's share of any counts. Neighbours share "
        "their deaths, so a fit will understate the noise."
    )
    cells.book.notes.append(Notice("data_smoothed", message))
    values = {name: values / width if name in (*COUNTS, *BOUNDS) else values for name, values in cells.values.items()}
    return replace(cells, values=values, year=cells.year + width // 2, year_end=cells.year + width // 2 + 1)


def settle_ages(cells: LongCells, options: ReadOptions) -> LongCells:
    """Of one series."""
    totals = cells.take(cells.age == ALL_AGES.start) if cells.age.min() < 0 else None
    cells = cells.without(cells.age == ALL_AGES.start, "{} cells of totals over ages were left out.")
    if not len(cells) or "e0" in cells.values:
        return replace(cells, age_end=cells.age + 1)
    cells = _read_labels_as_exclusive(cells)
    if (cells.age_end == BARE).any():
        cells = _end_bare_ages(cells, options)
    if (cells.age == REMAINING_AGES.start).any():
        cells = LongCells.join([_start_open_group(part) for _, part in cells.groups(cells.year)])
    if totals and len(cells) and cells.empty.any() and cells.measures in [[name] for name in COUNTS[1:]]:
        cells = LongCells.join([_find_open_group(part, totals) for _, part in cells.groups(cells.year)])
    return cells


def _read_labels_as_exclusive(cells: LongCells) -> LongCells:
    """In `0-5, 5-10, 10-15` each group stops before its second age."""
    ranged = (cells.age_end > cells.age + 1) & (cells.age_end != OPEN)
    if not ranged.any() or any("age_width" in layout.keys for layout in cells.layouts):
        return cells
    starts, ends = np.divmod(np.unique(cells.age[ranged] * 2000 + cells.age_end[ranged]), 2000)
    if len(starts) < 3 or (ends[:-1] - 1 != starts[1:]).any():
        return cells
    cells.book.notes.append("Each age group's label ends where the next starts, so `5-10` was read as ages 5 to 9.")
    return replace(cells, age_end=cells.age_end - ranged)


def _end_bare_ages(cells: LongCells, options: ReadOptions) -> LongCells:
    bare = cells.age_end == BARE
    starts = np.unique(cells.age[cells.age >= 0])
    if (~bare & (cells.age_end != OPEN)).any() and len(np.unique(cells.age[bare])) < 3:
        widths = np.ones(len(starts), int)
    else:
        widths = _widths(starts)
    ends = starts + widths
    if bare[cells.age == starts[-1]].all() and not (cells.age == REMAINING_AGES.start).any():
        if options.last_age == "open" or (options.last_age is None and widths[-1] > 1):
            ends[-1] = OPEN
        if options.last_age is None:
            read, other = ("an open group", "closed") if ends[-1] == OPEN else ("a single year of age", "open")
            cells.book.notes.append(
                f"The highest age, {starts[-1]}, was read as {read}; `last_age={other}` says otherwise."
            )
    age_end = np.where(bare, ends[np.searchsorted(starts, cells.age)], cells.age_end)
    if np.median(widths) == 1 and len(starts) > 20:
        # A year that has only the ages 0, 1, 5, 10, ... among years of single ages is a year of groups.
        for year in np.setdiff1d(cells.year, cells.year[(cells.age % 5 != 0) & (cells.age > 1)]):
            own = np.unique(cells.age[(cells.year == year) & (cells.age >= 0)])
            if len(own) > 3:
                grouped = bare & (cells.year == year)
                age_end[grouped] = (own + _widths(own))[np.searchsorted(own, cells.age[grouped])]
    return replace(cells, age_end=age_end)


def _widths(starts: IntArray) -> IntArray:
    """A step to the next age is a group's width if it fits a usual grouping, and otherwise has ages missing in it."""
    gaps = np.diff(starts)
    if not len(gaps):
        return np.ones(1, int)
    if (gaps == gaps[0]).all() and (len(gaps) > 1 or gaps[0] in (5, 10)):
        return np.append(gaps, gaps[0])
    usual = ((starts[:-1] % 5 == 0) & (gaps % 5 == 0)) | ((starts[:-1] == 1) & np.isin(gaps, (4, 9, 14)))
    widths = np.where(usual | (gaps.min() > 1 and len(gaps) > 1) | ((gaps[1:] > 1).all() and len(gaps) > 3), gaps, 1)
    for at in range(1, len(gaps) - 1):
        before = widths[at - 1]
        after = widths[at + 1]
        if before == after and widths[at] % before == 0:
            widths[at] = before
    return np.append(widths, 5 if widths[-1] == 4 and starts[-1] == 5 else widths[-1])


def _start_open_group(cells: LongCells) -> LongCells:
    """Of one year: the open group starts after the last age with a number."""
    rest = cells.age == REMAINING_AGES.start
    known = ~rest & ~cells.empty
    if cells.empty[rest].all() or not known.any() or cells.age_end[known].max() == OPEN:
        return cells.without(rest)
    start = cells.age_end[known].max()
    return replace(cells, age=np.where(rest, start, cells.age)).without(~rest & (cells.age >= start))


def _find_open_group(cells: LongCells, totals: LongCells) -> LongCells:
    """Of one year: where the ages stop early and still add up to the total, the last of them stands for the rest."""
    (measure,) = cells.measures
    values = cells.values[measure]
    total = totals.values[measure][totals.year == cells.year[0]]
    known = ~np.isnan(values)
    if not known.any() or not len(total) or cells.age[known].max() == cells.age.max():
        return cells
    last = cells.age[known].max()
    if abs(values[known].sum() - total[0]) > 1e-6 * total[0] or not known[cells.age < last].all():
        return cells
    cells.book.count("{} cells were read as open groups, since their ages stop early and yet add up to the total.", 1)
    return replace(cells, age_end=np.where(cells.age == last, OPEN, cells.age_end)).without(cells.age > last)
