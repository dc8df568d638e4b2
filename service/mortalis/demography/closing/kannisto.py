"""Kannisto's law, logit m(x) = level + slope (x - 80), fitted to many schedules at once.

Slopes are held within bounds, and both fits are continuous in the data: nearly equal schedules get nearly equal laws.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from mortalis.core.arrays import FloatArray
from mortalis.demography.closing.laws import PIVOT, SLOPES, USUAL_SLOPE, fit_law

ANCHOR_AGE = 110.0
ANCHOR_LOGIT = 1.73
"""Of m at `ANCHOR_AGE`. `benchmarks/closing_validation.py` estimates it, and tries it on other countries."""
_HIGHEST_RATE = 0.95


class Kannisto(NamedTuple):
    """`level` and `slope` are [...], and NaN where there was nothing to fit."""

    level: FloatArray
    slope: FloatArray

    def at(self, ages: ArrayLike) -> FloatArray:
        """Rates at exact ages that broadcast against the parameters."""
        return 1 / (1 + np.exp(self.slope * (PIVOT - np.asarray(ages)) - self.level))

    def over(self, ages: ArrayLike) -> FloatArray:
        """Rates [..., age] of every law at every exact age."""
        return Kannisto(self.level[..., None], self.slope[..., None]).at(ages)

    def anchored(self, age: float, logit: float = ANCHOR_LOGIT) -> "Kannisto":
        """The law with the same rate at `age`, and a slope half way to that which reaches `logit` at `ANCHOR_AGE`.

        Mortality past 100 differs little between populations and has hardly fallen. So the lower the rates at 70-84,
        the steeper they rise afterwards, which their own slope does not show.
        """
        at_age = self.level + self.slope * (age - PIVOT)
        slope = np.clip((self.slope + (logit - at_age) / (ANCHOR_AGE - age)) / 2, *SLOPES)
        return Kannisto(at_age - slope * (age - PIVOT), slope)


def logits(rates: FloatArray) -> FloatArray:
    """logit m, with m held clear of 0 and 1."""
    odds = np.clip(rates, 1e-12, _HIGHEST_RATE)
    odds /= 1 - odds
    return np.log(odds, out=odds)


def fit_rates(
    rates: FloatArray, ages: FloatArray, used: ArrayLike | None = None, slope: FloatArray | None = None
) -> Kannisto:
    """Least squares of logit m on age, as in the R package MortCast, for rates [..., age].

    `used` masks the cells to fit; without it all must be positive. `slope` [...] fixes the slope.
    """
    values = logits(rates)
    offsets = ages - PIVOT
    if used is None:
        centre = offsets.mean()
        mean = values @ np.full(len(ages), 1 / len(ages))
        product = values @ (offsets - centre)
        square = ((offsets - centre) ** 2).sum()
    else:
        mask = np.asarray(used) & (rates > 0)
        count = np.where(mask.any(axis=-1), mask.sum(axis=-1), np.nan)
        values = np.where(mask, values, 0)
        centre = (mask @ offsets) / count
        mean = values.sum(axis=-1) / count
        centred = mask * (offsets - centre[..., None])
        product = (centred * values).sum(axis=-1)
        square = (centred**2).sum(axis=-1)
    if slope is None:
        slope = np.clip(np.where(square > 0, product / np.maximum(square, 1e-12), USUAL_SLOPE), *SLOPES)
    return Kannisto(mean - slope * centre, slope)


def fit_counts(deaths: FloatArray, exposure: FloatArray, ages: FloatArray, slope: FloatArray | None = None) -> Kannisto:
    """Maximum Poisson likelihood, as in the HMD's Methods Protocol, for counts [..., age]; see `fit_law`."""
    law = fit_law("kannisto", deaths, exposure, ages, slope=slope)
    return Kannisto(law.level, law.slope)
