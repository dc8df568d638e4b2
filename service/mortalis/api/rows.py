"""A table's rows as JSON, written a column at a time. Making a dict for each row takes longer than writing it."""

from typing import Any

import numpy as np
import orjson
from numpy.typing import NDArray

from mortalis.core.summaries import Estimates
from mortalis.core.table import Table
from mortalis.store.records import to_json

_ROWS_AT_ONCE = 1000


def json_rows(table: Table) -> orjson.Fragment:
    """What `table.rows()` would be written as, to be put in a document."""
    if len(lengths := {len(column) for column in table.columns.values()}) > 1:
        raise ValueError(f"the columns have the lengths {sorted(lengths)}")
    starts = range(0, len(table), _ROWS_AT_ONCE)
    blocks = [_block(table, slice(first, min(first + _ROWS_AT_ONCE, len(table)))) for first in starts]
    return orjson.Fragment(b"[%b]" % b",".join(blocks))


def _block(table: Table, rows: slice) -> bytes:
    """A strand holds one piece of text for each row; a row is its piece of every strand in turn."""
    count = rows.stop - rows.start
    strands: list[list[bytes]] = []
    for name, column in table.columns.items():
        strands.append([(b",%b:" if strands else b"{%b:") % to_json(name)] * count)
        strands += _estimate_strands(column.take(rows)) if isinstance(column, Estimates) else [_texts(column[rows])]
    strands.append([b"},"] * (count - 1) + [b"}"])
    pieces = [b""] * (count * len(strands))
    for at, strand in enumerate(strands):
        pieces[at :: len(strands)] = strand
    return b"".join(pieces)


def _estimate_strands(estimates: Estimates) -> list[list[bytes]]:
    if not estimates.levels or not estimates.known.all():
        return [_texts(estimates.as_documents())]
    first, *others = estimates.level_names
    labels = '{"mean":', ',"sd":', f',"quantiles":{{"{first}":', *(f',"{name}":' for name in others)
    strands = []
    for label, values in zip(labels, (estimates.mean, estimates.sd, *estimates.quantiles.T), strict=True):
        strands += [[label.encode()] * len(values), _texts(values)]
    return [*strands, [b"}}"] * len(estimates)]


def _texts(values: NDArray[Any] | list[Any]) -> list[bytes]:
    """One call writes them all, and its text is cut at the commas unless some value holds one."""
    if isinstance(values, np.ndarray):
        values = np.ascontiguousarray(values, float) if values.dtype.kind == "f" else values.tolist()
    texts = to_json(values)[1:-1].split(b",")
    return texts if len(texts) == len(values) else [to_json(value) for value in values]
