"""Age groups and periods. Both are runs of adjoining intervals, each named by its start."""

from collections import Counter
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import ClassVar, Self, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from mortalis.core.arrays import Document, FloatArray, IntArray
from mortalis.core.errors import InvalidInput

Span: TypeAlias = tuple[int, int]
"""An inclusive range of ages or years."""


@dataclass(frozen=True)
class Grid:
    """Interval i runs from `starts[i]` up to the next start, and the last up to `end` (exclusive; None is open)."""

    starts: tuple[int, ...]
    end: int | None
    noun: ClassVar[str] = "value"

    def __post_init__(self) -> None:
        object.__setattr__(self, "starts", tuple(int(start) for start in self.starts))
        object.__setattr__(self, "end", None if self.end is None else int(self.end))
        edges = self.starts if self.end is None else (*self.starts, self.end)
        if not self.starts or any(after <= before for before, after in pairwise(edges)):
            raise ValueError(f"{self.noun}s must be given, and must increase: {edges}")

    @classmethod
    def regular(cls, first: int, last: int, step: int = 1) -> Self:
        """Closed intervals of one width that start at first, first + step, ... last."""
        starts = tuple(range(first, last + 1, step))
        return cls(starts, starts[-1] + step)

    def __len__(self) -> int:
        return len(self.starts)

    @property
    def first(self) -> int:
        return self.starts[0]

    @property
    def last(self) -> int:
        """The start of the last interval."""
        return self.starts[-1]

    @cached_property
    def values(self) -> IntArray:
        values = np.array(self.starts)
        values.flags.writeable = False
        return values

    @cached_property
    def widths(self) -> FloatArray:
        """Infinite for an open interval."""
        widths = np.diff([*self.starts, np.inf if self.end is None else self.end]).astype(float)
        widths.flags.writeable = False
        return widths

    def midpoints(self, open_width: float = 1) -> FloatArray:
        """The exact age or time in the middle of each interval: 65.5 for age 65. An open one counts as that wide."""
        return self.values + np.where(np.isinf(self.widths), open_width, self.widths) / 2

    @cached_property
    def is_single(self) -> bool:
        """Whether every closed interval is one year wide."""
        return bool(np.all((self.widths == 1) | np.isinf(self.widths)))

    @property
    def extent(self) -> str:
        return f"{self.first}-{self.last}+" if self.end is None else f"{self.first}-{self.end - 1}"

    def label(self, position: int) -> str:
        start = self.starts[position]
        width = self.widths[position]
        if np.isinf(width):
            return f"{start}+"
        return str(start) if width == 1 else f"{start}-{start + int(width) - 1}"

    def locate(self, values: ArrayLike, field: str | None = None) -> IntArray:
        """The position of the interval that holds each value."""
        wanted = np.asarray(values)
        outside = (wanted < self.first) | (wanted >= (np.inf if self.end is None else self.end))
        if outside.any():
            message = f"The {self.noun} {wanted[outside].flat[0]} is outside the {self.noun}s at hand, {self.extent}."
            raise InvalidInput(message, field=field or self.noun)
        return np.searchsorted(self.values, wanted, side="right") - 1

    def within(self, span: Span | None, field: str | None = None) -> slice:
        """The positions of the intervals that start in `span`, which may reach past the grid; None is all of them."""
        if span is None:
            return slice(0, len(self))
        inside = [position for position, start in enumerate(self.starts) if span[0] <= start <= span[1]]
        if not inside:
            asked = str(span[0]) if span[0] == span[1] else f"{span[0]}-{span[1]}"
            named = "" if self.is_single else " (a group is named by its start)"
            message = f"No {self.noun} at hand starts in {asked}; they cover {self.extent}{named}."
            raise InvalidInput(message, field=field or f"{self.noun}s")
        return slice(inside[0], inside[-1] + 1)

    def cut(self, positions: slice) -> Self:
        first, stop, _ = positions.indices(len(self))
        return type(self)(self.starts[first:stop], self.starts[stop] if stop < len(self) else self.end)

    def as_document(self) -> Document:
        return {"starts": list(self.starts), "end": self.end}

    @classmethod
    def from_document(cls, document: Document) -> Self:
        return cls(tuple(document["starts"]), document["end"])


@dataclass(frozen=True)
class AgeGrid(Grid):
    noun: ClassVar[str] = "age"

    @property
    def is_open(self) -> bool:
        return self.end is None

    @property
    def reported_widths(self) -> list[int | None]:
        """The `age_width` column: None for the open group."""
        return [None if np.isinf(width) else int(width) for width in self.widths]


@dataclass(frozen=True)
class YearGrid(Grid):
    """Years without data keep their place, so that a position is a time step."""

    end: int
    noun: ClassVar[str] = "year"

    @cached_property
    def step(self) -> int:
        """The commonest width of a period."""
        counts = Counter(int(width) for width in self.widths)
        return max(counts, key=lambda width: (counts[width], width))

    def extended(self, horizon: int) -> "YearGrid":
        """These periods, and as many more as cover `horizon` further years."""
        future = tuple(range(self.end, self.end + horizon, self.step))
        return YearGrid(self.starts + future, future[-1] + self.step) if future else self


ALL_YEARS = YearGrid.regular(1700, 2499)
"""The years of a surface that does not change over time, such as a standard table."""
