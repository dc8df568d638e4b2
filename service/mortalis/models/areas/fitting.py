"""Fit each group of series that share factors, and put the areas and their totals into one fit."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from typing import TypeVar

import numpy as np

from mortalis.core.arrays import Document
from mortalis.core.errors import InvalidInput
from mortalis.core.fit import Diagnostics, Fit, LazyPaths, Parameter, Progress, part_of
from mortalis.core.keys import SeriesKey
from mortalis.core.observations import Series
from mortalis.core.paths import Paths
from mortalis.models.areas import report
from mortalis.models.areas.design import Design
from mortalis.models.areas.futures import Futures
from mortalis.models.areas.notices import area_notices
from mortalis.models.areas.nuts import sample_statement
from mortalis.models.areas.panel import Panel
from mortalis.models.areas.plan import fitted_together, region_of, usable
from mortalis.models.areas.posterior import Posterior
from mortalis.models.areas.sampling import sample
from mortalis.models.areas.totals import WEIGHTS, Names, total_members, total_paths
from mortalis.models.each_series import series_generator
from mortalis.models.plan import Plan
from mortalis.models.projection import project
from mortalis_schemas.models.subnational import Subnational

Spec = TypeVar("Spec", bound=Subnational)

_CENSORED = (
    "Censored cells enter the areas' likelihood as the chance of a count within their limits. The priors and the "
    "national equation use their expected deaths instead."
)


def fit_areas(
    plan: Plan[Spec],
    design_of: Callable[[Sequence[Series], Spec], Design],
    progress: Progress,
    statement: Callable[[Panel, Spec], None] | None = None,
) -> Fit:
    """`design_of` puts a group's model in the fast sampler's terms. `statement` is what NUTS runs, if asked for."""
    model = plan.model
    areas = plan.observations.series
    groups = fitted_together(plan.observations, model)
    years = areas[0].years.extended(plan.forecast.horizon)
    seen = np.any([usable(series, model).any(axis=0) for series in areas], axis=0)
    futures = Futures(int(np.flatnonzero(seen)[-1]) + 1, len(years), plan.sampling.seed)
    posteriors = []
    diagnostics = []
    for at, group in enumerate(groups.values()):
        design = design_of(group, model)
        rng = series_generator(plan.sampling.seed, group[0].key)
        share = part_of(progress, at / len(groups), (at + 1) / len(groups))
        if plan.sampling.sampler == "auto":
            made = sample(design, plan.sampling, plan.forecast.horizon, rng, share)
        elif statement is None:
            raise InvalidInput("This model has no plain statement for NUTS to run.", field="sampling.sampler")
        else:
            stated = partial(statement, design.panel, model)
            made = sample_statement(stated, design, plan.sampling, plan.forecast.horizon, rng, share)
        posteriors.append(Posterior(design, made.draws, years, int(rng.integers(2**63)), futures=futures))
        diagnostics.append(made.diagnostics)

    names = Names.choose((series.key.population for series in areas), model)
    homes = region_of(model)
    makers: dict[SeriesKey, Callable[[], Paths]] = {}
    parameters = list(report.common_parameters(posteriors, list(groups)))
    for posterior in posteriors:
        units = _units(posterior.design, names)
        makers |= {each.key: partial(_projected, posterior, unit, each, plan) for unit, each in enumerate(units)}
        parameters += _own_parameters(posterior, units)
    totals = total_members(areas, model, names)
    added = {key: maker for key, maker in makers.items() if key.population == names.equation}
    added |= {key: partial(_total, members, makers) for key, members in totals.items()}
    return Fit(
        LazyPaths([*(series.key for series in areas), *added], lambda key: (added.get(key) or makers[key])()),
        parameters,
        Diagnostics.worst_of(diagnostics),
        {
            "rmse": report.rmse(posteriors, homes),
            **_conventions(areas, model, names, {key.population for key in added}),
        },
        area_notices(areas, model, totals, added),
        {area: names.regions[region] for area, region in homes.items()},
        frozenset(key.population for key in added),
    )


def _units(design: Design, names: Names) -> list[Series]:
    """The data of each of the sampler's units."""
    first = design.panel.series[0]
    counts = design.model.counts
    if not design.has_nation:
        return list(design.panel.series)
    deaths, exposure = np.full((2, *first.rate.shape), np.nan)
    deaths[:, design.panel.times] = counts.events[-1]
    exposure[:, design.panel.times] = counts.exposure[-1]
    key = SeriesKey(names.equation, first.key.sex)
    return [*design.panel.series, Series.of(key, first.ages, first.years, deaths=deaths, exposure=exposure)]


def _projected(posterior: Posterior, unit: int, series: Series, plan: Plan[Subnational]) -> Paths:
    return project(posterior.paths(unit), series, plan)


def _total(members: Sequence[Series], makers: Mapping[SeriesKey, Callable[[], Paths]]) -> Paths:
    return total_paths(members, (makers[series.key]() for series in members))


def _own_parameters(posterior: Posterior, units: Sequence[Series]) -> Iterator[Parameter]:
    """Every factor but the common one. A region's is listed under each of its areas."""
    made: dict[int, list[Parameter]] = {}
    for unit, (series, members) in enumerate(zip(units, posterior.design.model.members.tolist(), strict=True)):
        for term, factor in enumerate(members[:-1]):
            if factor not in made:
                made[factor] = list(report.factor_parameters(posterior, term, factor, None))
            yield from (Parameter(each.name, each.draws, each.axes, series.key) for each in made[factor])
        yield report.error_parameter(posterior, unit, series.key)


def _conventions(areas: Sequence[Series], model: Subnational, names: Names, added: set[str]) -> Document:
    details: Document = {}
    if names.nation in added:
        regions = {region: name for region, name in names.regions.items() if name in added}
        details["totals"] = {"nation": names.nation, "regions": regions, "weights": WEIGHTS}
    if names.equation in added:
        details["national_equation"] = names.equation
    if count := sum(int((series.censored & usable(series, model)).sum()) for series in areas):
        details["censored"] = {"cells": count, "treatment": _CENSORED}
    return details
