"""A table with named columns, from any file: for policies, standard tables and yield curves."""

import re
import unicodedata
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TypeVar

import numpy as np
import pyarrow.compute as pc

from mortalis.core.arrays import BoolArray, FloatArray, IntArray
from mortalis.core.errors import InvalidInput, listing
from mortalis.core.limits import Limits
from mortalis.formats.sheets.bodies import body_of, check_lengths, footnote_note
from mortalis.formats.sheets.containers import open_sheets
from mortalis.formats.sheets.numerals import NumberReader
from mortalis.formats.sheets.sheet import HEAD_ROWS, Column, Sheet, words
from mortalis.formats.sheets.uploads import Upload, printable, quoted, refusal, unpack
from mortalis.formats.sheets.vocabulary import counted_in, rates_per
from mortalis_schemas.reading import FileOptions

Parsed = TypeVar("Parsed")
_CURRENCIES = "$£€¥₹"
_OTHER_UNIT = re.compile(r"\b((month|week|quarter)(s|ly)?|days|daily|mths?|pm|pcm|bps?|basis points)\b")


@dataclass(frozen=True, eq=False)
class Frame:
    """`columns` has the columns that were asked for, under those names, and `others` the rest, under their headings."""

    sheet: Sheet
    columns: dict[str, Column]
    others: dict[str, Column]
    headings: dict[str, str]
    """The file's own heading for each of `columns`."""
    titles: list[str]
    """The lines above the header."""
    options: FileOptions
    remarks: list[str]

    def __len__(self) -> int:
        return len(self.sheet)

    def __contains__(self, name: str) -> bool:
        return name in self.columns

    @property
    def rows(self) -> IntArray:
        """The number of each row in the file, from 1."""
        return self.sheet.rows

    @property
    def notes(self) -> list[str]:
        """What was assumed or left out so far, other than columns."""
        return list(dict.fromkeys([*self.sheet.notes, *self.remarks, *self._reader.notes]))

    @cached_property
    def _reader(self) -> NumberReader:
        return NumberReader(self.sheet, self.sheet.columns, self.options)

    def _column(self, name: str) -> Column:
        return self.columns[name] if name in self.columns else self.others[name]

    def numbers(self, name: str, default: float = np.nan, percent: bool = False) -> FloatArray:
        """`default` where a cell or the whole column is missing. With `percent`, 3% is read as 0.03."""
        if name not in self.columns and name not in self.others:
            return np.full(len(self), default, float)
        return self._read(self._column(name), name, default, percent)

    def proportions(self, name: str, default: float = np.nan, per: float | None = None) -> FloatArray:
        """Fractions, from cells in the unit `per` or else in that of their heading. A cell's own % sign goes first."""
        values = self.numbers(name, percent=True)
        if per is None and (per := rates_per(self.headings.get(name, ""))):
            unit = "percentages" if per == 100 else f"per {per:,}"
            self.remarks.append(f"The values of {name} were read as {unit}, as their heading says.")
        if per:
            values = np.where(self._column(name).matches("%$"), values, values / per)
        return np.where(np.isnan(values), default, values)

    def money(self, name: str, default: float = np.nan) -> FloatArray:
        """Sums, which may bear the sign of one currency."""
        if counted_in(re.sub(f"[{_CURRENCIES}]", "", self.headings[name])):
            self._refuse_unit(name)
        column = self.columns[name]
        if column.matches(f"[{_CURRENCIES}]").any():
            signs = [sign for sign in _CURRENCIES if column.contains(sign).any()]
            other = column.contains(signs[-1]) & (len(signs) > 1)
            self.refuse(other, name, f"{name} is {{}}, but other rows are in {signs[0]}. Use one currency.")
            bare = pc.replace_substring_regex(column.text, f"^[{signs[0]}]|[{signs[0]}]$", "")
            column = Column.of_text(bare, column.typed)
        return self._read(column, name, default)

    def _read(self, column: Column, name: str, default: float, percent: bool = False) -> FloatArray:
        if _OTHER_UNIT.search(words(self.headings.get(name, ""))):
            self._refuse_unit(name)
        values = self._reader.read(column, name, percent)
        return np.where(np.isnan(values), default, values)

    def _refuse_unit(self, name: str) -> None:
        """`Term (months)` is found as `term`, which is in years. A heading that `columns` names is taken as it is."""
        if words(heading := self.headings[name]) not in {words(to) for _, to in pairs(self.options.columns)}:
            message = (
                f"The heading {quoted(heading)} states a unit that is not converted: times are in years, sums are "
                f"whole and for a year, and rates are fractions or percentages. Convert the column and rename it, or "
                f"set `columns` to `{name}:{heading[:60]}` if it is so already."
            )
            raise refusal(self.sheet.place, message, field=name)

    def levels(self, name: str) -> tuple[IntArray, list[str]]:
        """Each row's index into the column's distinct texts, and those texts. A blank is the empty text."""
        if name not in self.columns and name not in self.others:
            return np.zeros(len(self), int), [""]
        codes, texts = self._column(name).levels
        return codes, [as_name(text, self.sheet) for text in texts]

    def texts(self, name: str) -> list[str]:
        codes, texts = self.levels(name)
        return list(np.array(texts, object)[codes])

    def parse(self, name: str, parser: Callable[[str], Parsed | None], expected: str) -> tuple[IntArray, list[Parsed]]:
        """As `levels`, with each text parsed. One for which `parser` gives None is refused as not `expected`."""
        codes, texts = self.levels(name)
        parsed = [parser(text) for text in texts]
        self.refuse(np.array([one is None for one in parsed])[codes], name, f"{name} is {{}}, which is not {expected}.")
        return codes, [one for one in parsed if one is not None]

    def refuse(self, wrong: BoolArray, name: str, complaint: str) -> None:
        """Raise for the rows that are `wrong`, if any. `{}` in the complaint stands for the cell of column `name`."""
        if wrong.any():
            known = self.columns.get(name) or self.others.get(name) or Column.of_values([""] * len(self))
            raise self.sheet.error(wrong, known, name, complaint)


