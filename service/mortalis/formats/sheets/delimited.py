"""Text with commas, semicolons, tabs, bars or spaces between its fields."""

import csv
import io
import re
from collections.abc import Iterator
from itertools import chain, islice, zip_longest
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.csv as arrow_csv

from mortalis.core.arrays import IntArray
from mortalis.core.limits import Limits
from mortalis.formats.sheets.numerals import is_numeral
from mortalis.formats.sheets.sheet import Column, Sheet, require_size
from mortalis.formats.sheets.uploads import refusal

SEPARATORS = {"tab": "\t", "semicolon": ";", "pipe": "|", "comma": ",", "space": " "}
_LARGE = 200_000
_MOST_ODD_LINES = 2000
_END = "\x00end"


def read_delimited(file: str, text: str, separator: str | None, limits: Limits) -> Sheet:
    if "\r" in text:
        text = re.sub("\r\r?\n?", "\n", text) if "\r\r" in text else text.replace("\r\n", "\n").replace("\r", "\n")
    text = text.rstrip("\n")
    if declared := re.match(r'"?sep=(.)"?[,;\t]*\n', text, re.IGNORECASE):
        separator = separator or {mark: name for name, mark in SEPARATORS.items()}.get(declared[1])
        text = text[declared.end() - 1 :]
    lines = text.count("\n") + 1
    require_size(file, lines, 1, limits)
    separator = separator or _sniff(text)
    mark = SEPARATORS[separator]
    quick = _read_rectangle(file, text, mark, lines, limits) if len(text) > _LARGE and mark != " " else None
    columns, lengths = quick or _read_ragged(file, text, mark, limits)
    rows = np.arange(1, len(columns[0]) + 1 if columns else 1)
    return Sheet(file, columns, rows, {"format": "text", "separator": separator}, lengths=lengths)


def _records(lines: Iterator[str], mark: str) -> Iterator[list[str]]:
    if mark == " ":
        lines = (line.replace("\t", " ").strip() + "\n" for line in lines)
    return csv.reader(lines, delimiter=mark, skipinitialspace=True)


def _sniff(text: str) -> str:
    """The separator that lays bare the most numbers. Spaces also stand inside fields, so they must win clearly."""
    sample = [line[:2000] for line in text[:100_000].split("\n")[:200]]
    scores = {}
    for name, mark in SEPARATORS.items():
        records = [record for line in sample for record in _records(iter([line]), mark) if len(record) > 1]
        counts = [sum(is_numeral(cell.strip()) for cell in record) for record in records]
        if mark == " ":
            # Prose has numbers too, but few for its words.
            counts = [count for count, record in zip(counts, records, strict=True) if 2 * count > len(record)]
        scores[name] = (sum(counts) / 2.5, 0) if mark == " " else (sum(counts), len(records))
    best = max(scores, key=lambda name: scores[name])
    return best if any(scores[best]) else "comma"


def _read_rectangle(
    file: str, text: str, mark: str, lines: int, limits: Limits
) -> tuple[list[Column], IntArray] | None:
    """The fast way, for a large file in which each line is a row and few differ in length. None for any other."""
    middle = text.rfind("\n", 0, len(text) // 2) + 1
    width = len(next(_records(iter([text[middle : middle + 100_000].partition("\n")[0]]), mark), [])) or 1
    if ('"' in text and f'{mark} "' in text) or width * lines > 2 * len(text):
        return None
    require_size(file, lines, width, limits)
    odd: dict[int, str] = {}

    def set_aside(row: Any) -> str:
        odd[row.number - 1] = row.text
        return "skip" if len(odd) <= _MOST_ODD_LINES and len(row.text) < 10_000 else "error"

    names = [str(position) for position in range(width)]
    try:
        table = arrow_csv.read_csv(
            pa.BufferReader(text.encode()),
            arrow_csv.ReadOptions(column_names=names, use_threads=False),
            arrow_csv.ParseOptions(
                delimiter=mark, ignore_empty_lines=False, newlines_in_values=True, invalid_row_handler=set_aside
            ),
            arrow_csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string())),
        )
    except pa.ArrowException:
        return None
    records = [next(_records(iter([line]), mark), []) for line in odd.values()]
    if len(table) + len(odd) != lines or any(len(record) > width for record in records):
        return None
    columns = table.columns
    lengths = np.full(lines, width)
    if odd:
        lengths[list(odd)] = [len(record) for record in records]
        fields = zip(*(record + [""] * (width - len(record)) for record in records), strict=True)
        short = pa.table(list(map(pa.array, fields)), names)
        pieces = []
        done = 0
        for number, line in enumerate(odd):
            pieces += [table[done : line - number], short[number : number + 1]]
            done = line - number
        columns = pa.concat_tables([*pieces, table[done:]]).columns
    return [Column.of_text(column) for column in columns], lengths


def _read_ragged(file: str, text: str, mark: str, limits: Limits) -> tuple[list[Column], IntArray]:
    # A quote that is never closed takes in the rest of the file, and with it the line added here.
    lines = io.TextIOWrapper(io.BytesIO(text.encode() + b"\n"), encoding="utf-8", newline="\n")
    records = _records(chain(lines, [_END]), mark)
    chunks: list[list[pa.Array]] = []
    lengths: list[int] = []
    last: list[str] = []
    unclosed = 'A quotation mark (") opens a field and is not closed where the field ends.'
    try:
        while batch := list(islice(records, 2000)):
            done = len(lengths)
            last = batch[-1]
            lengths.extend(map(len, batch))
            width = max(len(chunks), *lengths[done:])
            require_size(file, len(lengths), width, limits)
            if len(lengths) * width > 20 * len(text) + 1_000_000:
                raise refusal(file, "Its lines differ too much in length to be a table.")
            chunks += [[pa.nulls(done, pa.string())] for _ in range(width - len(chunks))]
            for pieces, cells in zip_longest(chunks, zip_longest(*batch)):
                pieces.append(pa.array(cells, pa.string()) if cells else pa.nulls(len(batch), pa.string()))
    except csv.Error:
        message = f"A field at or after this row is too long. {unclosed[:-1]}, perhaps."
        raise refusal(file, message, row=len(lengths) + 1) from None
    if [cell.strip() for cell in last] != [_END]:
        raise refusal(file, unclosed, row=len(lengths))
    columns = [Column.of_text(pa.concat_arrays(pieces)[:-1]) for pieces in chunks]
    if len(lengths) - 1 < text.count("\n") + 1:
        for column in columns:
            # Two stray quotes would otherwise hide the rows between them in one field.
            if (hidden := column.matches(rf"\n[^\n]*\d\{mark}\d")).any():
                raise refusal(file, unclosed, row=int(hidden.argmax()) + 1)
    return columns, np.array(lengths[:-1])
