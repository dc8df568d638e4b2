"""How a sheet is laid out: which columns are keys, and which hold numbers, of what."""

from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np

from mortalis.core.arrays import BoolArray
from mortalis.core.errors import InvalidInput, listing
from mortalis.formats.datasets.headers import Facets, find_header
from mortalis.formats.datasets.roles import (
    Numbers,
    key_columns,
    number_columns,
    place_columns,
    settle_population,
    settle_symbols,
)
from mortalis.formats.sheets.bodies import body_of, check_lengths
from mortalis.formats.sheets.frames import mapped_columns
from mortalis.formats.sheets.labels import is_total
from mortalis.formats.sheets.sheet import Column, Sheet, words
from mortalis.formats.sheets.uploads import counted, quoted, refusal
from mortalis.formats.sheets.vocabulary import ROLES
from mortalis_schemas.reading import ReadOptions


class NoTable(InvalidInput):
    """A sheet without a table of the kind wanted. Beside others that have one it is left out."""


@dataclass
class Layout:
    body: Sheet
    headings: list[str]
    header_row: int | None
    titles: list[str]
    footer: list[str]
    keys: dict[str, int]
    """The position of the column that plays each role."""
    places: list[int]
    """The columns that together name the population."""
    numbers: list[Numbers]
    notes: list[str]
    given: Facets = field(default_factory=dict)
    """The `place`, `sex` and `year` of the whole table, for lack of a column."""
    publisher: str | None = None
    suppressed_below: int | None = None
    population_day: str | None = None
    is_tidy: bool = False
    qualifiers: list[str] = field(default_factory=list)
    """What the whole table is limited to. It follows each name that `places` gives."""
    hides_rows: bool = False
    """Whether rows with few deaths may have been left out by the publisher."""
    hides_zeros: bool = False
    """Whether the publisher says that it has left out rows with no deaths, and so tells those from suppressed ones."""

    def key(self, role: str) -> Column:
        return self.body.columns[self.keys[role]]

    def has(self, role: str) -> bool:
        return role in self.keys or role in self.given or any(role in one.facets for one in self.numbers)

    def find(self, *names: str) -> Column | None:
        """The first column with one of these headings, however it is spaced: `LocID` is `loc_id`."""
        wanted = {name.replace(" ", "") for name in names}
        found = (at for at, text in enumerate(self.headings) if words(text).replace(" ", "") in wanted)
        return next((self.body.columns[at] for at in found), None)

    def keep(self, wanted: BoolArray, note: str) -> None:
        """Leave the other rows out. `{}` in the note stands for their number."""
        if not wanted.any():
            raise refusal(self.body.place, "Every row is a total, or lacks its year, age, sex or area.")
        if not wanted.all():
            self.notes.append(counted(note, int((~wanted).sum())))
            self.body = self.body.keep(wanted)

    @property
    def measures(self) -> list[str]:
        return list(dict.fromkeys(one.measure for one in self.numbers))

    @property
    def ignored(self) -> list[int]:
        used = {*self.keys.values(), *self.places, *(one.position for one in self.numbers)}
        return [
            at
            for at, text in enumerate(self.headings)
            if at not in used and (text or self.body.columns[at].filled.any())
        ]


def lay_out(sheet: Sheet, options: ReadOptions) -> Layout:
    header = find_header(sheet, mapped_columns(options, [role for role in ROLES if role not in ("place", "group")]))
    if header is None:
        raise no_table(sheet, "No header was found", sheet.lines(slice(0, 1))[0], "year:HEADING,age:HEADING")
    texts = [one.text for one in header.headings]
    try:
        body, footer = body_of(sheet, header.start, header.line)
    except InvalidInput as error:
        raise NoTable(error.detail, error.faults) from None
    headings = settle_population(settle_symbols(header.headings), body)
    keys = key_columns(headings, body)
    numbers = number_columns(headings, keys, body)
    places = place_columns(headings, keys, body)
    if not numbers or not (keys or places):
        raise no_table(
            sheet, "It lacks deaths and exposure, or rate, qx or e0", texts, "deaths:HEADING,exposure:HEADING"
        )
    row = None if sheet.names is not None else int(sheet.rows[header.start - 1])
    notes = [*sheet.notes, *check_lengths(body, texts)]
    tidy = all(one.facets.keys() == {"measure"} and one.measure != "value" for one in numbers)
    layout = Layout(body, texts, row, header.titles, footer, keys, places, numbers, notes, is_tidy=tidy)
    layout.keep(~_sum_rows(layout), "{} rows of totals were left out.")
    return layout


def _sum_rows(layout: Layout) -> BoolArray:
    """Rows that start with `Total` and lack a key, as a spreadsheet's last one does."""
    first = layout.body.columns[0]
    keys = {*layout.places, *(at for role, at in layout.keys.items() if role in ("year", "age", "sex"))} - {0}
    if not keys:
        return np.zeros(len(first), bool)
    bare = ~np.all([layout.body.columns[at].filled for at in keys], axis=0)
    return bare & each_row(first, list(map(is_total, first.levels[1]))) if bare.any() else bare


def no_table(sheet: Sheet, complaint: str, headings: Iterable[str], mapping: str, advice: str = "") -> NoTable:
    found = listing(map(quoted, filter(None, headings)), 12)
    message = f"{complaint}. Its columns are {found}; if they hold it under other names, set `columns` to `{mapping}`."
    error = refusal(sheet.place, message + advice, field=mapping.partition(":")[0])
    return NoTable(error.detail, error.faults)


def each_row(column: Column, answers: list[bool]) -> BoolArray:
    """From an answer for each distinct text, one for each row."""
    return np.array(answers, bool)[column.levels[0]]
