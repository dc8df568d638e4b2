"""From a laid-out table, long or wide, to cells: with its labels parsed."""

import re
from collections.abc import Callable
from typing import Any

import numpy as np

from mortalis.core.arrays import FloatArray, IntArray
from mortalis.core.errors import TooLarge, listing
from mortalis.core.keys import SEXES, encode_keys
from mortalis.core.limits import Limits
from mortalis.formats.datasets.cells import Codebook, LongCells
from mortalis.formats.datasets.headers import Facets
from mortalis.formats.datasets.layouts import Layout
from mortalis.formats.datasets.losses import note_unplaced_deaths
from mortalis.formats.datasets.measures import infer_floors, read_censoring, read_floors, read_measure
from mortalis.formats.datasets.names import population_codes, source_codes
from mortalis.formats.datasets.roles import Numbers
from mortalis.formats.sheets.frames import pairs
from mortalis.formats.sheets.labels import (
    ALL_AGES,
    BARE,
    OLDEST,
    OPEN,
    UNKNOWN_AGE,
    is_unknown,
    parse_age,
    parse_period,
    parse_sex,
)
from mortalis.formats.sheets.numerals import NumberReader
from mortalis.formats.sheets.uploads import quoted, refusal
from mortalis_schemas.reading import ReadOptions

_MOST_LABELS = 20_000
_TOTAL = -1
_UNKNOWN = -2
_PARTIAL = -3
_EXPECTED = {
    "age": f"a whole age up to {OLDEST}, or a group such as 1-4 or 85+",
    "year": "a year from 1000 to 2999, or a period such as 1950-1954",
    "sex": "female, male or total. If it is a code, set `sex_codes`, as `1:male,2:female,3:total`",
}
_DATE = re.compile(r"(?i)\d+[-/. ]+[a-z]{3}|[a-z]{3}[-/. ]+\d+|\d+[-/.]\d+[-/.]\d+.*")


