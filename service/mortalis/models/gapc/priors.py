"""The constants of the family's priors, which `model` states and the fast samplers share."""

from typing import NamedTuple

import numpy as np

from mortalis.core.arrays import FloatArray
from mortalis.core.grids import AgeGrid
from mortalis.models.gapc.terms import representative_ages
from mortalis.models.walks import TYPICAL_SD

LEVEL_MEAN = -5.0
LEVEL_SD = 50.0
LOADING_SD = 3.0
INDEX_SD = 100.0
CORRELATION_SD = 0.75
"""Of the inverse hyperbolic tangent of the cohort effect's autocorrelation."""
DISPERSION_PRIOR_SD = 0.25
"""The sd of the gamma multiplier of a cell's expected deaths is half-normal, with this scale."""
ERROR_DEGREES = 1.0
ERROR_SD = 1e-3
"""The variance of a log rate's error is scaled inverse chi-squared, with those degrees of freedom and this sd."""

_OLD_AGE = 80
_GOMPERTZ_SLOPE = 0.08


class AgeSteps(NamedTuple):
    """The normal priors [age - 1] on the change in the level and in the loading from each age group to the next.

    They are weak. They matter only at ages with next to no deaths, which they tie to their neighbours.
    """

    level_mean: FloatArray
    level_sd: FloatArray
    loading_sd: FloatArray

    @classmethod
    def of(cls, ages: AgeGrid) -> "AgeSteps":
        gaps = np.diff(representative_ages(ages))
        younger = ages.values[:-1]
        return cls(
            _GOMPERTZ_SLOPE * gaps * (younger >= 30),
            np.sqrt(gaps) * np.select([younger == 0, younger < _OLD_AGE], [3.0, 0.5], 0.2),
            np.sqrt(gaps) * np.where(younger == 0, 1.0, 0.25),
        )


def typical_innovation_sds(indices: int) -> FloatArray:
    """[index], for one year. Indices after the first bend the age pattern, which moves less than its level does."""
    return np.array([TYPICAL_SD, *[TYPICAL_SD / 3] * (indices - 1)])
