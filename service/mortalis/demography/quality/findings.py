"""What the checks are told, and what they find."""

from collections.abc import Callable, Collection
from dataclasses import dataclass, field
from typing import NamedTuple, get_args

import numpy as np

from mortalis.core.arrays import BoolArray, FloatArray
from mortalis.core.grids import YearGrid
from mortalis.core.notices import Notice
from mortalis.core.observations import Series
from mortalis.demography.closing.laws import LawName
from mortalis_schemas.assessments import Check, Comparison

_OLD = 65


@dataclass(frozen=True, eq=False)
class QualitySettings:
    """`reference` is rates on `FIVES`; by default those of Japanese women in 2000-2007, as in the paper."""

    undercount: float = 1.0
    law: LawName = "kannisto"
    reference: FloatArray | None = None
    checks: Collection[Check | Comparison] = (*get_args(Check), *get_args(Comparison))


class Finding(NamedTuple):
    """A flag, with the positions of its series and its year."""

    series: int
    year: int
    flag: Notice


@dataclass(eq=False)
class Assessment:
    """`figures` are [year], NaN where `notes` say why; `flags` and `notes` have a list for each year.

    Each flag is a `Notice`, with the code of its fault and the ages that it is about.
    """

    series: Series
    figures: dict[str, FloatArray] = field(default_factory=dict)
    flags: list[list[str]] = field(init=False)
    notes: list[list[str]] = field(init=False)

    def __post_init__(self) -> None:
        self.flags = [[] for _ in self.series.years.starts]
        self.notes = [[] for _ in self.series.years.starts]

    def within(self, years: YearGrid) -> "Assessment":
        """Of some of its years."""
        own = self.series.years.within((years.first, years.last))
        part = Assessment(self.series.cut(slice(None), own), {name: one[own] for name, one in self.figures.items()})
        part.flags = self.flags[own]
        part.notes = self.notes[own]
        return part

    def flag(self, where: BoolArray, words: Callable[[int], str], code: str = "old_ages_suspect") -> None:
        """Heaping is a fault of all ages, and any other is of the old ones."""
        ages = [] if code == "age_heaping" else [age for age in self.series.ages.starts if age >= _OLD]
        for year in np.flatnonzero(where):
            self.flags[year].append(Notice(code, words(int(year)), ages=ages))

    def note(self, where: BoolArray | np.bool_, words: str) -> None:
        for year in np.flatnonzero(where):
            self.notes[year].append(words)
