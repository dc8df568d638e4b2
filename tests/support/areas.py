"""Simulated areas whose true rates are known, drawn from the equations of each model of many areas."""

from pathlib import Path
from typing import NamedTuple
from unittest.mock import patch

import numpy as np

from mortalis.core.grids import AgeGrid, YearGrid
from mortalis.core.keys import SeriesKey
from mortalis.core.observations import Observations, Series
from mortalis.models.planning import plan_fit
from mortalis.models.run import run
from mortalis_schemas.models.common import Forecast, Sampling
from mortalis_schemas.models.subnational import Hierarchical, LiLee

ABRIDGED = (0, 1, *range(5, 95, 5))
CENSUSES = (1982, 1990, 2000, 2010)
BEYOND = 10
OLD_AGES = AgeGrid.regular(60, 95)
ANNUITY_YEARS = 30
SPARSE_SPECS = {"hierarchical": Hierarchical(), "paper's prior": Hierarchical(area_prior="paper"), "li_lee": LiLee()}
NUTS_QUANTILES = Path(__file__).with_name("nuts_quantiles.json")
"""Of each `sparse_plan`. `python -m benchmarks.sampler_agreement_validation keep` writes the file."""


class Simulated(NamedTuple):
    observations: Observations
    log_rates: np.ndarray
    """[area, age, year], without the cell error, from the first year to `BEYOND` years after the last."""


def simulate(
    kind, seed=0, regions=(10, 6, 3, 11), ages=ABRIDGED, years=CENSUSES, people=(1e6, 5e7), below=0, sex="male"
):
    """By default China's shape. `regions` gives their sizes; the first area lacks the first year's deaths."""
    rng, age = np.random.default_rng(seed), np.array(ages, dtype=float)
    region = np.repeat(np.arange(len(regions)), regions)
    areas, length = len(region), years[-1] - years[0] + 1 + BEYOND
    schedule = np.log(0.025 * np.exp(-2 * age) + 0.0007 + 0.00005 * np.exp(0.098 * age))

    def walks(count, start, drift, step):
        steps = rng.normal(np.reshape(drift, (-1, 1)), step * rng.lognormal(0, 0.3, (count, 1)), (count, length))
        return np.reshape(start, (-1, 1)) + np.cumsum(steps, axis=1) - steps[:, :1]

    def unit(vector):
        return vector / np.linalg.norm(vector)

    def term(loading, sd, index):
        return rng.normal(loading, sd, (len(index), len(age)))[:, :, None] * index[:, None]

    if kind == "hierarchical":
        size = np.linalg.norm(schedule)
        first = walks(areas, rng.normal(size, 0.4, areas), rng.normal(0.07, 0.03, areas), 0.08)
        second = walks(len(regions), rng.normal(0, 0.3, len(regions)), rng.normal(-0.03, 0.02, len(regions)), 0.08)
        truth = term(unit(schedule), 0.1 / size, first) + term(unit(np.exp(-age / 10) - 0.2), 0.05, second)[region]
        truth += term(unit(np.cos(age / 15)), 0.05, walks(1, 0, 0, 0.08))
    else:
        truth = rng.normal(schedule, 0.15, (areas, len(age)))[:, :, None]
        truth = truth + term(unit(2 - age / 60), 0.03, walks(1, 0, -0.1, 0.1))
        truth += term(unit(np.ones(len(age))), 0.15, walks(areas, np.zeros(areas), 0, 0.08))

    grid, kept = YearGrid.regular(years[0], years[-1]), np.array(years) - years[0]
    pyramid = np.diff(age, append=age[-1] + 5) * np.exp(-((age / 60) ** 3))
    series = []
    for area in range(areas):
        exposure = np.full((len(age), len(grid)), np.nan)
        growth = np.exp(rng.normal(0.01, 0.005) * kept)
        exposure[:, kept] = np.outer(pyramid / pyramid.sum(), growth) * np.exp(rng.uniform(*np.log(people)))
        error = rng.normal(0, 0.06 * rng.lognormal(0, 0.3), exposure.shape)
        deaths = rng.poisson(np.nan_to_num(exposure * np.exp(truth[area, :, : len(grid)] + error))).astype(float)
        limit = np.full(deaths.shape, float(below))
        if area == 0:
            deaths[:, 0], limit[:, 0] = np.nan, 0
        deaths[np.isnan(exposure) | (deaths < below)] = np.nan
        series.append(
            Series.of(
                SeriesKey(f"Area {area + 1:03}", sex),
                AgeGrid(ages, None),
                grid,
                deaths=deaths,
                exposure=exposure,
                censored_below=limit,
                region=f"Region {region[area] + 1}",
            )
        )
    return Simulated(Observations(tuple(series)), truth)


