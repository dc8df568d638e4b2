"""The numbers of a table: in their unit, checked against what they can be, and censored where they are hidden."""

from typing import Any

import numpy as np

from mortalis.core.arrays import FloatArray
from mortalis.core.errors import listing
from mortalis.core.notices import Notice
from mortalis.formats.datasets.layouts import Layout
from mortalis.formats.datasets.roles import Numbers
from mortalis.formats.sheets.numerals import NumberReader
from mortalis.formats.sheets.sheet import Column
from mortalis.formats.sheets.uploads import quoted
from mortalis.formats.sheets.vocabulary import BOUNDS, COUNTS
from mortalis_schemas.reading import ReadOptions

LONGEST_LIFE = 120
MOST_PEOPLE = 1e13


def read_measure(layout: Layout, reader: NumberReader, numbers: Numbers) -> FloatArray:
    column = layout.body.columns[numbers.position]
    name = numbers.measure
    proportion = name in ("rate", "qx")
    hidden = column.matches(r"^< ?\d{1,3}$") if name == "deaths" else np.zeros(len(column), bool)
    values = reader.read(column.blanked(hidden), name, percent=proportion and numbers.divisor == 1)
    values = np.minimum(values, 1e200) * numbers.factor / numbers.divisor
    checks: list[tuple[Any, str]] = [(values < 0, "which is negative")]
    if name in COUNTS or name == "rate":
        checks.append((values > MOST_PEOPLE, "which is too large"))
        checks.append(((values > 0) & (values < 1e-100), "which is too small"))
    elif name == "qx":
        checks.append((values > 1, "and a probability is at most 1. If it is per 1,000 or the like, set `rates_per`"))
    else:
        checks.append(
            (
                (values == 0) | (values > LONGEST_LIFE),
                f"and a life expectancy is above 0 and at most {LONGEST_LIFE} years",
            )
        )
    for wrong, complaint in checks:
        layout.body.refuse(wrong, column, name, f"{name} is {{}}, {complaint}.")
    return values


def read_censoring(
    layout: Layout, reader: NumberReader, options: ReadOptions, column: Column | None, deaths: FloatArray
) -> FloatArray:
    """For each row, the number that its deaths are known to fall short of, or 0."""
    below = np.full(len(deaths), float(options.suppressed_below or 0))
    if column is not None and (unread := np.isnan(deaths) & column.filled).any():
        codes, texts = column.take(np.flatnonzero(unread)).levels
        usual = options.suppressed_below or layout.suppressed_below or 0
        marks = {text: usual for text in texts if text.lower() == "suppressed"}
        marks |= {text: int(text[1:]) for text in texts if text[0] == "<" and text[1:].strip().isdigit()}
        below[unread] = np.array([marks.get(text, below[0]) for text in texts])[codes]
        if not all(marks.values()):
            message = (
                f"{listing(map(quoted, marks))} was read as missing, which overstates small rates; "
                "`suppressed_below` makes it censored."
            )
            layout.notes.append(Notice("data_dropped", message))
    stated = _stated_bound(layout, reader, "censored_below")
    return np.where(np.isnan(deaths), np.where(stated > 0, stated, below), 0)


def read_floors(layout: Layout, reader: NumberReader, below: FloatArray) -> FloatArray:
    """For each row, the number that the column `censored_from` says its censored deaths reach, or 0."""
    floors = np.where(below > 0, _stated_bound(layout, reader, "censored_from"), 0)
    if (wrong := (below > 0) & (floors >= below)).any():
        complaint = "censored_from is {}, which is not less than the number that the deaths fall short of."
        layout.body.refuse(wrong, layout.key("censored_from"), "censored_from", complaint)
    return floors


def infer_floors(layout: Layout, values: dict[str, FloatArray]) -> FloatArray:
    """The `censored_from` of a whole table's cells. A publisher that prints zeros hides only counts from 1 up."""
    deaths = values["deaths"]
    below = values["censored_below"]
    hidden = below > 1
    if not hidden.any() or layout.keys.keys() & set(BOUNDS):
        return values["censored_from"]
    # Where nobody is at risk, even a publisher that hides zeros may print one.
    nobody = np.any([values[name] == 0 for name in COUNTS[1:] if name in values], axis=0)
    if not (layout.hides_zeros or ((deaths == 0) & ~nobody).any()):
        return values["censored_from"]
    if ((deaths > 0) & (deaths < below[hidden].min())).any():
        message = (
            "Some small counts are hidden and others are shown, so the zeros that are shown do not tell whether a "
            "hidden count can be 0. It was taken that it can; if not, add the column `censored_from`, with 1 in it."
        )
        # `<10` and `suppressed_below` state a range, which holds in any case. A publisher's bare mark states none.
        layout.notes.append(Notice("reading_assumed", message) if layout.suppressed_below else message)
        return values["censored_from"]
    layout.notes.append("It tells zeros from hidden counts, so each hidden count was read as at least 1.")
    return 1.0 * hidden


def _stated_bound(layout: Layout, reader: NumberReader, name: str) -> FloatArray:
    if name not in layout.keys:
        return np.zeros(len(layout.body))
    stated = reader.read(layout.key(name), name)
    wrong = (stated < 0) | (stated > 1000)
    layout.body.refuse(wrong, layout.key(name), name, f"{name} is {{}}, which is not from 0 to 1,000.")
    return np.nan_to_num(stated)
