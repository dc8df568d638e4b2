"""Cells in long form, between a file's layout and a dataset's grids."""

import unicodedata
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any

import numpy as np

from mortalis.core.arrays import BoolArray, Document, FloatArray, IntArray
from mortalis.core.errors import Fault, InvalidInput, listing
from mortalis.core.keys import SeriesKey, decode_key
from mortalis.core.notices import Notice
from mortalis.formats.datasets.layouts import Layout
from mortalis.formats.sheets.labels import BARE, OPEN
from mortalis.formats.sheets.sheet import MOST_FAULTS
from mortalis.formats.sheets.uploads import counted
from mortalis.formats.sheets.vocabulary import BOUNDS

UNNAMED = "unnamed"


def identity(name: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split()).removesuffix(".")


def spelling_order(name: str) -> tuple[bool, bool, str]:
    return name.islower(), name.isupper(), name


class Codebook:
    """What the cells of one upload share: the texts that their codes stand for, and the notes."""

    def __init__(self) -> None:
        self.layouts: list[Layout] = []
        self.populations: list[str] = []
        self._codes: dict[str, int] = {}
        self.sources: dict[str, int] = {"": 0}
        self.regions: dict[str, str] = {}
        """By the `identity` of a population."""
        self.notes: list[str] = []
        self._counts: dict[str, list[tuple[str, int]]] = {}
        self._keys: dict[int, list[SeriesKey]] = {}

    def code_of(self, name: str) -> int:
        """Spellings that differ only in case or spacing are one population, named the same whichever comes first."""
        code = self._codes.setdefault(identity(name), len(self.populations))
        if code == len(self.populations):
            self.populations.append(name)
        elif name != self.populations[code]:
            other, self.populations[code] = sorted([name, self.populations[code]], key=spelling_order, reverse=True)
            self.notes.append(f"{other!r} was taken for another spelling of {self.populations[code]!r}.")
        return code

    def region_of(self, population: str) -> str | None:
        return self.regions.get(identity(population))

    def count(self, note: str, number: int | np.integer) -> None:
        """Add to a note in which `{}` stands for a number. A notice comes to be about the cells of all its counts."""
        if number:
            self._counts.setdefault(note, []).append((note, int(number)))

    def trace(self, key: SeriesKey, parts: Sequence["LongCells"]) -> None:
        """Remember which tables a series was made of."""
        for table in {table for part in parts for table in np.flatnonzero(np.bincount(part.table)).tolist()}:
            self._keys.setdefault(table, []).append(key)

    def keys_of(self, table: int) -> list[SeriesKey]:
        return self._keys.get(table, [])

    @property
    def files(self) -> str:
        return listing(dict.fromkeys(layout.body.file for layout in self.layouts))

    def all_notes(self) -> tuple[str, ...]:
        tables: dict[str, list[int]] = {}
        for table, layout in enumerate(self.layouts):
            for note in layout.notes:
                tables.setdefault(note, []).append(table)
        notes = [self._of_tables(note, positions) for note, positions in tables.items()]
        counts = [
            counted(_joined([note for note, _ in entries]), sum(number for _, number in entries))
            for entries in self._counts.values()
        ]
        return tuple(dict.fromkeys([*notes, *self.notes, *counts]))

    def _of_tables(self, note: str, tables: list[int]) -> str:
        """Among several files a note names its own, and a notice is about the series that they hold."""
        text = note
        if len({layout.body.file for layout in self.layouts}) > 1:
            text = f"{', '.join(dict.fromkeys(self.layouts[table].body.file for table in tables))}: {note}"
        if not isinstance(note, Notice):
            return text
        keys = {key for table in tables for key in self.keys_of(table)}
        is_of_all = keys == {key for every in self._keys.values() for key in every}
        return Notice(note.code, text, () if is_of_all else sorted(keys), note.years, note.ages)


def _joined(notes: Sequence[str]) -> str:
    """Of notes with one message. Notices become one, about all their cells."""
    notices = [note for note in notes if isinstance(note, Notice)]
    if not notices:
        return notes[0]
    scopes: list[Any] = [
        sorted({cell for cells in scope for cell in cells}) if all(scope) else ()
        for scope in zip(*((notice.series, notice.years, notice.ages) for notice in notices), strict=True)
    ]
    return Notice(notices[0].code, notices[0], *scopes)


