"""Scenario sets as Parquet, written a row group at a time so that no size of set is held in memory."""

import io
from collections.abc import Iterable, Iterator

import numpy as np
import orjson
import pyarrow as pa
import pyarrow.parquet as pq

from mortalis.core.arrays import Document, FloatArray, IntArray
from mortalis.core.keys import SeriesKey

_NAME = pa.dictionary(pa.int32(), pa.string())
_LABELS = {"population": _NAME, "sex": _NAME, "year": pa.int16(), "draw": pa.int32(), "age": pa.int16()}


def write_scenarios(
    blocks: Iterable[tuple[SeriesKey, IntArray, IntArray, FloatArray]], context: Document
) -> Iterator[bytes]:
    """Each block is a series, its ages and years, and its q [draw, age, year]."""
    schema = pa.schema({**_LABELS, "qx": pa.float64()}, {"mortalis": orjson.dumps(context)})
    written = io.BytesIO()

    def drain() -> bytes:
        data = written.getvalue()
        written.seek(0)
        written.truncate()
        return data

    with pq.ParquetWriter(written, schema, compression="zstd", use_dictionary=list(_LABELS)) as writer:
        for key, ages, years, q in blocks:
            year, draw, age = np.indices((len(years), len(q), len(ages)), np.int32).reshape(3, -1)
            names = [pa.DictionaryArray.from_arrays(np.zeros(q.size, np.int32), [name]) for name in key]
            values = pa.array(q.transpose(2, 0, 1).ravel(), from_pandas=True)
            writer.write_table(pa.table([*names, years[year], draw, ages[age], values], schema=schema))
            yield drain()
    yield drain()
