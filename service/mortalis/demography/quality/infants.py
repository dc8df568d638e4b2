"""Infant deaths that are too few for the mortality of older children."""

from collections.abc import Iterator

import numpy as np

from mortalis.core.arrays import FloatArray
from mortalis.core.notices import Notice
from mortalis.demography.quality.counts import StackedCounts, falls_short
from mortalis.demography.quality.findings import Finding

THRESHOLDS = {"infant_ratio": 10.0}
"""The least ratio of the rate at age 0 to the mean rate at 1-14, where mortality is low."""
_CHILDHOOD = (1, 15)
_HIGH_MORTALITY = 0.01
"""The rate at 1-14 at which the least ratio is halved. Epidemics and famine strike children harder than infants."""


def missing_infants(counts: StackedCounts) -> Iterator[Finding]:
    if not {0, *_CHILDHOOD} <= {*counts.ages.starts, counts.ages.end}:
        return
    rate, rate_variance = _childhood_rate(counts)
    deaths = counts.deaths[:, 0]
    exposure = counts.exposure[:, 0]
    scale = exposure * THRESHOLDS["infant_ratio"] / (1 + rate / _HIGH_MORTALITY)
    expected = scale * rate
    found = falls_short(deaths, expected, deaths + scale**2 * rate_variance)
    for series, year in np.argwhere(found).tolist():
        ratio = deaths[series, year] / exposure[series, year] / rate[series, year]
        message = f"Infants die at only {ratio:.1f} times the rate at ages 1-14, where 20 to 50 times is usual."
        yield Finding(series, year, Notice("infant_deaths_suspect", message, ages=[0]))


def _childhood_rate(counts: StackedCounts) -> tuple[FloatArray, FloatArray]:
    """The mean rate [series, year] over the years of age, and its variance."""
    ages = counts.ages_within(*_CHILDHOOD)
    weights = counts.ages.widths[ages] / counts.ages.widths[ages].sum()
    rates = counts.deaths[:, ages] / counts.exposure[:, ages]
    return weights @ rates, weights**2 @ (rates / counts.exposure[:, ages])
