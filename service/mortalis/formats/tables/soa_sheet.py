"""The Society of Actuaries' CSV and workbook form of XTbML: lines of labels and values, then each table's grid."""

from itertools import pairwise

import numpy as np

from mortalis.core.standard_tables import StandardTable
from mortalis.formats.sheets.numerals import NumberReader
from mortalis.formats.sheets.sheet import Sheet, words
from mortalis.formats.sheets.uploads import printable, refusal
from mortalis.formats.tables.grids import OLDEST_AGE, YEARS, TableCells
from mortalis.formats.tables.layouts import MOST_TABLES, XtbmlGrid, interpret
from mortalis.formats.tables.xtbml import ABOUT, LONGEST_TEXT
from mortalis_schemas.tables import TableOptions

_GRID = r"(?i)^row\s*\\\s*column$"
_TABLE = r"(?i)^table\s*#$"
_MOST_FIELDS = 1_000_000


def is_soa_sheet(sheet: Sheet) -> bool:
    return any(column.matches(_GRID).any() for column in sheet.columns[:3])


def read_soa_sheet(sheet: Sheet, options: TableOptions) -> StandardTable:
    columns = sheet.columns[next(at for at, column in enumerate(sheet.columns) if column.matches(_GRID).any()) :]
    sheet = Sheet(sheet.file, columns, sheet.rows, sheet.how, sheet.name)
    starts = np.flatnonzero(columns[0].matches(_TABLE)).tolist()[: MOST_TABLES + 1]
    if not starts or len(columns) < 2 or len(sheet) * len(columns) > _MOST_FIELDS:
        raise refusal(sheet.place, "This is not the Society of Actuaries' form, with a line `Table #` for each table.")
    head = _labelled(sheet, slice(0, starts[0]))
    about = {name: head[words(tag)][0] for tag, name in ABOUT.items() if head.get(words(tag))}
    grids = [_grid(sheet.take(slice(start, stop)), options) for start, stop in pairwise([*starts, len(sheet)])]
    return interpret(sheet.place, about, grids, options)


def _labelled(sheet: Sheet, positions: slice) -> dict[str, list[str]]:
    """The values on each line, by its label: `Row, Column (if applicable)->AxisName:` is `axis name`."""
    return {
        words(label.rpartition(">")[2]): [printable(value)[:LONGEST_TEXT] for value in values if value]
        for label, *values in sheet.lines(positions)
    }


def _grid(sheet: Sheet, options: TableOptions) -> XtbmlGrid:
    if len(headers := np.flatnonzero(sheet.columns[0].matches(_GRID))) != 1:
        raise refusal(sheet.place, "Each table needs one line that starts `Row\\Column`.", row=int(sheet.rows[0]))
    meta = _labelled(sheet, slice(0, headers[0]))
    header = sheet.lines(slice(headers[0], headers[0] + 1))[0]
    body = sheet.take(slice(headers[0] + 1, None))
    used = [at for at, label in enumerate(header) if at and label]
    if not used or not all(header[at].isdecimal() and len(header[at]) < 6 for at in used):
        raise refusal(sheet.place, "The columns must be headed by whole numbers.", row=int(sheet.rows[headers[0]]))
    for at in set(range(1, len(header))) - set(used):
        body.refuse(body.columns[at].filled, body.columns[at], "value", "{} stands in a column with no heading.")
    reader = NumberReader(body, body.columns, options)
    ages = reader.read(body.columns[0], "age")
    whole = (ages % 1 == 0) & (ages >= 0) & (ages <= max(OLDEST_AGE, YEARS[1]))
    body.refuse(~whole, body.columns[0], "age", "The row's label is {}, which is neither an age nor a year.")
    values = np.column_stack([reader.read(body.columns[at], "value") for at in used])
    axes = tuple(map(words, meta.get("axis name") or meta.get("id") or [""]))
    labels = [int(header[at]) for at in used]
    # A table by age alone has one column, headed 1; so has an ultimate table that declares its one duration.
    by_age = (
        len(used) == 1 and (len(axes) == 1 or meta.get("min scale value", [""])[-1] != "1") and labels[0] < YEARS[0]
    )
    scaling = (meta.get("scaling factor") or ["0"])[0]
    cells = TableCells(
        sheet.place,
        np.repeat(ages.astype(int), len(used)),
        None if by_age else np.tile(labels, len(ages)),
        values.ravel(),
        np.repeat(body.rows, len(used)),
    )
    return XtbmlGrid((meta.get("table description") or [""])[0], axes, scaling, cells)
