"""From JSON rows to data frames."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import pandas as pd

from mortalis.core.arrays import Document


def as_frame(document: Document, rows: str = "rows") -> pd.DataFrame:
    """The rows, with the columns of the service's files. The rest of the document is kept in `attrs`."""
    frame = pd.DataFrame(flat_columns(document[rows]))
    frame.attrs.update({name: value for name, value in document.items() if name != rows})
    return frame


def flat_columns(rows: Sequence[Document]) -> dict[str, list[Any]]:
    """The Estimate `ex` becomes `ex_mean`, `ex_sd`, `ex_q0.025` and so on; any other object is spread likewise."""
    flat = [dict(_flattened(row)) for row in rows]
    names = dict.fromkeys(name for row in flat for name in row)
    # Where an Estimate is null in some rows, those rows have it under its bare name.
    spread = {name for row in rows for name, value in row.items() if isinstance(value, dict)}
    return {name: [row.get(name) for row in flat] for name in names if name not in spread}


def _flattened(row: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for name, value in row.items():
        if not isinstance(value, dict):
            yield prefix + name, value
        else:
            yield from _flattened(value, f"{prefix}q" if name == "quantiles" else f"{prefix}{name}_")
