"""A table of results as CSV, xlsx or Parquet."""

import io
from collections.abc import Iterator
from typing import Any, Literal, TypeAlias

import numpy as np
import orjson
import pyarrow as pa
import pyarrow.compute as pc

from mortalis.core.errors import InvalidInput
from mortalis.core.table import Table

FileFormat: TypeAlias = Literal["csv", "xlsx", "parquet"]
MEDIA_TYPES: dict[str, str] = {
    "csv": "text/csv; charset=utf-8",
    "xlsx": "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet",
    "parquet": "application/vnd.apache.parquet",
}
XLSX_ROWS, XLSX_COLUMNS = 1_048_575, 16_384


def write_table(table: Table, format: FileFormat) -> bytes:
    """Numbers keep every digit, and what is not finite is left empty. xlsx and Parquet also carry the context."""
    columns = {name: _as_array(values) for name, values in table.flat_columns().items()}
    if format == "csv":
        return _write_csv(columns)
    context = orjson.dumps(table.context, default=str, option=orjson.OPT_SERIALIZE_NUMPY | orjson.OPT_NON_STR_KEYS)
    return _write_xlsx(columns, orjson.loads(context)) if format == "xlsx" else _write_parquet(columns, context)


def _as_array(values: Any) -> pa.Array:
    try:
        array = pa.array(values)
    except (pa.ArrowException, OverflowError):
        array = None
    if array is None or pa.types.is_nested(array.type):
        return pa.array([_as_text(value) for value in values], pa.string())
    return pc.if_else(pc.is_finite(array), array, None) if pa.types.is_floating(array.type) else array


def _as_text(value: Any) -> str | None:
    if value is None or isinstance(value, str):
        return value
    if isinstance(value, list | tuple) and all(isinstance(item, str) for item in value):
        return "; ".join(value)
    return orjson.dumps(value, default=str, option=orjson.OPT_SERIALIZE_NUMPY).decode()


def _csv_fields(array: pa.Array) -> pa.Array:
    text = pc.fill_null(array.cast(pa.string()), "")
    if pa.types.is_string(array.type):
        encoded = text.dictionary_encode()
        # A spreadsheet runs a field that starts like a formula, quoted or not. The readers drop the apostrophe again.
        text = pc.replace_substring_regex(encoded.dictionary, r"^('*\s*[-=+@]|[\t\r])", r"'\1")
        in_quotes = pc.binary_join_element_wise('"', pc.replace_substring(text, '"', '""'), '"', "")
        text = pc.if_else(pc.match_substring_regex(text, '[",;|\t\r\n]'), in_quotes, text).take(encoded.indices)
    return text


def _write_csv(columns: dict[str, pa.Array]) -> bytes:
    lines = [",".join(_csv_fields(pa.array(list(columns), pa.string())).to_pylist())]
    if columns:
        lines += pc.binary_join_element_wise(*map(_csv_fields, columns.values()), ",").to_pylist()
    return ("\n".join(lines) + "\n").encode()


def _write_parquet(columns: dict[str, pa.Array], context: bytes) -> bytes:
    import pyarrow.parquet as pq

    file = io.BytesIO()
    pq.write_table(pa.table(columns, metadata={"mortalis": context}), file, compression="zstd")
    return file.getvalue()


class _Exact(float):
    """XlsxWriter rounds to 16 digits, and a float can need 17."""

    def __format__(self, _: str) -> str:
        return repr(float(self)).removesuffix(".0").upper()


def _write_xlsx(columns: dict[str, pa.Array], context: dict[str, Any]) -> bytes:
    import xlsxwriter

    length = max(map(len, columns.values()), default=0)
    if length > XLSX_ROWS or len(columns) > XLSX_COLUMNS:
        raise InvalidInput(
            f"A sheet holds {XLSX_ROWS:,} rows of {XLSX_COLUMNS:,} columns, and this table has {length:,} of "
            f"{len(columns):,}. Ask for less, or for csv or parquet.",
            field="format",
        )
    file = io.BytesIO()
    with xlsxwriter.Workbook(file, {"constant_memory": True}) as book:
        sheet = book.add_worksheet("rows")
        bold = book.add_format({"bold": True})
        sheet.freeze_panes(1, 0)
        for position, name in enumerate(columns):
            sheet.set_column(position, position, max(len(name) + 2, 12))
            _write_cell(sheet, 0, position, name, bold)
        for row, values in enumerate(zip(*(array.to_pylist() for array in columns.values()), strict=True), 1):
            for position, value in enumerate(values):
                _write_cell(sheet, row, position, value)
        if context:
            about = book.add_worksheet("about")
            about.set_column(0, 1, 40)
            for row, (name, value) in enumerate(_flatten(context)):
                _write_cell(about, row, 0, name)
                _write_cell(about, row, 1, value)
    return file.getvalue()


def _write_cell(sheet: Any, row: int, column: int, value: Any, style: Any = None) -> None:
    if isinstance(value, bool | np.bool_):
        sheet.write_boolean(row, column, value)
    elif isinstance(value, int | float):
        sheet.write_number(row, column, _Exact(value))
    elif value is not None:
        text = str(value)
        if text.startswith("<r>") and text.endswith("</r>"):
            text += " "  # XlsxWriter would copy this into the sheet as markup of its own.
        sheet.write_string(row, column, text, style)


def _flatten(document: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for name, value in document.items():
        if isinstance(value, dict):
            yield from _flatten(value, f"{prefix}{name}.")
        else:
            yield f"{prefix}{name}", _as_text(value) if isinstance(value, list) else value
