"""Set a fit's forecasts beside what was later observed.

What is observed is noisy, so each draw is first made into data of the same kind: it gets the model's cell noise, and
Poisson deaths on the real exposure. Life expectancies and annuities are then worked out alike from both.
"""

from typing import NamedTuple

import numpy as np

from mortalis.core.arrays import FloatArray
from mortalis.core.noise import with_noise
from mortalis.core.observations import Series
from mortalis.core.paths import RESIDUAL, Paths
from mortalis.demography.life_table import Rules, life_expectancy, steps
from mortalis.models.backtest.annuities import cohort_annuity, period_annuity
from mortalis.models.backtest.plan import ScoredQuantity
from mortalis.models.backtest.scores import SCORES, score_sums

_HALF_A_DEATH = 0.5
_MOST_DEATHS = 1e15
_OLDEST_IN_TABLES = 100
"""Past this age too many cells are empty for the observed rates to make a life table."""


class Replicates(NamedTuple):
    """Of one year: `rates` is [1 + draw, age], the observed rates and then each draw's, with NaN where data lack."""

    rates: FloatArray
    smoothed: FloatArray
    """With half a death more, so that it has a log. Rates without counts are as they are, and NaN for 0."""


def replicate(paths: Paths, series: Series, year: int, generator: np.random.Generator) -> Replicates:
    """`year` is a position in the series, which has the ages of `paths`."""
    at = int(paths.years.locate(series.years.starts[year]))
    stream = str(generator.integers(2**32))
    rates = np.empty((paths.draws, len(series.ages)))
    for code in np.unique(series.source[:, year]):
        known = (name for name in (series.sources[code], RESIDUAL) if name in paths.noise)
        own = series.source[:, year] == code
        rates[:, own] = with_noise(paths, next(known, None), stream).block(slice(None), slice(at, at + 1))[:, own, 0]
    counted = series.counted[:, year]
    exposure = series.exposure[counted, year]
    rates[:, counted] = generator.poisson(np.minimum(rates[:, counted] * exposure, _MOST_DEATHS)) / exposure
    rates = np.where(series.observed[:, year], np.vstack([series.rate[:, year], rates]), np.nan)
    smoothed = np.maximum(rates, 1e-12)
    smoothed[0, rates[0] == 0] = np.nan
    smoothed[:, counted] = rates[:, counted] + _HALF_A_DEATH / exposure
    return Replicates(rates, smoothed)


def score(
    paths: Paths, series: Series, targets: list[ScoredQuantity], interest: float, generator: np.random.Generator
) -> FloatArray:
    """[target, year, statistic] of `scores.score_sums`, over the series' years, which all lie in the forecast."""
    sums = np.zeros((len(targets), len(series.years), 1 + len(SCORES)))
    starts = series.ages.values
    rules = Rules(series.key.sex)
    in_tables = int((starts < _OLDEST_IN_TABLES + (series.ages.last == _OLDEST_IN_TABLES)).sum())
    ages = series.ages.cut(slice(max(in_tables, 1)))
    cohort_q: dict[ScoredQuantity, list[FloatArray]] = {target: [] for target in targets}
    follows_cohorts = series.ages.is_single and series.years.is_single
    for year in range(len(series.years)):
        rates, smoothed = replicate(paths, series, year, generator)
        by_age = score_sums(np.log(smoothed[1:]), np.log(smoothed[0]))
        if ages.is_open:
            rates[:, -1] = smoothed[:, -1]
        rates = rates[:, : len(ages)]
        for at, target in enumerate(targets):
            low, high = target.ages
            if target.quantity == "log_rate":
                sums[at, year] = by_age[(starts >= low) & (starts <= high)].sum(axis=0)
                continue
            if low not in ages.starts:
                continue
            position = ages.starts.index(low)
            if target.quantity == "life_expectancy":
                values = life_expectancy(rates, ages, rules, position)
            elif target.quantity == "annuity":
                values = period_annuity(rates, ages, series.key, low, interest)
            elif follows_cohorts and position + year < len(ages) - ages.is_open:
                cohort_q[target].append(1 - steps(rates, ages, rules)[0][:, position + year])
                values = cohort_annuity(np.column_stack(cohort_q[target]), interest)
            else:
                continue
            sums[at, year] = score_sums(values[1:], values[0])
    return sums
