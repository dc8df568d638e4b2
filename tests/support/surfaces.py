"""Simulated observations with a known truth, for the models that take any grid."""

import numpy as np

from mortalis.core.grids import AgeGrid, YearGrid
from mortalis.core.keys import SeriesKey
from mortalis.core.observations import Observations, Series
from mortalis.models.planning import plan_fit
from mortalis.models.run import run
from mortalis_schemas.models import LocalTrend
from mortalis_schemas.models.common import Forecast, Sampling

AGES = AgeGrid(tuple(range(101)), None)
YEARS = YearGrid.regular(2000, 2019)
ALL = slice(None)


def true_log_rates(sex, ages=AGES, years=YEARS):
    """[age, year]: Siler's schedule, falling by 3% a year at birth and 1% at 100."""
    age = (ages.values + np.minimum(ages.widths - 1, 4) / 2)[:, None]
    schedule = 0.006 * np.exp(-2.0 * age) + 0.0002 + 3e-5 * np.exp(0.098 * age)
    return np.log(schedule) + 0.3 * (sex == "male") - (0.03 - 0.0002 * age) * (years.values - 2000)


def simulated(births=1e5, ages=AGES, years=YEARS, sexes=("female", "male"), excess=0.0, population="A", seed=0):
    """Poisson deaths. `births` scales the exposure, and `excess` [age, year] adds to the log rates."""
    generator = np.random.default_rng(seed)
    exposure = births * (np.minimum(ages.widths, 5) * np.exp(-((ages.values / 82) ** 6)))[:, None] * years.widths
    return Observations(
        tuple(
            Series.of(
                SeriesKey(population, sex),
                ages,
                years,
                deaths=generator.poisson(exposure * np.exp(true_log_rates(sex, ages, years) + excess)),
                exposure=exposure,
            )
            for sex in sexes
        )
    )


def remade(observations, change):
    """Each series again, from what `change(series)` gives as arguments of `Series.of`."""
    return Observations(tuple(Series.of(one.key, one.ages, one.years, **change(one)) for one in observations.series))


def fitted(observations, model=None, draws=400, **forecast):
    return run(
        plan_fit(observations, model or LocalTrend(), Forecast(**{"horizon": 10, **forecast}), Sampling(draws=draws))
    )


def log_rates(fit, sex="male", population="A"):
    """[draw, age, year]"""
    return fit.paths[SeriesKey(population, sex)].log_block(ALL, ALL)


def coverage(draws, truth, level=0.9):
    low, high = np.quantile(draws, [(1 - level) / 2, (1 + level) / 2], axis=0)
    return np.mean((low <= truth) & (truth <= high))
