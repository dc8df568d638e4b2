"""Parquet, read in batches so that a file is refused before it has unpacked to more than the limits."""

from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from mortalis.core.limits import Limits
from mortalis.formats.sheets.sheet import Column, Sheet, require_size
from mortalis.formats.sheets.uploads import Upload, printable, refusal, require_unpacked


def read_parquet(upload: Upload, limits: Limits) -> Sheet:
    try:
        table = _read_table(upload, limits)
        columns = [_column(column) for column in table.columns]
        header = [printable(name) for name in table.column_names]
    except (pa.ArrowException, OSError, UnicodeError, KeyError) as error:
        message = "This Parquet file is damaged, or has a column of a kind that is not read."
        raise refusal(upload.name, message) from error
    return Sheet(upload.name, columns, np.arange(1, len(table) + 1), {"format": "parquet"}, names=header)


def _read_table(upload: Upload, limits: Limits) -> pa.Table:
    import pyarrow.parquet as pq

    file = pq.ParquetFile(pa.BufferReader(upload.data))
    about = file.metadata
    groups = [about.row_group(position) for position in range(about.num_row_groups)]
    require_size(upload.name, max(about.num_rows, sum(one.num_rows for one in groups)), about.num_columns, limits)
    require_unpacked(upload.name, sum(one.total_byte_size for one in groups), limits)
    names = [one.name for one in file.schema_arrow if not _is_opaque(one.type)]
    try:
        # Repeated text is stored once. Read as a dictionary, its full size is known before it is spelt out.
        coded = pq.ParquetFile(pa.BufferReader(upload.data), read_dictionary=names)
        return _gather(upload.name, coded, names, 65_536, limits)
    except (OSError, pa.ArrowNotImplementedError):
        # Delta-coded text cannot be read so.
        return _gather(upload.name, file, names, 256, limits)


def _is_opaque(kind: pa.DataType) -> bool:
    return pa.types.is_nested(kind) or pa.types.is_fixed_size_binary(kind) or isinstance(kind, pa.BaseExtensionType)


def _gather(name: str, file: Any, names: list[str], batch_rows: int, limits: Limits) -> pa.Table:
    batches = []
    rows = 0
    size = 0
    for batch in file.iter_batches(batch_rows, columns=names, use_threads=False):
        batch.validate(full=True)
        require_size(name, rows := rows + len(batch), batch.num_columns, limits)
        require_unpacked(name, size := size + sum(map(_full_size, batch.columns)), limits)
        batches.append(batch)
    return pa.Table.from_batches(batches) if batches else pa.table({})


def _full_size(chunk: pa.Array) -> int:
    if not pa.types.is_dictionary(chunk.type):
        return chunk.nbytes
    return pc.sum(pc.binary_length(chunk.dictionary.cast(pa.string())).take(chunk.indices)).as_py() or 0


def _column(column: pa.ChunkedArray) -> Column:
    kind = column.type
    numeric = pa.types.is_integer(kind) or pa.types.is_floating(kind) or pa.types.is_decimal(kind)
    if pa.types.is_floating(kind):
        column = pc.if_else(pc.is_nan(column), None, column)
    return Column.of_text(column.cast(pa.string()), np.ones(len(column), bool) if numeric else None)
