"""What tells one member of the family from another."""

from dataclasses import dataclass

import numpy as np

from mortalis.core.arrays import FloatArray
from mortalis.core.grids import AgeGrid


@dataclass(frozen=True)
class Cohort:
    """The cohort effect is AR(1) about 0, or if `differenced` ARIMA(1, 1, 0) with a drift.

    The other terms can absorb a polynomial in the year of birth up to `degree`, so the effect is held free of one.
    """

    differenced: bool
    degree: int


@dataclass(frozen=True, eq=False)
class Terms:
    """`loadings` is [index, age]; None is a single loading that is estimated. An index is a random walk with drift."""

    level: bool
    loadings: FloatArray | None
    cohort: Cohort | None = None


def mid_ages(ages: AgeGrid) -> FloatArray:
    """The mean of the whole ages in each group; an open group counts as wide as the one before it."""
    widths = ages.widths.copy()
    if ages.is_open:
        widths[-1] = widths[-2] if len(ages) > 1 else 1
    return ages.values + (widths - 1) / 2


def centred_ages(ages: AgeGrid) -> FloatArray:
    return mid_ages(ages) - np.mean(mid_ages(ages))
