"""Tell a file's format from its content, never from its name, and open it as sheets."""

import re
import subprocess
import sys
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np
import orjson
import pyarrow as pa

from mortalis.core.errors import TooLarge, listing
from mortalis.core.limits import Limits
from mortalis.core.nesting import json_depth
from mortalis.formats.sheets.delimited import read_delimited
from mortalis.formats.sheets.parquet import read_parquet
from mortalis.formats.sheets.sheet import Column, Sheet, require_size
from mortalis.formats.sheets.uploads import Upload, decode, printable, quoted, refusal, require_unpacked
from mortalis_schemas.reading import FileOptions

WORKBOOK_SECONDS = 120
MOST_SHEETS = 1000
STANDARD_TABLE = "This is a standard table of the Society of Actuaries, not a dataset. Send it to POST /v1/tables."


def open_sheets(upload: Upload, options: FileOptions, limits: Limits) -> list[Sheet]:
    """The sheets of an unpacked file that hold anything, without their blank rows."""
    if upload.data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        sheets = _read_workbook(upload, options.sheet, limits)
    elif upload.data.startswith(b"PAR1"):
        sheets = [read_parquet(upload, limits)]
    elif upload.data.startswith(b"%PDF"):
        raise refusal(upload.name, "This is a PDF. Send the table as CSV or xlsx.")
    else:
        sheets = [_read_text(upload, options, limits)]
    sheets = [sheet for sheet in map(Sheet.without_blank_rows, sheets) if len(sheet)]
    if not sheets:
        raise refusal(upload.name, "It is empty.")
    return sheets


def _read_text(upload: Upload, options: FileOptions, limits: Limits) -> Sheet:
    text, encoding, guessed = decode(upload, options.encoding)
    start = text[:2000].lstrip()
    if re.match(r"<(\?xml|!doctype|html|xtbml|table|!--)", start, re.IGNORECASE):
        markup = "This is a web page or XML, not a table; a download may have led to a login page. Send CSV or xlsx."
        raise refusal(upload.name, STANDARD_TABLE if "<xtbml" in start.lower() else markup)
    if re.match(r'\{\s*["}]|\[\s*[\[\]{]', start):
        sheet = sheet_of_records(upload.name, _parse_json(upload.name, text, limits), limits)
    else:
        sheet = read_delimited(upload.name, text, options.separator, limits)
    notes = [f"The text is not all UTF-8, and was read as {encoding}; if names look wrong, set `encoding`."] * guessed
    return replace(sheet, how={**sheet.how, "encoding": encoding}, notes=notes)


def _parse_json(file: str, text: str, limits: Limits) -> Any:
    data = text.encode()
    if b"NaN" in data:
        # Python's json module writes a missing number so.
        data = re.sub(rb'(?<!\\)(":\s{0,9})NaN(?=\s{0,99}[,}])', rb"\1null", data)
    if json_depth(data) > limits.json_depth:
        raise refusal(file, f"The JSON is nested deeper than the limit of {limits.json_depth} levels.")
    require_size(file, data.count(b"{"), 1, limits)
    try:
        document = orjson.loads(data)
    except orjson.JSONDecodeError as error:
        try:
            return [orjson.loads(line) for line in data.splitlines() if line.strip()]
        except orjson.JSONDecodeError:
            message = f"This is not valid JSON: {error.msg}, at line {error.lineno}, column {error.colno}."
            raise refusal(file, message) from None
    if isinstance(document, dict):
        lists = [document[name] for name in ("cells", "rows", "policies", "data") if name in document]
        if not lists:
            raise refusal(file, 'JSON must be a list of objects, or {"cells": [...]}.', field="cells")
        return lists[0]
    return document


def sheet_of_records(file: str, records: Sequence[Mapping[str, Any]], limits: Limits) -> Sheet:
    """A list of JSON objects, one a row."""
    if not isinstance(records, list | tuple) or not records:
        raise refusal(file, "It must hold a list of at least one object.", field="cells")
    for row, record in enumerate(records, 1):
        if not isinstance(record, dict):
            raise refusal(file, 'Each row must be an object, such as {"year": 2020, "age": 65, ...}.', row=row)
    names = list(dict.fromkeys(chain.from_iterable(records)))
    require_size(file, len(records), len(names), limits)
    if len(records) * len(names) > 20 * sum(map(len, records)) + 100_000:
        raise refusal(file, "Its objects share too few keys to be the rows of a table.")
    try:
        columns = [Column.of_values([record.get(name) for record in records]) for name in names]
    except (ValueError, pa.ArrowException):
        raise refusal(file, "It holds text that is not valid Unicode, or a number that is far too long.") from None
    header = [printable(str(name)) for name in names]
    return Sheet(file, columns, np.arange(1, len(records) + 1), {"format": "json"}, names=header)


def _read_workbook(upload: Upload, wanted: str | None, limits: Limits) -> list[Sheet]:
    most_fields = 4 * max(limits.cells, limits.portfolio_policies)
    # What a workbook may take grows with its size, so that a tiny one is never costly.
    most_bytes = min(2**29 + 200 * len(upload.data), 2**29 + 3 * limits.unpacked_bytes)
    command = [
        sys.executable,
        "-P",
        str(Path(__file__).with_name("workbook_process.py")),
        str(most_bytes),
        str(most_fields),
    ]
    try:
        done = subprocess.run(command, input=upload.data, capture_output=True, timeout=WORKBOOK_SECONDS, check=False)
    except subprocess.TimeoutExpired:
        raise TooLarge(f"{upload.name} took more than {WORKBOOK_SECONDS} s to open. Save it as CSV.") from None
    if re.search(rb"memory allocation|MemoryError|Cell limit", done.stderr):
        raise TooLarge(f"The sheets of {upload.name} span too many cells, blank ones included. Save it as CSV.")
    if done.returncode:
        raise refusal(upload.name, "This is not a workbook that can be opened: it may be damaged or have a password.")
    require_unpacked(upload.name, len(done.stdout), limits)
    documents = [orjson.loads(line) for line in done.stdout.splitlines()]
    if len(documents) > MOST_SHEETS:
        raise TooLarge(f"{upload.name} has {len(documents):,} sheets, and the limit is {MOST_SHEETS:,}.")
    chosen = [one for one in documents if (one["name"].strip() == wanted.strip() if wanted else not one["hidden"])]
    if wanted and not chosen:
        names = listing(quoted(one["name"]) for one in documents)
        raise refusal(upload.name, f"There is no sheet {quoted(wanted)}; the choices are {names}.", field="sheet")
    sheets = []
    for one in chosen:
        if columns := one["columns"]:
            require_size(upload.name, len(columns[0]), len(columns), limits)
            rows = one["first_row"] + np.arange(len(columns[0]))
            cells = [Column.of_values(column) for column in columns]
            name = printable(one["name"])
            how = {"format": "workbook"}
            sheets.append(Sheet(upload.name, cells, rows, how, name=name, comments=one["comments"]))
    return sheets
