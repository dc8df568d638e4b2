"""Sound simulated populations, and faults to plant in them, for the tests and the benchmark of the quality checks."""

import numpy as np

from mortalis.core.grids import YearGrid
from mortalis.core.keys import SeriesKey
from mortalis.core.observations import Series
from mortalis.demography.adjustments.cells import scaled
from tests.support.schedules import SINGLE, counts


def couple(births=5e4, ages=SINGLE, years=(1990, 2019), population="Simuland", seed=0):
    """Women and men, with Poisson deaths at rates that fall by 1% a year. `births` may vary by year."""
    grid, generator, both = YearGrid.regular(*years), np.random.default_rng(seed), []
    trend = np.exp(0.01 * (grid.last - grid.values))
    for sex, level in (("female", 1.0), ("male", 1.4)):
        deaths, exposure = (values[:, None] * births for values in counts(ages, level, size=1))
        key = SeriesKey(population, sex)
        both.append(Series.of(key, ages, grid, deaths=generator.poisson(deaths * trend), exposure=exposure))
    return both


def times(series, factor, ages=None, years=None):
    """The series with its deaths multiplied at those ages and years; None is all."""
    at_ages = np.isin(series.ages.values, series.ages.starts if ages is None else list(ages))
    in_years = np.isin(series.years.values, series.years.starts if years is None else list(years))
    return scaled(series, np.where(np.outer(at_ages, in_years), factor, 1))


def bare(series):
    """The rates, without their counts."""
    return Series.of(series.key, series.ages, series.years, rate=series.rate)
