"""The numbers of a table: in their unit, checked against what they can be, and censored where they are hidden."""

from typing import Any

import numpy as np

from mortalis.core.arrays import FloatArray
from mortalis.core.errors import listing
from mortalis.formats.layouts import Layout
from mortalis.formats.numerals import NumberReader
from mortalis.formats.roles import Numbers
from mortalis.formats.sheets import Column
from mortalis.formats.uploads import quoted
from mortalis.formats.vocabulary import COUNTS
from mortalis_schemas.reading import ReadOptions

LONGEST_LIFE = 120
MOST_PEOPLE = 1e13


def read_measure(layout: Layout, reader: NumberReader, numbers: Numbers) -> FloatArray:
    column, name = layout.body.columns[numbers.position], numbers.measure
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
            layout.notes.append(
                f"{listing(map(quoted, marks))} was read as missing; `suppressed_below` makes it censored."
            )
    if "censored_below" in layout.keys:
        stated = reader.read(layout.key("censored_below"), "censored_below")
        wrong = (stated < 0) | (stated > 1000)
        layout.body.refuse(
            wrong,
            layout.key("censored_below"),
            "censored_below",
            "censored_below is {}, which is not from 0 to 1,000.",
        )
        below = np.where(stated > 0, stated, below)
    return np.where(np.isnan(deaths), below, 0)
