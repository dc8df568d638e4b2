import csv
import io
import json

import numpy as np
import openpyxl
import pyarrow.parquet as pq
import pytest

from mortalis.core.errors import InvalidInput
from mortalis.core.table import Table
from mortalis.formats.writers.tables import write_table

NAMES = ["=1+1", "<b>$x$", "@SUM(A1)", "-2+3", "http://a.example", "{=1}", 'a,"b"']
TABLE = Table(
    {"population": NAMES, "change": np.array([-0.5, 0.1 + 0.2, np.nan, np.inf, 0, 1, 2]), "flags": [["a", "b"]] * 7},
    {"conventions": {"closing": "=open"}, "warnings": ["not converged"]},
)


def test_no_text_in_a_csv_starts_like_a_formula_and_negative_numbers_stay_numbers():
    _, *rows = csv.reader(io.StringIO(write_table(TABLE, "csv").decode()))
    assert [row[0] for row in rows] == ["'=1+1", "<b>$x$", "'@SUM(A1)", "'-2+3", *NAMES[4:]]
    assert [row[1] for row in rows[:4]] == ["-0.5", "0.30000000000000004", "", ""]
    assert rows[0][2] == "a; b"


def test_text_in_a_workbook_is_stored_as_text_and_its_warnings_go_with_it():
    book = openpyxl.load_workbook(io.BytesIO(write_table(TABLE, "xlsx")))
    names = book["rows"]["A"][1:]
    assert [(cell.value, cell.data_type, cell.hyperlink) for cell in names] == [(name, "s", None) for name in NAMES]
    assert [cell.value for cell in book["rows"]["B"][1:5]] == [-0.5, 0.1 + 0.2, None, None]
    assert list(book["about"].values) == [("conventions.closing", "=open"), ("warnings", "not converged")]


def test_parquet_keeps_types_and_carries_the_context():
    table = pq.read_table(io.BytesIO(write_table(TABLE, "parquet")))
    assert (table["population"].to_pylist(), table["change"].null_count) == (NAMES, 2)
    assert json.loads(table.schema.metadata[b"mortalis"]) == TABLE.context


def test_a_table_without_rows_is_its_header():
    assert write_table(Table({"age": [], "rate": np.array([])}), "csv") == b"age,rate\n"


def test_a_table_longer_than_a_sheet_is_refused_rather_than_cut():
    with pytest.raises(InvalidInput, match="csv or parquet"):
        write_table(Table({"age": np.zeros(2**20)}), "xlsx")