def sparse_plan(spec, sampling):
    """Four small areas, with censored and missing cells and gaps between their years."""
    areas = simulate(spec.kind, 0, (2, 2), (0, 20, 50, 70), (2000, 2002, 2005, 2006), people=(3e3, 1e4), below=3)
    return plan_fit(areas.observations, spec, Forecast(horizon=4), sampling)


def unsettled_fit(observations, model, **forecast):
    """A fit with next to no warm-up, for facts that hold in every draw whether or not the chains have settled."""
    plan = plan_fit(observations, model, Forecast(**{"horizon": 20, **forecast}), Sampling(draws=20, max_iterations=10))
    with patch("mortalis.inference.bilinear.chain._AVERAGING_WINDOWS", (4,)):
        return run(plan)


def covered(fit, simulated, level=0.9):
    """[area, age, year]: whether the central interval holds the true rate."""
    years = slice(simulated.log_rates.shape[2])
    draws = (fit.paths[key].log_block(slice(None), years) for key in simulated.observations.keys)
    low, high = np.stack([np.quantile(each, [(1 - level) / 2, (1 + level) / 2], axis=0) for each in draws], axis=1)
    return (low <= simulated.log_rates) & (simulated.log_rates <= high)


def as_csv(*observations):
    def text(value):
        return "" if np.isnan(value) else f"{value:.10g}"

    lines = ["population,region,sex,year,age,age_width,deaths,exposure"]
    for series in (series for each in observations for series in each.series):
        for age, year in zip(*np.nonzero(series.informed), strict=True):
            cell = [series.years.starts[year], series.ages.starts[age], series.ages.reported_widths[age] or ""]
            counts = [text(series.deaths[age, year]), text(series.exposure[age, year])]
            lines.append(",".join(map(str, [series.key.population, series.region, series.key.sex, *cell, *counts])))
    return "\n".join(lines) + "\n"


def gompertz_areas(seed, people, areas=3, ages=OLD_AGES, years=15, sexes=("male",)):
    """Areas of `people` in each cell, under Gompertz's law with one random walk with drift for all, and a level and a
    slower walk for each. The log rates run on for `ANNUITY_YEARS` after the data.
    """
    rng, grid = np.random.default_rng(seed), YearGrid.regular(2020 - years, 2019)
    trend = rng.normal(-0.015, 0.015, years + ANNUITY_YEARS).cumsum()
    middles = ages.values + (ages.widths - 1) / 2
    keys = [SeriesKey(f"Area {area + 1:03}", sex) for sex in sexes for area in range(areas)]
    own_trend = rng.normal(0, 0.005, (len(keys), 1, len(trend))).cumsum(axis=2)
    truth = rng.normal(np.log(3e-5), 0.1, (len(keys), 1, 1)) + 0.095 * middles[:, None] + trend + own_trend
    deaths = rng.poisson(people * np.exp(truth[:, :, :years]))
    series = (Series.of(key, ages, grid, deaths=own, exposure=people) for key, own in zip(keys, deaths, strict=True))
    return Simulated(Observations(tuple(series)), truth)


def annuity_at_65(log_rates, ages):
    """Due at 3% for `ANNUITY_YEARS`, on the last so many years of log rates [..., age, year]."""
    elapsed = np.arange(ANNUITY_YEARS - 1)
    hazard = np.exp(log_rates[..., ages.locate(65 + elapsed), elapsed - ANNUITY_YEARS])
    return 1 + np.exp(-hazard.cumsum(axis=-1)) @ 1.03 ** -(elapsed + 1.0)


def annuity_errors(fit, simulated):
    """[area]: the mean annuity's relative error, whether its 90% interval holds the truth, and its relative width."""
    ages, every = simulated.observations.series[0].ages, slice(None)
    draws = [annuity_at_65(fit.paths[key].log_block(every, every), ages) for key in simulated.observations.keys]
    truth = annuity_at_65(simulated.log_rates, ages)
    low, high = np.quantile(draws, [0.05, 0.95], axis=1)
    return np.mean(draws, axis=1) / truth - 1, (low <= truth) & (truth <= high), (high - low) / truth
