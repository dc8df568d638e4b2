"""What tells one member of the family from another."""

from dataclasses import dataclass, replace

import numpy as np

from mortalis.core.arrays import FloatArray
from mortalis.core.grids import AgeGrid
from mortalis.models.reference_ages import ADULT_AGE, age_of_group_rate

_POLYNOMIAL_END = 90
_SHORTEST_POLYNOMIAL = 15
"""Years of age, for data that start too late to have so many below `_POLYNOMIAL_END`."""
_FEWEST_POLYNOMIAL_AGES = 3
_OLD_AGE_RAMP = 10
"""The years of age over which the old ages' index comes in. Beyond them, too few die to tell improvements apart."""


@dataclass(frozen=True)
class Cohort:
    """The cohort effect is AR(1) about 0, or if `differenced` ARIMA(1, 1, 0) with a drift.

    The other terms can absorb a polynomial in the year of birth up to `degree`, so the effect is held free of one.
    """

    differenced: bool
    degree: int


@dataclass(frozen=True, eq=False)
class Terms:
    """`loadings` is [index, age]; None is a single loading that is estimated. An index is a random walk with drift.

    The last `old_ages` groups have a level each, whatever `level` is, and the last index moves them alone. In
    each year they take the cohort effect of the last age before them: with their own cohorts', that index would have to
    offset the effect's curve, and its drift would carry the offset into the forecast.
    """

    level: bool
    loadings: FloatArray | None
    cohort: Cohort | None = None
    old_ages: int = 0

    def younger(self, ages: AgeGrid) -> AgeGrid:
        """The groups before the old ages."""
        return ages.cut(slice(len(ages) - self.old_ages))


def representative_ages(ages: AgeGrid) -> FloatArray:
    """The age that each group's rate stands for: about 90 for the group 85+, since most of its lives are past 85."""
    in_middle = (ages.widths == 1) | (np.isfinite(ages.widths) & (ages.values < ADULT_AGE))
    return np.where(in_middle, ages.midpoints() - 0.5, np.maximum(age_of_group_rate(ages), ages.values))


def centred_ages(ages: AgeGrid) -> FloatArray:
    """Measured from the mean of the ages that a polynomial is fitted to. Older groups stay at the last of those."""
    ages_fitted = representative_ages(ages)[: polynomial_ages(ages)]
    return np.pad(ages_fitted - ages_fitted.mean(), (0, len(ages) - len(ages_fitted)), mode="edge")


def polynomial_ages(ages: AgeGrid) -> int:
    """How many groups, from the youngest, follow a polynomial in age.

    Past 90 the rise in log rates slows and improvements fade. A cohort effect takes up a polynomial's misfit there as a
    cubic in the year of birth, which the indices offset in the data's years, but no longer do in the forecast. An open
    group has no one age, since its members grow older as mortality falls.
    """
    end = max(_POLYNOMIAL_END, ages.first + _SHORTEST_POLYNOMIAL)
    closed = ages.values[np.isfinite(ages.widths)]
    if len(closed) < 2:
        return len(ages)
    return max(int((closed < end).sum()), min(_FEWEST_POLYNOMIAL_AGES, len(closed)))


def with_old_ages(terms: Terms, ages: AgeGrid) -> Terms:
    """Give the groups past `polynomial_ages` their own levels, and an index whose loading rises with age to 1."""
    younger = polynomial_ages(ages)
    if younger == len(ages):
        return terms
    assert terms.loadings is not None
    placed = representative_ages(ages)
    loading = np.clip((placed - placed[younger - 1]) / _OLD_AGE_RAMP, 0, 1)
    if ages.is_open:
        loading[-1] = 1
    return replace(terms, loadings=np.vstack([terms.loadings, loading]), old_ages=len(ages) - younger)
