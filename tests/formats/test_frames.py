import io

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from mortalis.core.errors import InvalidInput
from mortalis.formats.sheets.frames import read_frame
from mortalis.formats.sheets.uploads import Upload
from mortalis_schemas.reading import FileOptions
from tests.formats.samples import text, workbook

SYNONYMS = {"id": ["policy number"], "age": ["alter"], "amount": ["annual pension"]}


def frame(file, **options):
    upload = text("p.csv", [file]) if isinstance(file, str) else file
    return read_frame(upload, SYNONYMS, ["age"], FileOptions(**options))


def amounts(*cells, separator=";", **options):
    lines = [f"age{separator}amount", *(f'65{separator}"{cell}"' for cell in cells)]
    return frame("\n".join(lines), **options).numbers("amount").tolist()


def test_columns_are_found_by_synonym_under_titles_and_rows_keep_their_numbers():
    found = frame(
        "Scheme A, 2025\n\nPolicyNumber,ALTER,Annual pension (EUR),Branch\n007,65,1200,x\n\nB,70,,y\nSource: us"
    )
    assert (found.texts("id"), found.rows.tolist(), list(found.others)) == (["007", "B"], [4, 6], ["Branch"])
    assert found.numbers("amount", default=1).tolist() == [1200, 1]
    assert found.titles == ["Scheme A 2025"]


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        (["1.234,5", "2.000", "0,25"], [1234.5, 2000, 0.25]),
        (["1,234.5", "2,000", ".25"], [1234.5, 2000, 0.25]),
        (["1 234", "1\u00a0234,5", "1'234", "1\u202f000\u202f000"], [1234, 1234.5, 1234, 1e6]),
        (["72 345,678", "1\u00a0073,500"], [72345.678, 1073.5]),
        (["72 345.678", "1'073.500"], [72345.678, 1073.5]),
        (["1,234,567", "12,34,567"], [1234567, 1234567]),
        (["1,5E-03", "−2"], [0.0015, -2]),
        (["0.123", "1.234"], [0.123, 1.234]),
    ],
)
def test_numbers_are_read_in_the_convention_that_the_column_shows(cells, expected):
    assert amounts(*cells) == expected


@pytest.mark.parametrize(("cell", "point", "comma"), [("1.234", 1.234, 1234), ("1,234", 1234, 1.234)])
def test_a_number_with_two_readings_needs_an_option_or_another_column(cell, point, comma):
    with pytest.raises(InvalidInput, match=r"row 3: .*Set `decimal`"):
        amounts("987", cell)
    assert amounts(cell, decimal="point") == amounts(cell, separator=",") == [point]
    assert amounts(cell, decimal="comma") == frame(f"age;amount\n65,5;{cell}").numbers("amount").tolist() == [comma]


@pytest.mark.parametrize("cells", [("1,5", "2,5", "3.5"), ("1", "2", "12 34"), ("1", "2", "5%"), ("1", "2", "1.2.3")])
def test_a_number_that_breaks_the_convention_is_refused_by_row(cells):
    with pytest.raises(InvalidInput, match="row 4: amount is"):
        amounts(*cells)


def test_a_dash_is_zero_or_missing_only_when_an_option_says_which():
    with pytest.raises(InvalidInput, match="Set `dash`"):
        amounts("3", "-")
    assert amounts("3", "-", dash="zero") == [3, 0]
    assert np.isnan(amounts("-", "..", ":", "NA", "#N/A", dash="missing")).all()


def test_a_percentage_is_read_where_one_is_expected():
    assert frame("age;amount\n1;2,5 %\n2;0,03").numbers("amount", percent=True).tolist() == [0.025, 0.03]


def test_a_workbooks_own_numbers_have_one_reading_beside_text_with_decimal_commas():
    assert frame(workbook("p.xlsx", {"a": [["age", "amount"], [65, 1.234], [66, "2,5"]]})).numbers(
        "amount"
    ).tolist() == [1.234, 2.5]


def test_one_of_several_sheets_must_be_chosen():
    file = workbook("p.xlsx", {"old": [["age"], [80]], "new": [["age"], [60]]})
    with pytest.raises(InvalidInput, match="several tables: 'old', 'new'"):
        frame(file)
    assert frame(file, sheet="new").numbers("age").tolist() == [60]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
@pytest.mark.parametrize("newline", ["\r\n", "\r"])
def test_encodings_and_line_ends(encoding, newline):
    found = frame(Upload("p", f"id\tage{newline}Müller\t65{newline}".encode(encoding)))
    assert (found.texts("id"), found.rows.tolist()) == (["Müller"], [2])


def test_a_guessed_code_page_is_noted_and_an_option_overrides_it():
    file = text("p.csv", ["id,age", "Łódź,65"], "cp1250")
    assert "set `encoding`" in frame(file).notes[0]
    assert frame(file, encoding="cp1250").texts("id") == ["Łódź"]
    with pytest.raises(InvalidInput, match="no encoding 'hex'"):
        frame(file, encoding="hex")


def test_the_fast_way_for_large_files_reads_what_the_general_way_does():
    # A field of two lines sends a file the general way.
    lines = ["id,age,amount", *(f'"a,b""{n}""", {n % 90} ,{n / 8}' if n % 1000 else "" for n in range(1, 12_000))]
    fast, general = (frame("\n".join(["Title", *lines, foot])) for foot in ("Source: us", '"Source:\nus"'))
    assert len(fast) == 11_988
    assert (fast.texts("id"), fast.rows.tolist()) == (general.texts("id"), general.rows.tolist())
    assert fast.numbers("amount").tolist() == general.numbers("amount").tolist() == ((fast.rows - 2) / 8).tolist()


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        (["1.234", "2.5", "NA"], [1.234, 2.5, np.nan]),
        (["1.234", "2,5", " 7"], [1234, 2.5, 7]),
        (["", "3"], [np.nan, 3]),
    ],
)
def test_a_long_column_of_a_few_texts_is_read_as_a_short_one_is(cells, expected):
    np.testing.assert_array_equal(amounts(*cells * 6000), expected * 6000)


@pytest.mark.parametrize("row", ["#DIV/0!,-0.5", "#N/A,", "#2,.5"])
def test_a_row_that_starts_like_a_comment_but_holds_data_is_kept(row):
    assert frame(f"age,amount\n60,1\n# checked, by us\n{row}\n70,1").rows.tolist() == [2, 4, 5]


def test_two_stray_quotes_do_not_hide_the_rows_between_them():
    with pytest.raises(InvalidInput, match="row 2: A quotation mark"):
        frame('age,amount,id\n65,1,"A\n66,2,B\n67,3,C"\n68,4,D')


def test_parquet_with_delta_coded_text_is_read():
    file = io.BytesIO()
    table = pa.table({"id": ["a", "ab"], "age": [65, None], "tags": [[1], [2]]})
    pq.write_table(table, file, use_dictionary=False, column_encoding={"id": "DELTA_BYTE_ARRAY"})
    assert frame(Upload("p", file.getvalue())).texts("id") == ["a", "ab"]


def test_a_last_row_of_totals_is_not_one_more_policy():
    found = frame("id,age,amount\nA,65,100\nB,70,200\nTotal,67,300")
    assert (found.numbers("amount").sum(), found.notes) == (300, ["The total in row 4 was left out."])
