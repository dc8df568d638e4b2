"""Fit each population in turn, its women and men together."""

from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache

from mortalis.core.fit import Diagnostics, Fit, LazyPaths, Progress, part_of
from mortalis.core.keys import SeriesKey
from mortalis.core.notices import gathered
from mortalis.core.observations import Observations, Series
from mortalis.core.paths import Paths
from mortalis.models.each_series import series_generator
from mortalis.models.local_trend import report
from mortalis.models.local_trend.design import lay_out
from mortalis.models.local_trend.forecast import Population, aligned, forecast
from mortalis.models.local_trend.laplace import find_mode
from mortalis.models.local_trend.nuts import sample_statement
from mortalis.models.local_trend.prior import PRIOR, Prior
from mortalis.models.local_trend.sampler import sample
from mortalis.models.local_trend.shock_years import shock_sizes
from mortalis.models.plan import Plan
from mortalis.models.planning import year_weights
from mortalis.models.projection import project
from mortalis_schemas.models.local_trend import LocalTrend

_MODE_SHARE = 0.3


def fit(plan: Plan[LocalTrend], progress: Progress, prior: Prior = PRIOR) -> Fit:
    """Another `prior` serves a back-test whose prior has not seen the years that it is scored on."""
    groups = _groups(plan.observations)
    populations = [
        _fit_population(group, plan, prior, part_of(progress, at / len(groups), (at + 1) / len(groups)))
        for at, group in enumerate(groups)
    ]
    details = [
        {
            "population": population.group[0].key.population,
            "sexes": [series.key.sex for series in population.group],
            "shock_years": report.shock_years(population),
            "wild_cells": int(((population.problem.working.excess > 0) & (population.problem.design.weight > 0)).sum()),
            "redundancy": round(population.problem.noise.redundancy, 1),
            "acceptance": round(population.sample.acceptance, 3),
        }
        for population in populations
    ]
    warnings = (text for one in populations for text in report.warnings(one, plan.model.shock_years == "auto"))
    return Fit(
        _forecasts(populations, plan),
        [parameter for population in populations for parameter in report.parameters(population)],
        Diagnostics.worst_of([population.sample.diagnostics for population in populations]),
        {"populations": details},
        gathered(warnings),
        {series.key.population: series.region for series in plan.observations.series if series.region is not None},
    )


def _groups(observations: Observations) -> list[list[Series]]:
    """A population's women and men are fitted together, and its total on its own."""
    groups: dict[tuple[str, bool], list[Series]] = {}
    for series in observations.series:
        groups.setdefault((series.key.population, series.key.sex == "total"), []).append(series)
    return [sorted(group, key=lambda series: series.key.sex) for group in groups.values()]


def _fit_population(group: Sequence[Series], plan: Plan[LocalTrend], prior: Prior, progress: Progress) -> Population:
    model = plan.model
    weights = year_weights(model, group[0].years)
    sizes = shock_sizes(group, weights, None if model.shock_years == "auto" else model.shock_years)
    design = lay_out(group, weights, sizes, model.likelihood or "negative_binomial")
    problem, mode, settled = find_mode(prior, design, model.likelihood != "poisson", lambda: progress(0.0))
    generator = series_generator(plan.sampling.seed, group[0].key)
    sampler = sample_statement if plan.sampling.sampler == "nuts" else sample
    drawn = sampler(problem, mode, plan.sampling, generator, part_of(progress, _MODE_SHARE, 1))
    if not settled:
        drawn = drawn._replace(diagnostics=replace(drawn.diagnostics, converged=False))
    # A copy lets go of the design's cached arrays, which would add up over many populations.
    return aligned(Population(group, replace(problem, design=replace(design)), drawn), plan)


def _forecasts(populations: Sequence[Population], plan: Plan[LocalTrend]) -> LazyPaths:
    """A population's sexes are forecast together, so the last population that was read is kept."""
    population_of = {series.key: population for population in populations for series in population.group}

    @lru_cache(maxsize=1)
    def paths_of(population: Population) -> dict[SeriesKey, Paths]:
        pairs = zip(population.group, forecast(population, plan), strict=True)
        return {series.key: project(paths, series, plan) for series, paths in pairs}

    return LazyPaths(plan.observations.keys, lambda key: paths_of(population_of[key])[key])