class Melter:
    def __init__(self, layout: Layout, book: Codebook, options: ReadOptions) -> None:
        self.layout = layout
        self.book = book
        self.options = options
        self.table = len(book.layouts)
        book.layouts.append(layout)
        _fill_down(layout)
        self.body = layout.body
        columns = [self.body.columns[one.position] for one in layout.numbers]
        self.reader = NumberReader(self.body, columns, options, flags=not layout.is_tidy)
        self.sex_codes = {code.casefold(): sex for code, sex in pairs(options.sex_codes)} or _legend(layout)
        self._by_row: dict[str, IntArray] = {}

    def melt(self, limits: Limits) -> LongCells:
        blocks: dict[tuple[Any, ...], list[Numbers]] = {}
        for one in self.layout.numbers:
            place, sex, year, age = (one.facets.get(name, "") for name in ("place", "sex", "year", "age"))
            blocks.setdefault(
                (place, parse_sex(sex) or sex, parse_period(year) or year, parse_age(age) or age), []
            ).append(one)
        require_cells(len(blocks) * len(self.body), limits)
        populations = {
            place: population_codes(self.layout, self.book, place, self.options.total_populations == "keep")
            for place in dict.fromkeys(key[0] for key in blocks)
        }
        sources = source_codes(self.layout, self.book)
        cells = LongCells.join([self._block(numbers, populations[key[0]], sources) for key, numbers in blocks.items()])
        self.layout.notes += self.reader.notes
        if len(self.reader.marks) == 1:
            self.body.how["decimal"] = next(iter(self.reader.marks))
        if "deaths" in cells.values:
            cells.values["censored_from"] = infer_floors(self.layout, cells.values)
        if "e0" in cells.values:
            cells = cells.without(cells.age != 0, "{} life expectancies at other ages than 0 were left out.")
        totals = "{} cells of totals over populations were left out; `total_populations=keep` keeps them."
        cells = cells.without(cells.series == _TOTAL, totals)
        cells = cells.without(cells.year == _PARTIAL, "{} cells of a year that is marked as partial were left out.")
        cells = cells.without(cells.year < 0, "{} cells of totals over years were left out.")
        note_unplaced_deaths(cells, (cells.series == _UNKNOWN) & (cells.age != ALL_AGES.start), "sex")
        cells = cells.without(cells.series == _UNKNOWN, "{} cells of unknown sex were left out.")
        unknown = cells.age == UNKNOWN_AGE.start
        note_unplaced_deaths(cells, unknown, "age")
        return cells.without(unknown, "{} cells of unknown age were left out.")

    def _block(self, numbers: list[Numbers], populations: IntArray, sources: IntArray) -> LongCells:
        facets = numbers[0].facets
        length = len(self.body)
        values = {name: np.full(length, np.nan) for name in self.layout.measures}
        for one in numbers:
            values[one.measure] = read_measure(self.layout, self.reader, one)
        if "deaths" in values:
            deaths = next((self.body.columns[one.position] for one in numbers if one.measure == "deaths"), None)
            values["censored_below"] = read_censoring(self.layout, self.reader, self.options, deaths, values["deaths"])
            values["censored_from"] = read_floors(self.layout, self.reader, values["censored_below"])
        (sex,) = self._key("sex", facets, self._sex, "total")
        year, year_end, edge = self._key("year", facets, _period, "")
        age, age_end = self._key("age", facets, parse_age, "0")
        series = encode_keys(populations, sex)
        series[sex < 0] = _UNKNOWN
        series[populations < 0] = _TOTAL
        table = np.full(length, self.table, np.int32)
        rows = self.body.rows
        year, year_end = self._periods(year, year_end)
        return LongCells(
            self.book, values, series, year, year_end, age, self._age_ends(age, age_end), edge, sources, table, rows
        )

    def _sex(self, text: str) -> tuple[int] | None:
        if not text and (self.options.sex or not any(self.layout.key("sex").levels[1])):
            text = self.options.sex or "total"
        sex = parse_sex(self.sex_codes.get(text.casefold(), text))
        return (SEXES.index(sex),) if sex else (_UNKNOWN,) if is_unknown(text) else None

    def _key(self, role: str, facets: Facets, parse: Callable[[str], tuple[int, ...] | None], default: str) -> IntArray:
        """[part of the label, row]"""
        if role not in self.layout.keys:
            text = facets.get(role) or self.layout.given.get(role, default)
            if (label := parse(text)) is None:
                raise refusal(self.body.place, f"{role} is {quoted(text)}, which is not {_EXPECTED[role]}.", field=role)
            return np.repeat(np.array(label, np.int32)[:, None], len(self.body), axis=1)
        if role not in self._by_row:
            column = self.layout.key(role)
            codes, texts = column.levels
            labels = [parse(text) for text in texts[:_MOST_LABELS]]
            wrong = np.array([label is None for label in labels] + [False] * (len(texts) - len(labels)))[codes]
            complaint = f"{role} is {{}}, which is not {_EXPECTED[role]}."
            if role == "age" and wrong.any() and _DATE.fullmatch(column[int(wrong.argmax())][:40]):
                complaint += " A spreadsheet may have turned a group into a date; format the column as text."
            self.body.refuse(wrong, column, role, complaint)
            self.body.refuse(codes >= _MOST_LABELS, column, role, f"{role} is written in too many ways.")
            self._by_row[role] = np.array(labels, np.int32).T.take(codes, axis=1)
        return self._by_row[role]

    def _whole(self, role: str, most: int) -> FloatArray:
        column = self.layout.key(role)
        endless = (
            column.matches(r"(?i)^(inf(inity)?|\+|open|-1)$") if role == "age_width" else np.zeros(len(column), bool)
        )
        values = self.reader.read(column.blanked(endless), role)
        wrong = ~np.isnan(values) & ((values < 1) | (values > most) | (values != np.round(values)))
        self.body.refuse(wrong, column, role, f"{role} is {{}}, which is not a whole number from 1 to {most}.")
        return values

    def _age_ends(self, age: IntArray, labelled: IntArray) -> IntArray:
        if "age_width" not in self.layout.keys:
            return labelled
        widths = self._whole("age_width", OLDEST)
        ends = np.where(np.isnan(widths), np.where(labelled == BARE, OPEN, labelled), age + widths).astype(np.int32)
        wrong = (labelled != BARE) & (labelled != ends) & (labelled != ends + 1)
        self.body.refuse(
            wrong, self.layout.key("age_width"), "age_width", "age_width is {}, but the age's label says otherwise."
        )
        # In JSON a width is as often left out as it is null, so only the highest age is open for the lack of one.
        if self.body.how["format"] == "json":
            ends[np.isnan(widths) & (labelled == BARE) & (age < 50) & (age < age.max())] = BARE
        return np.where(age == ALL_AGES.start, BARE, ends)

    def _periods(self, year: IntArray, last: IntArray) -> tuple[IntArray, IntArray]:
        """Starts and ends, from the labels of `year` and the columns `period` and `year_width`."""
        if "period" in self.layout.keys:
            column = self.layout.key("period")
            codes, texts = column.levels
            labels = [_period(text) if text else (0, BARE, 0) for text in texts[:_MOST_LABELS]]
            # A column that groups several years under one label does not give their width.
            if all(labels) and len(labels) == len(texts) and len(np.unique(year[column.filled])) <= len(texts):
                start, named, _ = np.array(labels, np.int32).T[:, codes]
                outside = column.filled & ((year < start) | (year > np.maximum(start, named)))
                self.body.refuse(outside, column, "period", "period is {}, which does not hold the row's year.")
                year = np.where(column.filled, start, year)
                last = np.where(column.filled, named, last)
            else:
                del self.layout.keys["period"]
        ends = _ends_of_labels(year, last)
        if "year_width" in self.layout.keys:
            widths = self._whole("year_width", 50)
            stated = np.where(np.isnan(widths), np.where(ends == BARE, year + 1, ends), year + widths).astype(np.int32)
            wrong = (last != BARE) & (stated != last) & (stated != last + 1)
            self.body.refuse(
                wrong,
                self.layout.key("year_width"),
                "year_width",
                "year_width is {}, but the period's label says otherwise.",
            )
            return year, stated
        return year, ends


