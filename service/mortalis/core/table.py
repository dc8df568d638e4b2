"""A table of results, kept by column until it is written as JSON or as a file."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from mortalis.core.arrays import Document
from mortalis.core.summaries import Estimates

Column: TypeAlias = Estimates | NDArray[Any] | list[Any]


@dataclass(frozen=True, eq=False)
class Table:
    """Columns of one length. `context` holds what stands beside `rows` in JSON: conventions, warnings and so on."""

    columns: Mapping[str, Column]
    context: Document = field(default_factory=dict)

    def __len__(self) -> int:
        return len(next(iter(self.columns.values()), []))

    def rows(self) -> list[Document]:
        names = list(self.columns)
        values = [_as_list(column) for column in self.columns.values()]
        return [dict(zip(names, row, strict=False)) for row in zip(*values, strict=True)]

    def head(self, count: int) -> "Table":
        return Table({name: _as_list(column)[:count] for name, column in self.columns.items()}, self.context)

    def as_document(self) -> Document:
        return {"rows": self.rows(), **self.context}

    def flat_columns(self) -> dict[str, NDArray[Any] | list[Any]]:
        """Columns for a file: the Estimate `ex` becomes `ex_mean`, `ex_sd`, `ex_q0.025` and so on."""
        flat: dict[str, NDArray[Any] | list[Any]] = {}
        for name, column in self.columns.items():
            if isinstance(column, Estimates):
                flat |= {f"{name}_mean": column.mean, f"{name}_sd": column.sd}
                flat |= {f"{name}_q{level}": column.quantiles[:, at] for at, level in enumerate(column.level_names)}
            else:
                flat[name] = column
        return flat

    @classmethod
    def stack(cls, parts: Sequence[Mapping[str, Column]], context: Document) -> "Table":
        """One table from the columns of several, such as one for each series."""
        return cls({name: _concatenate([part[name] for part in parts]) for name in parts[0]}, context)


def _as_list(column: Column) -> list[Any]:
    if isinstance(column, Estimates):
        return list(column.as_documents())
    if not isinstance(column, np.ndarray):
        return column
    if column.dtype.kind == "f" and not np.isfinite(column).all():
        return list(np.where(np.isfinite(column), column.astype(object), np.array(None)))
    return list(column.tolist())


def _concatenate(columns: Sequence[Any]) -> Column:
    if isinstance(columns[0], Estimates):
        return Estimates.concatenate(columns)
    if all(isinstance(column, np.ndarray) for column in columns):
        return np.concatenate(columns)
    return [value for column in columns for value in _as_list(column)]
