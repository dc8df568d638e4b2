"""What the models of many areas need: one age grid, one region for each area, and something to share."""

import math
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from mortalis.core.arrays import BoolArray, Document
from mortalis.core.errors import Fault, InvalidInput, listing
from mortalis.core.observations import Observations, Series
from mortalis.models.plan import Plan
from mortalis.models.planning import require_small_for_nuts, require_years, resolve_likelihood, year_weights
from mortalis_schemas.models.subnational import Hierarchical, LiLee, Subnational

MOST_CELLS = 2_000_000
"""Of the series that are fitted together. A sweep over so many takes about a tenth of a second."""
MOST_YEARS = 300
"""With data. The shared indices' precision is dense in the years."""
MOST_TOTAL_NUMBERS = 100_000_000
"""A total has no factors, so it is stored cell by cell."""
MOST_NUTS_AREA_CELLS = 600
"""Series times ages times years with data, in a fit with `sampler: "nuts"`."""
MOST_NUTS_HIDDEN_COUNTS = 2_000
"""Censored cells times the highest of their limits. NUTS sums over every count that such a cell may have held."""


def resolve(plan: Plan[Subnational]) -> Plan[Subnational]:
    observations = plan.observations
    model = plan.model
    _require_one_age_grid(observations.series)
    settled: Document = {
        "likelihood": resolve_likelihood(observations, model.likelihood, "poisson"),
        "regions": _regions(observations, model),
    }
    if isinstance(model, LiLee) and model.across is None:
        settled["across"] = "sexes" if len({key.population for key in observations.keys}) == 1 else "populations"
    model = model.model_copy(update=settled)
    for group in fitted_together(observations, model).values():
        _require_enough_data(group, model)
    if plan.sampling.sampler == "nuts":
        _require_few_cells_for_nuts(replace(plan, model=model))
    first = observations.series[0]
    size = plan.sampling.draws * len(first.ages) * len(first.years.extended(plan.forecast.horizon))
    if size > MOST_TOTAL_NUMBERS:
        message = (
            f"Each total would hold {size:,} draws times ages times years, and the limit is {MOST_TOTAL_NUMBERS:,}."
        )
        raise InvalidInput(f"{message} Ask for fewer draws, or for a shorter horizon.", field="sampling.draws")
    return replace(plan, model=model)


def fitted_together(observations: Observations, model: Subnational) -> dict[str, list[Series]]:
    """The groups of series that share factors, each under the name of its sex or population, or `all`."""
    across = model.across if isinstance(model, LiLee) else "populations"
    groups = defaultdict(list)
    for series in observations.series:
        groups[{"populations": series.key.sex, "sexes": series.key.population}.get(str(across), "all")].append(series)
    return dict(groups)


def region_of(model: Subnational) -> dict[str, str]:
    """Of each area that has one, in a resolved model."""
    return {area: region for region, areas in model.regions.items() for area in areas}


def usable(series: Series, model: Subnational) -> BoolArray:
    """[age, year]: the cells that enter the likelihood."""
    informed = series.rate > 0 if model.likelihood == "gaussian" else series.informed
    return informed & (year_weights(model, series.years) > 0)


def _require_few_cells_for_nuts(plan: Plan[Subnational]) -> None:
    areas = plan.observations.series
    cells = np.array([usable(series, plan.model) for series in areas])
    size = cells[:, :, cells.any(axis=(0, 1))].size
    advice = (
        "To check the fast sampler, fit a part of the data with both: one sex of four small areas, say, in seven age "
        "groups and eight years."
    )
    require_small_for_nuts(plan, size, MOST_NUTS_AREA_CELLS, "cells (series times ages times years with data)", advice)
    limits = np.array([series.censored_below for series in areas])[cells]
    censored = int(np.count_nonzero(limits))
    advice = (
        f"They come of {censored:,} censored cells, with limits of up to {limits.max():g}. Select ages or areas with "
        "fewer of them."
    )
    hidden = math.ceil(censored * limits.max())
    require_small_for_nuts(plan, hidden, MOST_NUTS_HIDDEN_COUNTS, "counts that censored cells may have held", advice)


