"""Women's share of a population at each age: as the data show it, and as the survival of each sex carries it on."""

import numpy as np
from scipy.special import expit, logit

from mortalis.core.arrays import FloatArray
from mortalis.core.grids import AgeGrid
from mortalis.core.observations import Series
from mortalis.core.paths import Paths
from mortalis.models.areas.weights import interpolate

RATE_ROUNDING = 1e-5
"""How far rounding may have moved a published rate. A large one may also be out by `RELATIVE_ROUNDING` of itself."""
RELATIVE_ROUNDING = 1e-3
_CURVATURE_SD = 0.001
"""Of the second difference of a smooth share over single ages."""
_LEAST_SHARE = 0.02
_LONGEST_IN_OPEN_GROUP = 30.0


def female_shares(women: Paths, men: Paths, female: Series, male: Series, total: Series) -> FloatArray:
    """[age, year], over the years of the paths, and in each fitted year a smooth curve over the ages.

    Every draw has the same shares. The forecast starts from the last year's curve, so that chance in a handful of lives
    is not carried on for a century.
    """
    exposure = female.exposure + male.exposure
    counted = exposure > 0
    with np.errstate(divide="ignore", invalid="ignore"):
        # Rates alone show the share too, as the place of the total between the sexes, unless their rates are close.
        gap = male.rate - female.rate
        implied = (male.rate - total.rate) / gap
        error = np.hypot(RATE_ROUNDING / 10, RELATIVE_ROUNDING * total.rate) / gap
        seen = np.where(counted, female.exposure / exposure, implied)
        precision = np.where(counted, 4 * exposure, error**-2)
    smooth = _smoothed(np.where(np.isfinite(seen), seen, np.nan), precision, female.ages)
    return np.hstack([smooth, _carried_on(smooth[:, -1], women.trend(), men.trend(), len(female.years))])


def _smoothed(shares: FloatArray, precision: FloatArray, ages: AgeGrid) -> FloatArray:
    """Whittaker's graduation of each year. A cell with no share borrows from the nearest years at its age."""
    years = np.arange(shares.shape[1])
    precision = np.nan_to_num(interpolate(np.where(np.isnan(shares), np.nan, precision), years))
    shares = np.nan_to_num(interpolate(shares, years))
    slopes = np.diff(np.eye(len(ages)), axis=0) / np.diff(ages.midpoints())[:, None]
    bends = np.diff(slopes, axis=0) / np.diff(ages.midpoints())[1:, None] / _CURVATURE_SD
    # A faint pull toward one half leaves an answer where the data say nothing.
    faint = 0.01
    penalty = bends.T @ bends + faint * np.eye(len(ages))
    smooth = [
        np.linalg.solve(penalty + np.diag(weight), weight * share + faint / 2)
        for share, weight in zip(shares.T, precision.T, strict=True)
    ]
    return np.clip(np.transpose(smooth), _LEAST_SHARE, 1 - _LEAST_SHARE)


def _carried_on(last: FloatArray, women: Paths, men: Paths, fitted: int) -> FloatArray:
    """[age, forecast year]. Along a cohort, the log odds of being a woman grow by men's hazard less women's.

    The hazards are those of the mean log rates. Each cohort enters the youngest age with the last share seen there.
    """
    female, male = (np.exp(paths.mean_log_rates(slice(fitted - 1, None))) for paths in (women, men))
    ages = women.ages.midpoints()
    if women.ages.is_open:
        ages[-1] = women.ages.last + min(2 / (female[-1, 0] + male[-1, 0]), _LONGEST_IN_OPEN_GROUP)
    gap = male - female
    by_step = (gap[:, 1:] + gap[:, :-1]) / 2
    gained = np.pad(np.cumsum((by_step[1:] + by_step[:-1]) / 2 * np.diff(ages)[:, None], axis=0), ((1, 0), (0, 0)))
    odds = np.empty_like(gained)
    now = logit(last)
    for year, step in enumerate(np.diff(women.years.midpoints()[fitted - 1 :])):
        now = np.interp(ages - step, ages, now - gained[:, year]) + gained[:, year]
        odds[:, year] = now
    return np.asarray(expit(odds))
