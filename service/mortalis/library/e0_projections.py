"""e0 projections: check a request and resolve its defaults, and describe the paths. Nothing here loads JAX."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple, TypeAlias

import numpy as np

from mortalis.core.arrays import Document
from mortalis.core.basis import Basis
from mortalis.core.e0_paths import E0Paths, periods_after
from mortalis.core.errors import InvalidInput
from mortalis.core.grids import Span
from mortalis.core.keys import SeriesKey
from mortalis.core.limits import Limits
from mortalis.core.notices import among, gathered, notices_in
from mortalis.core.observations import E0Series, LifeExpectancies, Observations, Series
from mortalis.core.paths import Paths
from mortalis.core.summaries import summarise
from mortalis.core.table import Column
from mortalis.library.series import describe_series, keys_in, regions_in
from mortalis.models.e0.plan.checks import plan_projection
from mortalis.models.e0.plan.from_rates import fitted_e0, observed_e0
from mortalis.models.e0.plan.inputs import E0Inputs, E0Plan, GivenSeries
from mortalis_schemas.e0_projections import E0ProjectionRequest

ProjectedPaths: TypeAlias = tuple[E0Paths, Paths | None]
"""The life expectancies of one series, and its death rates if it has any."""

PATHS_FIELD = "national.paths"
_RATES_COST = 8
"""A path of rates counts as this many of e0 against the limit on a fit's size: it needs life tables, and more room."""


class GivenPaths(NamedTuple):
    """What a request's `national.paths` stands for."""

    series: tuple[GivenSeries, ...] = ()
    notices: Sequence[str] = ()

    @classmethod
    def of_fit(cls, basis: Basis) -> "GivenPaths":
        return cls(tuple(fitted_e0(basis, key, PATHS_FIELD) for key in basis.keys), basis.warnings)

    @classmethod
    def of_projection(cls, document: Document, load: Callable[[SeriesKey], E0Paths]) -> "GivenPaths":
        regions = regions_in(document)
        countries = (key for key in keys_in(document) if key.population not in regions)
        return cls(tuple(GivenSeries.of(load(key)) for key in countries), notices_in(document))


def plan_e0(
    request: E0ProjectionRequest,
    load: Callable[[str, str], Observations | LifeExpectancies],
    given: GivenPaths,
    limits: Limits,
) -> E0Plan:
    """`load` takes the id of a dataset and the field that names it, and gives the whole dataset."""
    limits.require("draws", request.sampling.draws, "draws", "Ask for fewer.", "sampling.draws")
    notices = list(given.notices)

    def content(id: str, field: str) -> Observations | LifeExpectancies:
        loaded = load(id, field)
        chosen = request.select.populations if id == request.dataset else None
        keys = [key for key in loaded.keys if chosen is None or key.population in chosen]
        notices.extend(notice for notice in among(loaded.notes) if notice.bears_on(keys))
        return loaded

    def life_expectancies(id: str | None, field: str) -> tuple[tuple[E0Series, ...], list[str]]:
        if id is None:
            return (), []
        loaded = content(id, field)
        return observed_e0(loaded.series, field) if isinstance(loaded, Observations) else (loaded.series, [])

    def death_rates(id: str, field: str) -> tuple[Series, ...]:
        if not isinstance(loaded := content(id, field), Observations):
            raise InvalidInput(
                f"The dataset {id} holds life expectancies, and an age pattern needs rates.", field=field
            )
        return loaded.series

    countries, warnings = life_expectancies(request.dataset, "dataset")
    regions, more = life_expectancies(request.regions.dataset if request.regions else None, "regions.dataset")
    rates = death_rates(request.rates.dataset, "rates.dataset") if request.rates else ()
    carried = [notice.about(()) for notice in gathered(notices)]
    inputs = E0Inputs(countries, given.series, regions, rates, (*carried, *warnings, *more))
    planned = plan_projection(inputs, request)
    periods = [
        (one.key, len(periods_after(one.years, planned.to_year))) for one in (*planned.countries, *planned.regions)
    ]
    periods += [(one.key, len(one.years)) for one in planned.given]
    size = planned.draws * sum(
        count * (_RATES_COST if key.population in planned.patterns else 1) for key, count in periods
    )
    what = f"draws times series times periods (those with rates count {_RATES_COST} times)"
    limits.require("fit_size", size, what, "Ask for fewer draws, populations or years.", "sampling.draws")
    return planned


def sources(request: E0ProjectionRequest) -> list[str]:
    ids = request.dataset, request.national.paths, *(part.dataset for part in (request.regions, request.rates) if part)
    return list(dict.fromkeys(id for id in ids if id))


def described(document: Document, series: Iterable[ProjectedPaths]) -> Iterator[ProjectedPaths]:
    """The series are made as they are read, so `document` gets its list of them only once the last has been read."""
    keys = []
    regions = {}
    extents = []
    for e0, rates in series:
        keys.append(e0.key)
        if e0.region is not None:
            regions[e0.key.population] = e0.region
        years = {"first_year": e0.years.first, "last_observed": e0.last_observed, "last_year": e0.years.last}
        extents.append({**years, "year_width": e0.years.step, "has_rates": rates is not None})
        document["draws"] = e0.draws
        yield e0, rates
    document.update(describe_series(keys, regions))
    document["series"] = [named | extent for named, extent in zip(document["series"], extents, strict=True)]
    # A country stands for its regions, so comparisons between areas leave it out.
    document["totals"] = sorted({*regions.values()} & {key.population for key in keys})


def with_rates_only(basis: Basis, document: Document) -> Basis:
    """A projection's basis, without the series that have no death rates."""
    if not (
        keys := tuple(key for key, series in zip(basis.keys, document["series"], strict=True) if series["has_rates"])
    ):
        message = (
            f"The e0 projection {basis.id} has no death rates. Make it with `rates`, a dataset of past death rates."
        )
        raise InvalidInput(message, field="basis")
    return replace(basis, keys=keys)


def e0_columns(paths: E0Paths, span: Span | None, levels: Sequence[float]) -> dict[str, Column]:
    positions = paths.years.within(span)
    known = paths.known[positions]
    years = paths.years.values[positions][known]
    return {
        "population": [paths.key.population] * len(years),
        "region": [paths.region] * len(years),
        "sex": [paths.key.sex] * len(years),
        "year": years,
        "year_width": np.full(len(years), paths.years.step),
        "projected": (years > paths.last_observed).tolist(),
        "e0": summarise(paths.block(positions)[:, known], levels),
    }
