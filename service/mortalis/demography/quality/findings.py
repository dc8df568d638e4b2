"""What the checks are told, and what they find."""

from collections.abc import Callable, Collection
from dataclasses import dataclass, field
from typing import get_args

import numpy as np

from mortalis.core.arrays import BoolArray, FloatArray
from mortalis.core.observations import Series
from mortalis.demography.laws import LawName
from mortalis_schemas.assessments import Check


@dataclass(frozen=True, eq=False)
class Settings:
    """`reference` is rates on `FIVES`; by default those of Japanese women in 2000-2007, as in the paper."""

    undercount: float = 1.0
    law: LawName = "kannisto"
    reference: FloatArray | None = None
    checks: Collection[Check] = get_args(Check)


@dataclass(eq=False)
class Assessment:
    """`figures` are [year], NaN where `notes` say why; `flags` and `notes` have a list for each year."""

    series: Series
    figures: dict[str, FloatArray] = field(default_factory=dict)
    flags: list[list[str]] = field(init=False)
    notes: list[list[str]] = field(init=False)

    def __post_init__(self) -> None:
        self.flags = [[] for _ in self.series.years.starts]
        self.notes = [[] for _ in self.series.years.starts]

    def flag(self, where: BoolArray, words: Callable[[int], str]) -> None:
        for year in np.flatnonzero(where):
            self.flags[year].append(words(int(year)))

    def note(self, where: BoolArray | np.bool_, words: str) -> None:
        for year in np.flatnonzero(where):
            self.notes[year].append(words)
