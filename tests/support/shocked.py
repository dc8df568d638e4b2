"""Paths whose last years hold a pandemic, beside the same paths as they would be without it."""

from dataclasses import replace

import numpy as np

from mortalis.core.grids import AgeGrid, YearGrid
from mortalis.core.paths import RESIDUAL, Noise, Passing, Paths, birth_years

AGES = AgeGrid.regular(60, 100)
YEARS = YearGrid.regular(2010, 2085)


def shocked_paths(draws=22):
    """The whole, with its passing part, and its trend alone. Rates jump by a sixth in 2020; data end in 2021."""
    normal = np.random.default_rng(0).normal
    level = -4.6 + 0.1 * (AGES.values - 60)
    walk = normal(-0.02, 0.005, (draws, len(YEARS))).cumsum(axis=1)
    loading = np.array([[level, np.linspace(1, 0.4, len(AGES))]])
    index = np.stack([np.ones_like(walk), walk], axis=1)
    births = birth_years(AGES, YEARS)
    cohort = 0.03 * np.sin(births / 12) * normal(1, 0.1, (draws, 1))
    trend = Paths(AGES, YEARS, 2021, loading, index, cohort, noise={RESIDUAL: Noise("gamma", np.full(draws, 0.01))})

    shock = 0.15 * (YEARS.values >= 2020) * 0.5 ** np.maximum(YEARS.values - 2021, 0) * normal(1, 0.05, (draws, 1, 1))
    passing = Passing(np.ones((1, len(AGES))), shock, np.tile(normal(0, 0.02, len(births)), (draws, 1)))
    whole = replace(
        trend,
        loading=np.hstack([loading, passing.loading[None]]),
        index=np.hstack([index, shock]),
        cohort=cohort + passing.cohort,
        passing=passing,
    )
    return whole, trend
