"""Kannisto's law, logit m(x) = level + slope (x - 80), fitted to many schedules at once.

Slopes are held within bounds, and both fits are continuous in the data: nearly equal schedules get nearly equal laws.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from mortalis.core.arrays import FloatArray

PIVOT = 80.0
SLOPES = (0.04, 0.25)
"""National populations lie between about 0.08 and 0.16."""
_USUAL_SLOPE = 0.11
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

    @property
    def bounded(self) -> bool:
        """Whether any slope sits on a bound."""
        return bool(((self.slope <= SLOPES[0]) | (self.slope >= SLOPES[1])).any())


def fit_rates(
    rates: FloatArray, ages: FloatArray, used: ArrayLike | None = None, slope: FloatArray | None = None
) -> Kannisto:
    """Least squares of logit m on age (Ševčíková and others 2016, as in MortCast), for rates [..., age].

    `used` masks the cells to fit; without it all must be positive. `slope` [...] fixes the slope.
    """
    logits = np.clip(rates, 1e-12, _HIGHEST_RATE)
    logits /= 1 - logits
    np.log(logits, out=logits)
    offsets = ages - PIVOT
    if used is None:
        centre = offsets.mean()
        mean = logits @ np.full(len(ages), 1 / len(ages))
        product, square = logits @ (offsets - centre), ((offsets - centre) ** 2).sum()
    else:
        mask = np.asarray(used) & (rates > 0)
        count = np.where(mask.any(axis=-1), mask.sum(axis=-1), np.nan)
        logits = np.where(mask, logits, 0)
        centre, mean = (mask @ offsets) / count, logits.sum(axis=-1) / count
        centred = mask * (offsets - centre[..., None])
        product, square = (centred * logits).sum(axis=-1), (centred**2).sum(axis=-1)
    if slope is None:
        slope = np.clip(np.where(square > 0, product / np.maximum(square, 1e-12), _USUAL_SLOPE), *SLOPES)
    return Kannisto(mean - slope * centre, slope)


def fit_counts(deaths: FloatArray, exposure: FloatArray, ages: FloatArray, slope: FloatArray | None = None) -> Kannisto:
    """Maximum Poisson likelihood (HMD Methods Protocol, section 7.1) by Fisher scoring, for counts [..., age].

    A cell that is to be left out has no deaths and no exposure. `slope` [...] fixes the slope.
    """
    total = deaths.sum(axis=-1)
    total = np.where(total > 0, total, np.nan)
    # Measuring age from the mean age at death makes the two parameters nearly independent.
    centre = deaths @ ages / total
    offsets = ages - centre[..., None]
    crude = np.minimum(total / exposure.sum(axis=-1), _HIGHEST_RATE)
    level = np.log(crude / (1 - crude))
    fitted = np.full_like(level, _USUAL_SLOPE) if slope is None else slope
    for _ in range(60):
        rates = 1 / (1 + np.exp(-level[..., None] - fitted[..., None] * offsets))
        score, weight = (deaths - exposure * rates) * (1 - rates), exposure * rates * (1 - rates) ** 2
        information, cross = weight.sum(axis=-1), (weight * offsets).sum(axis=-1)
        gradient, turn = score.sum(axis=-1), np.zeros_like(level)
        if slope is None:
            curvature = (weight * offsets**2).sum(axis=-1) - cross**2 / information + 1e-9 * information
            turn = ((score * offsets).sum(axis=-1) - cross * gradient / information) / curvature
            turn = np.clip(fitted + np.clip(turn, -0.05, 0.05), *SLOPES) - fitted
        rise = np.minimum(level + np.clip((gradient - cross * turn) / information, -1, 1), 3.0) - level
        level, fitted = level + rise, fitted + turn
        if not (np.abs(rise) + np.abs(turn) > 1e-10).any():
            break
    return Kannisto(level + fitted * (PIVOT - centre), fitted)
