"""Paths, bytes and data frames as the readers take them."""

import sys
from os import PathLike
from pathlib import Path
from typing import IO, TYPE_CHECKING, Any, TypeAlias

if TYPE_CHECKING:
    import pandas as pd


FileLike: TypeAlias = "str | PathLike[str] | bytes | IO[Any] | pd.DataFrame"


def is_file(value: object) -> bool:
    return isinstance(value, str | PathLike | bytes) or is_frame(value) or hasattr(value, "read")


def is_frame(value: object) -> bool:
    """A caller who has a data frame has imported pandas, so nobody else needs to wait for it."""
    return "pandas" in sys.modules and isinstance(value, sys.modules["pandas"].DataFrame)


def named_bytes(file: Any) -> tuple[str, bytes]:
    """The name and the content of a `FileLike`. A string is a path."""
    if is_frame(file):
        return "frame.parquet", _as_parquet(file)
    if isinstance(file, bytes):
        return "file", file
    if isinstance(file, str | PathLike):
        return Path(file).name, Path(file).expanduser().read_bytes()
    content = file.read()
    return Path(str(getattr(file, "name", "file"))).name, content.encode() if isinstance(content, str) else content


def _as_parquet(frame: "pd.DataFrame") -> bytes:
    """As Parquet, no number has a decimal mark to be guessed. A named index, such as a group-by leaves, is data."""
    from pandas.api.types import is_object_dtype

    frame = frame.reset_index(drop=not any(frame.index.names)).rename(columns=str)
    frame = frame.astype({name: "string" for name, kind in frame.dtypes.items() if is_object_dtype(kind)})
    frame.attrs = {}
    content: bytes = frame.to_parquet(index=False)
    return content
