"""Published tables: one-year death probabilities, or yearly rates of improvement, by single ages."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from mortalis.core.arrays import Document, FloatArray, IntArray
from mortalis.core.bundle import Bundle
from mortalis.core.keys import SeriesKey
from mortalis.core.notices import Notice, among

BUNDLED = "soa:"
"""What the id of a bundled table starts with."""
ANY_POPULATION = "all"
"""The population of a table that names none."""


@dataclass(frozen=True, eq=False)
class TableRates:
    """`values` is [age, year], with NaN for a blank; without a `first_year` its one column serves every year.

    `select` is [age at selection, whole years since], and its rows start at `first_select_age`.
    """

    first_age: int
    values: FloatArray
    first_year: int | None = None
    select: FloatArray | None = None
    first_select_age: int = 0

    @property
    def last_age(self) -> int:
        return self.first_age + len(self.values) - 1

    @property
    def last_year(self) -> int | None:
        return None if self.first_year is None else self.first_year + self.values.shape[1] - 1

    @property
    def select_period(self) -> int:
        """In years; 0 for an aggregate table."""
        return 0 if self.select is None else self.select.shape[1]

    def select_cells(self) -> tuple[IntArray, IntArray, FloatArray]:
        """The attained age, the duration and the q of each select rate."""
        select = np.empty((0, 0)) if self.select is None else self.select
        row, duration = np.nonzero(np.isfinite(select))
        return self.first_select_age + row + duration, duration, select[row, duration]

    def bundle(self) -> Bundle:
        meta = {name: getattr(self, name) for name in ("first_age", "first_year", "first_select_age")}
        return Bundle(meta, {"values": self.values} | ({} if self.select is None else {"select": self.select}))

    @classmethod
    def from_bundle(cls, bundle: Bundle) -> "TableRates":
        return cls(values=bundle.arrays["values"], select=bundle.arrays.get("select"), **bundle.meta)


@dataclass(frozen=True, eq=False)
class StandardTable:
    """`about` holds what the file says of itself: its name, its publisher and so on."""

    content: Literal["mortality", "improvement"]
    series: Mapping[SeriesKey, TableRates]
    about: Document = field(default_factory=dict)
    notes: tuple[str, ...] = ()

    @property
    def notices(self) -> tuple[Notice, ...]:
        """Those of the notes that bear on every figure that is worked out from the table."""
        return among(self.notes)
