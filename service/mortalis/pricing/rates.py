"""One-year death probabilities at single ages, as a surface that every route can read."""

from typing import ClassVar, Literal

import numpy as np

from mortalis.core.arrays import FloatArray, IntArray
from mortalis.core.grids import AgeGrid, YearGrid


def q_of(rates: FloatArray) -> FloatArray:
    """The inverse of a table's m = q / (1 - q / 2)."""
    return rates / (1 + rates / 2)


def multiplied(q: FloatArray, factor: FloatArray | float) -> FloatArray:
    """No q passes 1, and a q of 1, which ends a table, stays 1."""
    return np.where(q >= 1, 1.0, np.minimum(q * factor, 1.0))


class YearlyQ:
    """A `Surface` that is defined by its `q`."""

    ages: AgeGrid
    years: YearGrid
    draws: int
    origin: ClassVar[Literal["table"]] = "table"

    def q(self, ages: IntArray, years: IntArray) -> FloatArray:
        """[draw, cell], at pairs of an age and a calendar year that lie in the grids."""
        raise NotImplementedError

    def selected(self, age: int, duration: int) -> "YearlyQ":
        """The rates from now on of a life of this age that was selected `duration` years ago."""
        return self

    def q_block(self, ages: IntArray, years: IntArray) -> FloatArray:
        """[draw, age, year], for every age in every year."""
        q = self.q(np.repeat(ages, len(years)), np.tile(years, len(ages)))
        return q.reshape(len(q), len(ages), len(years))

    def cells(self, ages: IntArray, years: IntArray) -> FloatArray:
        q = self.q(self.ages.values[ages], self.years.values[years])
        return q / (1 - q / 2)

    def block(self, ages: slice, years: slice) -> FloatArray:
        q = self.q_block(self.ages.values[ages], self.years.values[years])
        return q / (1 - q / 2)
