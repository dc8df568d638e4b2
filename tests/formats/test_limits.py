import gzip
import io
import tracemalloc

import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import xlsxwriter

from mortalis.core.errors import InvalidInput, TooLarge
from mortalis.core.limits import Limits
from mortalis.formats.datasets.reading import Upload, read_dataset
from tests.formats import samples


def test_the_limit_on_cells_is_exact():
    assert read_dataset(samples.tidy(), limits=Limits(cells=36)).content.series
    with pytest.raises(TooLarge, match="at least 36 cells"):
        read_dataset(samples.tidy(), limits=Limits(cells=35))


def test_a_few_rows_that_span_huge_grids_are_refused_before_a_grid_is_allocated():
    rows = [f"p{n},{year},{age},1,0.1" for n in range(100) for year, age in ((1000, 0), (2999, 149))]
    tracemalloc.start()
    try:
        with pytest.raises(TooLarge, match="mistyped year"):
            samples.read("\n".join(["population,year,age,age_width,rate", *rows]))
        assert tracemalloc.get_traced_memory()[1] < 40e6
    finally:
        tracemalloc.stop()


def _repetitive_parquet():
    file = io.BytesIO()
    names = pa.DictionaryArray.from_arrays(pa.array([0] * 100_000), ["x" * 100_000])
    pq.write_table(pa.table({"population": names}), file, store_schema=False)
    return file.getvalue()


@pytest.mark.parametrize(
    "packed",
    [
        lambda: gzip.compress(b"0" * 2_000_000),
        lambda: samples.workbook("x", {"a": [[f"{n}" + "x" * 30_000] for n in range(50)]}).data,
        lambda: samples.workbook("x", {"a": [["x" * 30_000]] * 50}).data,
        _repetitive_parquet,
    ],
    ids=["gzip", "xlsx", "xlsx with one text repeated", "parquet"],
)
def test_a_small_file_that_unpacks_to_a_large_one_is_refused(packed):
    with pytest.raises(TooLarge, match="unpacks to more than the limit"):
        read_dataset([Upload("small", packed())], limits=Limits(unpacked_bytes=1_000_000))


def test_a_workbook_with_a_cell_in_its_far_corner_is_refused_and_the_process_lives():
    file = io.BytesIO()
    with xlsxwriter.Workbook(file, {"in_memory": True}) as book:
        sheet = book.add_worksheet()
        sheet.write("A1", "year")
        sheet.write("XFD1048576", 1)
    with pytest.raises(TooLarge, match="span too many cells"):
        samples.read(Upload("corner.xlsx", file.getvalue()))


def test_deep_json_is_refused_before_it_is_parsed():
    with pytest.raises(InvalidInput, match="deeper than the limit of 32"):
        samples.read("[" * 100_000)


def test_one_very_long_line_among_short_ones_does_not_make_a_huge_rectangle():
    with pytest.raises(InvalidInput, match="differ too much in length"):
        samples.read("," * 4000 + "\n1,2" * 10_000)
