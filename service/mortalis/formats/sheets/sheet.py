"""A rectangle of cells, whatever kind of file it came from."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from mortalis.core.arrays import BoolArray, Document, IntArray
from mortalis.core.errors import Fault, InvalidInput, TooLarge
from mortalis.core.limits import Limits
from mortalis.formats.sheets.uploads import quoted

MOST_COLUMNS = 5000
FIELDS_PER_CELL = 16
"""A file may have this many fields for each cell that the limit allows."""
MOST_FAULTS = 20
HEAD_ROWS = 100
"""How far down a header is looked for."""


@lru_cache(maxsize=4096)
def _folded(text: str) -> str:
    letters = "".join(c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c))
    return letters.casefold()


def fold(text: str) -> str:
    """Lower case without accents. Labels are short, so the rest of a long text is not looked at."""
    return _folded(text[:300])


def words(text: str) -> str:
    """A name as it is compared: `Age_Group`, `AgeGroup` and `Âge group ` are all `age group`."""
    return " ".join(re.findall(r"[^\W_]+", fold(re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z])", " ", text[:300]))))


@dataclass(frozen=True, eq=False)
class Column:
    """Trimmed text, empty for a blank. `typed` marks cells that the file stored as numbers, which have one reading."""

    text: pa.Array
    typed: BoolArray | None = None

    @classmethod
    def of_text(cls, text: pa.Array, typed: BoolArray | None = None) -> "Column":
        if isinstance(text, pa.ChunkedArray):
            text = text.combine_chunks()
        text = pc.fill_null(text, "") if text.null_count else text
        # Read as signed bytes, all white space lies at or below the space, and a column of numbers has none.
        is_trimmed = np.frombuffer(text.buffers()[2] or b"", np.int8).min(initial=127) > ord(" ")
        return cls(text if is_trimmed else pc.utf8_trim_whitespace(text), typed)

    @classmethod
    def of_values(cls, values: Sequence[Any]) -> "Column":
        """From the values of a workbook or of JSON."""
        kinds = set(map(type, values)) - {type(None)}
        if kinds <= {str}:
            return cls.of_text(pa.array(values, pa.string()))
        if kinds <= {int, float}:
            try:
                return cls.of_text(pa.array(values, pa.float64()).cast(pa.string()), np.ones(len(values), bool))
            except (pa.ArrowInvalid, OverflowError):
                pass  # An integer that no float holds keeps its digits below.
        typed = np.array([type(value) in (int, float) for value in values])
        texts = [
            repr(value).removesuffix(".0") if number else "" if value is None else str(value)
            for value, number in zip(values, typed, strict=True)
        ]
        return cls.of_text(pa.array(texts, pa.string()), typed)

    def __len__(self) -> int:
        return len(self.text)

    def __bool__(self) -> bool:
        return True

    def __getitem__(self, position: int) -> str:
        return self.text[int(position)].as_py()

    def take(self, positions: IntArray | slice) -> "Column":
        text = self.text[positions] if isinstance(positions, slice) else self.text.take(positions)
        return Column(text, None if self.typed is None else self.typed[positions])

    def blanked(self, unwanted: BoolArray) -> "Column":
        return Column(pc.if_else(pa.array(unwanted), "", self.text), self.typed) if unwanted.any() else self

    @cached_property
    def filled(self) -> BoolArray:
        return pc.binary_length(self.text).to_numpy() > 0

    @cached_property
    def levels(self) -> tuple[IntArray, list[str]]:
        """Each cell's index into the distinct texts, and those texts."""
        codes, distinct = self.encoded
        return codes, distinct.text.to_pylist()

    @cached_property
    def encoded(self) -> tuple[IntArray, "Column"]:
        """As `levels`, with the texts as a column."""
        encoded = self.text.dictionary_encode()
        return encoded.indices.to_numpy(), Column(encoded.dictionary)

    @cached_property
    def repeats(self) -> bool:
        """Whether it pays to read each distinct text once, as it does for the keys and counts of a large file."""
        return len(self) > 10_000 and len(self.text.take(np.arange(0, len(self), len(self) // 5000)).unique()) < 2500

    def equals(self, text: str) -> BoolArray:
        return pc.equal(self.text, text).to_numpy(zero_copy_only=False)

    def contains(self, text: str) -> BoolArray:
        return pc.match_substring(self.text, text).to_numpy(zero_copy_only=False)

    def matches(self, pattern: str) -> BoolArray:
        if self.repeats:
            codes, distinct = self.encoded
            return distinct.matches(pattern).take(codes)
        return pc.match_substring_regex(self.text, pattern).to_numpy(zero_copy_only=False)


@dataclass(frozen=True, eq=False)
class Sheet:
    file: str
    columns: list[Column]
    rows: IntArray
    """The number of each row in the file, from 1."""
    how: Document
    """The format, and for text its encoding and separator."""
    name: str | None = None
    names: list[str] | None = None
    """The header, where the format keeps it apart from the rows, as Parquet and JSON do."""
    lengths: IntArray | None = None
    """How many fields each line of a text file had."""
    notes: list[str] = field(default_factory=list)
    comments: list[str] = field(default_factory=list)
    """The text of the comments on a workbook's cells."""

    def __len__(self) -> int:
        return len(self.rows)

    @property
    def place(self) -> str:
        return self.file if self.name is None else f"{self.file}, sheet {quoted(self.name)}"

    def take(self, positions: IntArray | slice) -> "Sheet":
        columns = [column.take(positions) for column in self.columns]
        lengths = None if self.lengths is None else self.lengths[positions]
        return replace(self, columns=columns, rows=self.rows[positions], lengths=lengths)

    def keep(self, wanted: BoolArray) -> "Sheet":
        return self if wanted.all() else self.take(np.flatnonzero(wanted))

    def without_blank_rows(self) -> "Sheet":
        filled = np.zeros(len(self), bool)
        for column in self.columns:
            filled |= column.filled
        return self.keep(filled)

    def lines(self, positions: slice) -> list[list[str]]:
        return [list(row) for row in zip(*(one.text[positions].to_pylist() for one in self.columns), strict=True)]

    def refuse(self, wrong: BoolArray, column: Column, name: str, complaint: str) -> None:
        """Raise for the rows that are `wrong`, if any. `{}` in the complaint stands for the cell's text."""
        if wrong.any():
            raise self.error(wrong, column, name, complaint)

    def error(self, wrong: BoolArray, column: Column, name: str, complaint: str) -> InvalidInput:
        positions = np.flatnonzero(wrong)
        texts = {at: quoted(column[at]) if column[at] else "empty" for at in positions[:MOST_FAULTS]}
        faults = [
            Fault(complaint.replace("{}", text, 1), field=name, file=self.place, row=int(self.rows[at]))
            for at, text in texts.items()
        ]
        more = f" {len(positions):,} rows have this fault." if len(positions) > 1 else ""
        return InvalidInput(f"{self.place}, row {faults[0].row}: {faults[0].message}{more}", faults)


def require_size(file: str, rows: int, columns: int, limits: Limits) -> None:
    most_rows = max(limits.cells, limits.portfolio_policies) + 10 * HEAD_ROWS
    if columns > MOST_COLUMNS:
        raise TooLarge(f"{file} has {columns:,} columns, and the limit is {MOST_COLUMNS:,}.")
    if rows > most_rows or rows * columns > FIELDS_PER_CELL * most_rows:
        raise TooLarge(
            f"{file} has at least {rows:,} rows of {columns:,} columns, which is past the limit of {most_rows:,} rows "
            f"or {FIELDS_PER_CELL * most_rows:,} fields. Send it in parts."
        )