def require_cells(count: int, limits: Limits) -> None:
    if count > limits.cells:
        raise TooLarge(
            f"The dataset would have at least {count:,} cells, those missing between its ages and years included, and "
            f"the limit is {limits.cells:,}. Send fewer populations or years, and check for a mistyped year."
        )


def _period(text: str) -> tuple[int, int, int] | None:
    period = parse_period(text)
    return None if period is None else (_PARTIAL if period.partial else period.start, period.last, period.edge)


def _ends_of_labels(year: IntArray, last: IntArray) -> IntArray:
    """The UN's `1950-1955` stops before 1955, and the HMD's `1950-1954` after 1954: both are five years."""
    labelled = last != BARE
    if not labelled.any():
        return last
    starts, lasts = np.divmod(np.unique(year[labelled] * 10_000 + last[labelled]), 10_000)
    meets = (lasts[:-1] == starts[1:]).any()
    follows = (lasts[:-1] + 1 == starts[1:]).any()
    exclusive = np.full(len(year), meets) if meets != follows else (last - year) % 5 == 0
    return np.where(labelled, np.maximum(last + ~exclusive, year + 1), BARE).astype(np.int32)


def _legend(layout: Layout) -> dict[str, str]:
    """The codes of the sexes, where a title, footnote or comment gives them as `1 = Men`."""
    if "sex" not in layout.keys or not any(text.isdigit() for text in layout.key("sex").levels[1]):
        return {}
    text = "\n".join([*layout.titles, *layout.footer, *layout.body.comments])[:100_000]
    entries = re.findall(r"(?<![0-9])([0-9]) ?[=:-] ?([^\W\d]{1,20})( [^\W\d]{1,20})?", text)
    found = {
        (code, sex)
        for code, word, more in entries
        if (sex := parse_sex(word + more) or parse_sex(word) or parse_sex(more))
    }
    if len(legend := dict(sorted(found))) != len(found) or not found:
        return {}
    layout.notes.append(
        f"By its own legend, the sexes are {listing(f'{code} = {sex}' for code, sex in legend.items())}."
    )
    return dict(legend)


def _fill_down(layout: Layout) -> None:
    """A key that is written once above a run of blanks, as in merged cells, holds for the run."""
    for at in [*layout.places, *(layout.keys[role] for role in ("year", "sex", "age") if role in layout.keys)]:
        column = layout.body.columns[at]
        if (filled := column.filled).all():
            continue
        runs = np.diff(np.flatnonzero(filled), append=len(filled))
        if len(filled) > 3 and filled[0] and runs.min() > 1 and layout.body.names is None:
            layout.body.columns[at] = column.take(np.repeat(np.flatnonzero(filled), runs))
            layout.notes.append(f"Empty cells of {quoted(layout.headings[at])} were taken to repeat the one above.")
