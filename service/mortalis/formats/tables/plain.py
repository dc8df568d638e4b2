"""Tables as plain columns: age with qx, lx or improvement, and optionally year, sex, population and select rates."""

import re

import numpy as np

from mortalis.core.arrays import FloatArray, IntArray
from mortalis.core.errors import listing
from mortalis.core.keys import SEXES, SeriesKey, decode_key, encode_keys
from mortalis.core.limits import Limits
from mortalis.core.notices import Notice
from mortalis.core.standard_tables import ANY_POPULATION, StandardTable, TableRates
from mortalis.formats.sheets.frames import Frame, read_frame
from mortalis.formats.sheets.labels import parse_sex
from mortalis.formats.sheets.sheet import words
from mortalis.formats.sheets.uploads import Upload, quoted, refusal
from mortalis.formats.tables.grids import TableCells, from_survivors, improvement_rates, mortality_rates, with_select
from mortalis_schemas.tables import TableOptions

MOST_SERIES = 500
_MEASURES = ("qx", "improvement", "lx")
_BY_SEX = ("female", "male")
_HEADINGS = {
    "age": ("x", "attained age", "alter", "edad"),
    "qx": ("q", "q x", "death probability", "probability of death", "probability of dying"),
    "lx": ("l x", "survivors"),
    "improvement": ("improvement rate", "mortality improvement", "scale"),
    "year": ("calendar year",),
    "sex": ("gender",),
    "population": ("table",),
    "female": ("females", "women", "qx female", "female qx", "qx f"),
    "male": ("males", "men", "qx male", "male qx", "qx m"),
}
_SELECT = re.compile(r"select ?([0-9]{1,2})")
"""The column `select_t` holds q[x - t] + t in the row of the attained age x."""
_LIFE_TABLE_COLUMN = re.compile(r"(n ?)?[adelmpt] ?x?|mu ?x?")
"""Columns that follow from q, so that nothing is lost with them."""


def read_plain(upload: Upload, options: TableOptions, limits: Limits) -> StandardTable:
    frame = read_frame(upload, _HEADINGS, ["age"], options, limits)
    measure = next((name for name in _MEASURES if name in frame), None)
    columns = [measure] if measure else [name for name in _BY_SEX if name in frame]
    if not columns or not len(frame):
        message = "It needs rows under a column qx, lx or improvement, or under columns of qx headed female and male."
        raise refusal(frame.sheet.place, message, field="qx")
    ages = _whole_numbers(frame, "age")
    years = _whole_numbers(frame, "year") if "year" in frame else None
    select = _select_columns(frame) if measure == "qx" else {}
    notes = _unread([heading for heading in frame.others if heading not in select.values()])
    if years is not None and measure != "improvement" and np.ptp(years) == 0:
        notes.append(f"The table is of one year, {years[0]}, and serves for every year.")
        years = None
    if select and years is not None:
        raise refusal(frame.sheet.place, "Select rates are read for one year alone. Send one year at a time.")
    select_q = {duration: frame.proportions(heading, per=options.rates_per) for duration, heading in select.items()}
    series = {}
    for column in columns:
        values = (
            frame.numbers(column, percent=True) if column == "lx" else frame.proportions(column, per=options.rates_per)
        )
        for key, rows in _series(frame, options, None if measure else column).items():
            place = frame.sheet.place if len(rows) == len(frame) else f"{frame.sheet.place}, {key}"
            cells = TableCells(
                place, ages[rows], None if years is None else years[rows], values[rows], frame.rows[rows]
            )
            read = improvement_rates if column == "improvement" else mortality_rates
            series[key] = read(from_survivors(cells) if column == "lx" else cells)
            series[key] = _with_select(series[key], cells, {duration: q[rows] for duration, q in select_q.items()})
    return StandardTable("improvement" if measure == "improvement" else "mortality", series, {}, (*notes, *frame.notes))


def _select_columns(frame: Frame) -> dict[int, str]:
    """The heading of each duration's select rates."""
    found = {int(match[1]): heading for heading in frame.others if (match := _SELECT.fullmatch(words(heading)))}
    if sorted(found) != list(range(len(found))):
        message = "The columns of select rates must run from select_0, the year of selection, without a gap."
        raise refusal(frame.sheet.place, message)
    return found


def _unread(headings: list[str]) -> list[str]:
    if not headings:
        return []
    note = f"The columns {listing(map(quoted, headings))} were not read."
    is_harmless = all(_LIFE_TABLE_COLUMN.fullmatch(words(heading)) for heading in headings)
    return [note if is_harmless else Notice("columns_unread", note)]


def _with_select(ultimate: TableRates, cells: TableCells, select: dict[int, FloatArray]) -> TableRates:
    """`select` has each duration's q, in the rows of the ultimate `cells`."""
    if not select or (known := ~np.isnan(q := np.concatenate(list(select.values())))).sum() == 0:
        return ultimate
    assert cells.rows is not None
    durations = np.repeat(list(select), len(cells.ages))
    ages = np.tile(cells.ages, len(select)) - durations
    rows = np.tile(cells.rows, len(select))
    return with_select(ultimate, TableCells(cells.place, ages[known], durations[known], q[known], rows[known]))


def _whole_numbers(frame: Frame, name: str) -> IntArray:
    def whole(text: str) -> int | None:
        return int(found[1]) if (found := re.fullmatch(r"([0-9]{1,4})([.,]0+|\+)?", text)) else None

    codes, numbers = frame.parse(name, whole, f"a single {name}")
    return np.array(numbers)[codes]


def _series(frame: Frame, options: TableOptions, sex: str | None) -> dict[SeriesKey, IntArray]:
    """The rows of each series. `sex` is that of the column that is being read, if it has one."""
    populations, names = frame.levels("population")
    codes, sexes = frame.parse(
        "sex", lambda text: sex or (parse_sex(text) if text else options.sex or "total"), "a sex"
    )
    names = [name[:200] or options.population or ANY_POPULATION for name in names]
    distinct = {name: number for number, name in enumerate(dict.fromkeys(names))}
    numbers = encode_keys(
        np.array([distinct[name] for name in names])[populations], np.array([SEXES.index(one) for one in sexes])[codes]
    )
    if len(found := np.unique(numbers)) > MOST_SERIES:
        raise refusal(frame.sheet.place, f"It holds {len(found):,} tables, and the limit is {MOST_SERIES}.")
    return {decode_key(number, list(distinct)): np.flatnonzero(numbers == number) for number in found.tolist()}
