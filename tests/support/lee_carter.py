"""Data and shortcuts for the tests and benchmarks of Lee-Carter and the standard models."""

import numpy as np
import pandas as pd
from pydantic import TypeAdapter

from examples import simulate_census_and_survey as patchy
from mortalis.core.grids import AgeGrid, YearGrid
from mortalis.core.keys import SeriesKey
from mortalis.core.observations import Observations, Series
from mortalis.models.gapc.splines import spline_basis
from mortalis.models.planning import plan_fit
from mortalis.models.run import run
from mortalis_schemas.models import ModelSpec
from mortalis_schemas.models.common import Forecast, Sampling

ALL = slice(None)
KEY = SeriesKey("Simuland", "male")
LOG_ERROR_SD = {"census": 0.03, "1%": 0.1, "0.1%": 0.3}


def planned(*series, kind="lee_carter", forecast=None, sampling=None, **model):
    spec = TypeAdapter(ModelSpec).validate_python({"kind": kind, **model})
    return plan_fit(Observations(series), spec, Forecast(**forecast or {}), Sampling(**sampling or {}))


def fitted(*series, **request):
    return run(planned(*series, **request))


def log_rates(fit, key=None):
    """[draw, age, year] in the fitted years."""
    paths = fit.paths[key or next(iter(fit.paths))]
    return paths.log_block(ALL, slice(paths.years.starts.index(paths.last_observed) + 1))


def parameter(fit, name):
    return next(each for each in fit.parameters if each.name == name)


def small_series(ages=None, years=None, exposure=20_000.0, seed=0, key=KEY, shocks=None, **cells):
    """Poisson deaths from a Lee-Carter surface, and its log rates. NaN in `exposure` leaves a cell out."""
    ages, years = ages or AgeGrid.regular(60, 67), years or YearGrid.regular(2000, 2011)
    generator = np.random.default_rng(seed)
    shocks = generator.normal(0, 0.02, len(years)) if shocks is None else shocks
    index = np.cumsum(shocks - 0.02 * years.step)
    truth = -9.5 + 0.085 * ages.values[:, None] + np.outer(np.linspace(1.3, 0.7, len(ages)), index - index.mean())
    deaths = generator.poisson(np.nan_to_num(exposure) * np.exp(truth))
    return Series.of(
        key, ages, years, deaths=np.where(np.isnan(exposure), np.nan, deaths), exposure=exposure, **cells
    ), truth


def china_shaped(seed, law="poisson", true_knots=8):
    """Pseudo-data as in section 7.1 of Li and others (2019), and the true log rates.

    The paper's truth is a fitted surface, so its age patterns are splines; with `true_knots` of None they are not.
    Under the `lognormal` and `student` (4 degrees of freedom) laws, errors on the log rate replace the Poisson ones.
    """
    generator, ages, exposure = np.random.default_rng(seed), AgeGrid.regular(0, 99), patchy.exposure()
    basis = np.eye(len(ages)) if true_knots is None else spline_basis(ages, true_knots)
    alpha, beta = (basis @ (pattern @ basis) for pattern in patchy.age_patterns())
    truth = alpha[:, None] + np.outer(beta, patchy.index(generator))
    mean, sd = np.nan_to_num(exposure) * np.exp(truth), np.array([LOG_ERROR_SD[name] for name in patchy.SOURCES])
    deaths = {
        "poisson": lambda: generator.poisson(mean),
        "negative_binomial": lambda: generator.poisson(mean * generator.gamma(sd**-2, sd**2, mean.shape)),
        "lognormal": lambda: mean * np.exp(sd * generator.standard_normal(mean.shape)),
        "student": lambda: mean * np.exp(sd * generator.standard_t(4, mean.shape) / np.sqrt(2)),
    }[law]()
    sources = tuple(patchy.SHARES)
    series = Series.of(
        KEY,
        ages,
        YearGrid.regular(1981, 2014),
        deaths=np.where(np.isnan(exposure), np.nan, deaths),
        exposure=exposure,
        source=[sources.index(name) for name in patchy.SOURCES],
        sources=sources,
    )
    return series, truth


def england_and_wales(path, first_age=0, last_age=100):
    """From national/EW_male.csv."""
    cells = pd.read_csv(path).query(f"{first_age} <= age <= {last_age}")
    deaths, exposure = (cells.pivot(index="age", columns="year", values=name) for name in ("deaths", "exposure"))
    grids = AgeGrid.regular(first_age, last_age), YearGrid.regular(1961, 2011)
    return Series.of(SeriesKey("EW", "male"), *grids, deaths=deaths, exposure=exposure)


def sample_of(series, share, seed=0):
    """A survey of that share of the people."""
    deaths = np.random.default_rng(seed).binomial(series.deaths.round().astype(int), share)
    return Series.of(series.key, series.ages, series.years, deaths=deaths, exposure=series.exposure * share)


def distance_from_stmomo(fit, path):
    """Posterior mean less StMoMo's log rate, in posterior sds, for each cell that StMoMo fits."""
    draws = log_rates(fit)
    distance = (draws.mean(axis=0) - np.log(pd.read_csv(path, index_col=0).to_numpy())) / draws.std(axis=0)
    return distance[np.isfinite(distance)]