def _require_one_age_grid(members: Sequence[Series]) -> None:
    usual = Counter(series.ages for series in members).most_common(1)[0][0]
    if odd := [series for series in members if series.ages != usual]:
        like = next(series.key for series in members if series.ages == usual)
        faults = [
            Fault(f"{series.key} has {_describe_ages(series)}.", field="select", cell=series.key._asdict())
            for series in odd
        ]
        raise InvalidInput(
            f"All areas need the same age groups, but those of {listing(series.key for series in odd)} differ from "
            f"those of {like}. Select ages or populations that agree, or regroup the ages.",
            faults,
        )


def _describe_ages(series: Series) -> str:
    return f"{len(series.ages)} age groups over {series.ages.extent}"


def _regions(observations: Observations, model: Subnational) -> dict[str, list[str]]:
    """The request's regions, completed from the dataset's."""
    asked = defaultdict(set)
    given = defaultdict(set)
    for region, areas in model.regions.items():
        for area in areas:
            asked[area].add(region)
    for series in observations.series:
        given[series.key.population].update([series.region] if series.region else [])
    if unknown := [area for area in asked if area not in given]:
        message = f"regions names {listing(unknown)}, but the selected populations are {listing(given)}."
        raise InvalidInput(message, field="model.regions")
    homes = {area: sorted(asked.get(area) or regions) for area, regions in given.items()}
    if in_several := [f"{area} is in {' and '.join(regions)}" for area, regions in homes.items() if len(regions) > 1]:
        faults = [Fault(f"{text}.", field="model.regions") for text in in_several]
        raise InvalidInput(f"An area can be in only one region, but {listing(in_several)}.", faults)
    without_region = [area for area, regions in homes.items() if not regions]
    if isinstance(model, Hierarchical) and 0 < len(without_region) < len(homes):
        message = (
            f"No region is given for {listing(without_region)}. Name one in model.regions, or select the other areas."
        )
        raise InvalidInput(message, field="model.regions")
    grouping = defaultdict(list)
    for area, regions in homes.items():
        for region in regions:
            grouping[region].append(area)
    return dict(sorted(grouping.items()))


def _require_enough_data(group: Sequence[Series], model: Subnational) -> None:
    first = group[0]
    name = f"The group of {listing((series.key for series in group), 3)}"
    if len(group) < 2:
        message = f"This model shares a trend between series, but {first.key} has no other to share it with."
        raise InvalidInput(f"{message} Select more of them, or a model of one population.", field="select")
    cells = np.array([usable(series, model) for series in group])
    if empty := [series.key for series, own in zip(group, cells, strict=True) if not own.any()]:
        raise InvalidInput(f"No cell of {listing(empty)} is left to fit.", field="select")
    informed = np.asarray(cells.any(axis=0))
    require_years(name, informed, model, first.years)
    if blank := [first.ages.label(age) for age in np.flatnonzero(~informed.any(axis=1)).tolist()]:
        raise InvalidInput(f"{name} has no data at the ages {listing(blank)}.", field="select.ages")
    if not any((series.rate[own] > 0).any() for series, own in zip(group, cells, strict=True)):
        raise InvalidInput(f"{name} has no cell in which deaths were counted.", field="select")
    fewest = model.components if isinstance(model, Hierarchical) else 2
    if len(first.ages) < fewest:
        message = f"This model needs at least {fewest} age groups, and the selection has {len(first.ages)}."
        raise InvalidInput(message, field="select.ages")
    years = int(informed.any(axis=0).sum())
    if years > MOST_YEARS:
        raise InvalidInput(f"{name} has data in {years} years, and the limit is {MOST_YEARS}.", field="select.years")
    if (size := len(group) * len(first.ages) * years) > MOST_CELLS:
        message = f"{name} has {size:,} cells, and the limit is {MOST_CELLS:,}. Select fewer, or group the ages."
        raise InvalidInput(message, field="select")