@dataclass(frozen=True, eq=False)
class LongCells:
    """Arrays of one length. Ends are exclusive, and BARE until they are known."""

    book: Codebook
    values: dict[str, FloatArray]
    """By measure, and with deaths their `BOUNDS`."""
    series: IntArray
    """As `keys.encode_keys` gives them."""
    year: IntArray
    year_end: IntArray
    age: IntArray
    age_end: IntArray
    edge: IntArray
    source: IntArray
    table: IntArray
    row: IntArray

    def __len__(self) -> int:
        return len(self.row)

    def take(self, positions: IntArray | BoolArray | slice) -> "LongCells":
        arrays = {name: getattr(self, name)[positions] for name in _ARRAYS}
        return LongCells(self.book, {name: values[positions] for name, values in self.values.items()}, **arrays)

    def without(self, unwanted: BoolArray, note: str | None = None) -> "LongCells":
        if note:
            self.book.count(note, unwanted.sum())
        return self.take(~unwanted) if unwanted.any() else self

    def holding(self, **values: FloatArray) -> "LongCells":
        return replace(self, values=values)

    @classmethod
    def join(cls, parts: Sequence["LongCells"]) -> "LongCells":
        """Of parts with the same measures."""
        if len(parts) == 1:
            return parts[0]
        values = {name: np.concatenate([part.values[name] for part in parts]) for name in parts[0].values}
        arrays = {name: np.concatenate([getattr(part, name) for part in parts]) for name in _ARRAYS}
        return cls(parts[0].book, values, **arrays)

    def groups(self, by: IntArray) -> Iterator[tuple[int, "LongCells"]]:
        order = np.argsort(by, kind="stable")
        for positions in np.split(order, np.flatnonzero(np.diff(by[order])) + 1) if len(order) else ():
            yield int(by[positions[0]]), self.take(positions)

    @property
    def measures(self) -> list[str]:
        return [name for name in self.values if name not in BOUNDS]

    @property
    def empty(self) -> BoolArray:
        return np.all([np.isnan(self.values[name]) for name in self.measures], axis=0)

    @cached_property
    def layouts(self) -> list[Layout]:
        """Of the tables that these cells come from."""
        return [self.book.layouts[table] for table in np.flatnonzero(np.bincount(self.table))]

    @property
    def is_tidy(self) -> bool:
        return all(layout.is_tidy for layout in self.layouts)

    def key(self, position: int) -> SeriesKey:
        return decode_key(self.series[position], self.book.populations)

    def place(self, position: int) -> str:
        return f"{self.book.layouts[self.table[position]].body.place}, row {self.row[position]}"

    def ages(self, position: int) -> str:
        return span(self.age[position], self.age_end[position])

    def years(self, position: int) -> str:
        return span(self.year[position], self.year_end[position])

    def describe(self, position: int) -> str:
        age = "" if "e0" in self.values else f", age {self.ages(position)}"
        return f"{self.key(position)}, {self.years(position)}{age}"

    def error(self, positions: Sequence[int] | IntArray, message: str, field: str | None = None) -> InvalidInput:
        """`message` is about the first of the cells at fault."""
        faults: list[Fault] = []
        for at in positions[:MOST_FAULTS]:
            cell: Document = {**self.key(at)._asdict(), "year": int(self.year[at])}
            cell |= {} if "e0" in self.values else {"age": int(self.age[at])}
            text = message if not faults else f"The same fault, at {self.describe(at)}."
            faults.append(Fault(text, field, self.book.layouts[self.table[at]].body.place, int(self.row[at]), cell))
        return InvalidInput(f"{self.place(positions[0])}: {message}", faults)


_ARRAYS = [one.name for one in fields(LongCells)][2:]


def spans(starts: IntArray, ends: IntArray) -> str:
    """The distinct periods or age groups, for a message."""
    return listing(span(*pair) for pair in sorted({*zip(starts.tolist(), ends.tolist(), strict=True)}))


def span(start: int, end: int) -> str:
    return f"{start}+" if end == OPEN else str(start) if end in (BARE, start + 1) else f"{start}-{end - 1}"