def as_name(text: str, sheet: Sheet) -> str:
    """A cell as a name, without the apostrophe by which a CSV keeps it from being taken for a formula."""
    if text[:1] == "'" and sheet.how["format"] == "text" and re.match(r"'+[-=+@]", text):
        text = text[1:]
    return text if text.isascii() and text.isprintable() else plain_name(text)


def plain_name(text: str) -> str:
    return re.sub(r"\s", " ", printable(unicodedata.normalize("NFC", text)))


def pairs(option: str | None) -> list[tuple[str, str]]:
    """`a:b,c:d` as pairs. A comma that no `name:` follows belongs to the value."""
    parts = (part.partition(":") for part in re.split(r",(?=[^,:]+:)", option)) if option else ()
    return [(name.strip(), value.strip()) for name, _, value in parts]


def mapped_columns(options: FileOptions, known: Collection[str]) -> dict[str, str]:
    """The option `columns`: for each heading, as `words` gives it, what the column holds."""
    mapping = {words(heading): name for name, heading in pairs(options.columns)}
    if unknown := [quoted(name) for name in mapping.values() if name not in known and name != "ignore"]:
        message = (
            f"`columns` takes pairs of name:heading, and {listing(unknown)} is none of {listing(known, 30)}, ignore."
        )
        raise InvalidInput(message, field="columns")
    return mapping


def read_frame(
    upload: Upload,
    synonyms: Mapping[str, Sequence[str]],
    required: Collection[str] = (),
    options: FileOptions | None = None,
    limits: Limits | None = None,
) -> Frame:
    """The one table of a file. `synonyms` gives each column's name and its other headings, in any case or spacing."""
    options = options or FileOptions()
    limits = limits or Limits()
    mapping = mapped_columns(options, list(synonyms))
    known = {
        words(text): name for name, texts in synonyms.items() if name not in mapping.values() for text in (name, *texts)
    }
    known |= mapping
    sheets = [sheet for file in unpack(upload, limits) for sheet in open_sheets(file, options, limits)]
    found = [(sheet, *_find_header(sheet, known)) for sheet in sheets]
    fitting = [one for one in found if any(one[3]) and set(required) <= set(one[3])]
    if not fitting:
        sheet, _, header, names = max(found, key=lambda one: sum(map(bool, one[3])))
        lacking = [name for name in required if name not in names] or list(synonyms)[:1]
        raise refusal(
            sheet.place,
            f"It lacks a column for {listing(lacking)}; it has {listing(map(quoted, filter(None, header)), 12)}. "
            f"Rename the column, or set `columns` to `{lacking[0]}:HEADING`.",
            field=lacking[0],
        )
    if len(fitting) > 1:
        places = listing(quoted(one[0].name or one[0].file) for one in fitting)
        raise refusal(
            upload.name, f"It holds several tables: {places}. Send one, or name it in `sheet`.", field="sheet"
        )
    return _frame(*fitting[0], options)


def _find_header(sheet: Sheet, known: Mapping[str, str]) -> tuple[int, list[str], list[str]]:
    """Where the data start, the header, and what each column holds."""

    def name(heading: str) -> str:
        found = known.get(words(heading)) or known.get(words(re.sub(r"[(\[].*", "", heading[:300])), "")
        return "" if found == "ignore" else found

    if sheet.names is not None:
        return 0, sheet.names, [name(heading) for heading in sheet.names]
    lines = sheet.lines(slice(0, HEAD_ROWS))
    names = [[name(heading) if heading else "" for heading in line] for line in lines]
    best = max(range(len(lines)), key=lambda at: len(set(names[at]) - {""}))
    return best + 1, lines[best], names[best]


def _frame(sheet: Sheet, start: int, header: list[str], names: list[str], options: FileOptions) -> Frame:
    body, footer = body_of(sheet, start, header)
    remarks = check_lengths(body, header)
    totals = body.columns[0].matches(r"(?i)^((grand |sub-?)?totals?|sum|summe|gesamt|insgesamt):?$")
    if len(body) > 1 and totals[-1] and totals.sum() == 1 and names[0] != "sex":
        remarks.append(f"The total in row {body.rows[-1]} was left out.")
        body = body.take(slice(0, -1))
    if footer:
        remarks.append(footnote_note(footer))
    columns: dict[str, Column] = {}
    others: dict[str, Column] = {}
    headings: dict[str, str] = {}
    for heading, name, column in zip(header, names, body.columns, strict=True):
        if name and name in headings:
            message = f"Both {quoted(headings[name])} and {quoted(heading)} could be {name}. Choose with `columns`."
            raise refusal(sheet.place, message, field=name)
        if name:
            columns[name] = column
            headings[name] = heading
        elif heading in others:
            raise refusal(sheet.place, f"Two columns are headed {quoted(heading)}.")
        elif heading:
            others[heading] = column
    titles = [" ".join(filter(None, line)) for line in sheet.lines(slice(0, max(start - 1, 0)))]
    return Frame(body, columns, others, headings, titles, options, remarks)
