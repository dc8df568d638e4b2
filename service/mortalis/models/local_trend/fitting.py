"""Fit each population in turn, its women and men together."""

from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache

import numpy as np

from mortalis.core.arrays import FloatArray
from mortalis.core.fit import Diagnostics, Fit, LazyPaths, Progress, part_of
from mortalis.core.keys import SeriesKey
from mortalis.core.notices import gathered
from mortalis.core.observations import Observations, Series
from mortalis.core.paths import Paths
from mortalis.core.threads import in_threads
from mortalis.models.both_sexes import is_sum_of_sexes, total_of_sexes
from mortalis.models.each_series import series_generator
from mortalis.models.local_trend import report
from mortalis.models.local_trend.design import lay_out
from mortalis.models.local_trend.eras import Era, cut_into_eras
from mortalis.models.local_trend.forecast import Population, aligned
from mortalis.models.local_trend.history import PopulationFit
from mortalis.models.local_trend.laplace import Problem, find_mode
from mortalis.models.local_trend.nuts import sample_statement
from mortalis.models.local_trend.prior import PRIOR, Prior
from mortalis.models.local_trend.sampler import sample, sample_at_mode
from mortalis.models.local_trend.shock_years import shock_sizes
from mortalis.models.plan import Plan
from mortalis.models.planning import year_weights
from mortalis.models.projection import project
from mortalis_schemas.models.local_trend import LocalTrend

_MODE_SHARE = 0.3


def fit(plan: Plan[LocalTrend], progress: Progress, prior: Prior = PRIOR) -> Fit:
    """Another `prior` serves a back-test whose prior has not seen the years that it is scored on."""
    summed = _sums_of_sexes(plan.observations)
    groups = _groups([series for series in plan.observations.series if series.key not in summed])
    histories = [
        _fit_history(group, plan, prior, part_of(progress, at / len(groups), (at + 1) / len(groups)))
        for at, group in enumerate(groups)
    ]
    is_automatic = plan.model.shock_years == "auto"
    return Fit(
        _forecasts(histories, summed, plan),
        [parameter for history in histories for parameter in report.parameters(history.present, history)],
        Diagnostics.worst_of([history.diagnostics for history in histories]),
        {
            "populations": [report.details(history) for history in histories],
            "totals_from_sexes": [key.population for key in summed],
        },
        gathered(text for history in histories for text in report.warnings(history.present, is_automatic)),
        {series.key.population: series.region for series in plan.observations.series if series.region is not None},
    )


def _sums_of_sexes(observations: Observations) -> list[SeriesKey]:
    """The totals that need no fit."""
    return [
        total.key
        for total in observations.series
        if total.key.sex == "total"
        and set(_sexes_of(total.key)) <= set(observations.keys)
        and is_sum_of_sexes(*_with_sexes(observations, total.key))
    ]


def _sexes_of(total: SeriesKey) -> tuple[SeriesKey, SeriesKey]:
    return total._replace(sex="female"), total._replace(sex="male")


def _with_sexes(observations: Observations, total: SeriesKey) -> tuple[Series, Series, Series]:
    female, male = _sexes_of(total)
    return observations[female], observations[male], observations[total]


def _groups(fitted: Sequence[Series]) -> list[list[Series]]:
    """A population's women and men are fitted together, and a total on its own."""
    groups: dict[tuple[str, bool], list[Series]] = {}
    for series in fitted:
        groups.setdefault((series.key.population, series.key.sex == "total"), []).append(series)
    return [sorted(group, key=lambda series: series.key.sex) for group in groups.values()]


def _fit_history(group: Sequence[Series], plan: Plan[LocalTrend], prior: Prior, progress: Progress) -> PopulationFit:
    model = plan.model
    years = group[0].years
    weights = year_weights(model, years)
    named = None if model.shock_years == "auto" else model.shock_years
    informed = np.array([series.informed.any(axis=0) & (weights > 0) for series in group])
    eras = cut_into_eras(informed, shock_sizes(group, weights, named) == 0, years.step)
    generator = series_generator(plan.sampling.seed, group[0].key)

    def at_mode(era: Era) -> tuple[list[Series], Problem, FloatArray, bool]:
        own = [series.cut(slice(None), era.fitted) for series in group]
        sizes = shock_sizes(own, weights[era.fitted], named)
        design = lay_out(own, weights[era.fitted], sizes, model.likelihood or "negative_binomial")
        return own, *find_mode(prior, design, model.likelihood != "poisson", lambda: progress(0.0))

    def fitted(era: Era) -> Population:
        own, problem, mode, settled = at_mode(era)
        if era is eras[-1]:
            sampler = sample_statement if plan.sampling.sampler == "nuts" else sample
            drawn = sampler(problem, mode, plan.sampling, generator, part_of(progress, _MODE_SHARE, 1))
        else:
            stream = series_generator(plan.sampling.seed + own[0].years.first, group[0].key)
            drawn = sample_at_mode(problem, mode, plan.sampling.draws, stream)
        if not settled:
            drawn = drawn._replace(diagnostics=replace(drawn.diagnostics, converged=False))
        # A copy lets go of the design's cached arrays, which would add up over many populations.
        return Population(own, replace(problem, design=replace(problem.design)), drawn)

    present, *earlier = in_threads(fitted, eras[::-1], few=1)
    return PopulationFit(group, eras, [*reversed(earlier), aligned(present, plan)])


def _forecasts(histories: Sequence[PopulationFit], summed: Sequence[SeriesKey], plan: Plan[LocalTrend]) -> LazyPaths:
    """A population's sexes are forecast together, so the last population that was read is kept."""
    history_of = {series.key: history for history in histories for series in history.group}

    @lru_cache(maxsize=1)
    def paths_of(history: PopulationFit) -> dict[SeriesKey, Paths]:
        pairs = zip(history.group, history.paths(plan), strict=True)
        return {series.key: project(paths, series, plan) for series, paths in pairs}

    def paths(key: SeriesKey) -> Paths:
        if key not in summed:
            return paths_of(history_of[key])[key]
        women, men = map(paths, _sexes_of(key))
        return total_of_sexes(women, men, *_with_sexes(plan.observations, key))

    return LazyPaths(plan.observations.keys, paths)
