"""e0 projections: check a request before it is queued, store the paths, and open their rates as a basis."""

import hashlib
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

from mortalis.core.arrays import Document
from mortalis.core.basis import Basis
from mortalis.core.e0_paths import E0Paths, periods_after
from mortalis.core.errors import InvalidInput
from mortalis.core.keys import SeriesKey
from mortalis.core.notices import Notice, among, gathered, notice_fields, notices_in
from mortalis.core.observations import E0Series, Series
from mortalis.core.paths import Paths
from mortalis.formats.e0_paths import read_e0_paths
from mortalis.formats.sheets.uploads import Upload
from mortalis.models.e0.plan.checks import plan_projection
from mortalis.models.e0.plan.from_rates import fitted_e0, observed_e0
from mortalis.models.e0.plan.inputs import E0Inputs, E0Plan, GivenSeries
from mortalis.resources import datasets, fits
from mortalis.resources.series import PATHS, describe_series, paths_basis, stored_keys, stored_regions
from mortalis.store.jobs import Submission
from mortalis.store.records import Draft, Kind, Part, Resource
from mortalis.store.workspace import Workspace
from mortalis_schemas.e0_projections import E0ProjectionRequest, PathOptions

E0_PROJECTION = Kind("e0", "e0 projection", "e0-projections")
E0 = "e0"

_RATES_COST = 8
"""A path of rates counts as this many of e0 against the limit on a fit's size: it needs life tables, and more room."""


def plan(workspace: Workspace, request: E0ProjectionRequest) -> E0Plan:
    workspace.limits.require("draws", request.sampling.draws, "draws", "Ask for fewer.", "sampling.draws")
    countries, warnings = _life_expectancies(workspace, request.dataset, "dataset")
    regions, more = _life_expectancies(
        workspace, request.regions.dataset if request.regions else None, "regions.dataset"
    )
    given, inherited = _given(workspace, request.national.paths)
    rates = _rates(workspace, request.rates.dataset if request.rates else None, "rates.dataset")
    carried = [notice.about(()) for notice in gathered([*inherited, *_data_notices(workspace, request)])]
    planned = plan_projection(E0Inputs(countries, given, regions, rates, (*carried, *warnings, *more)), request)
    periods = [
        (one.key, len(periods_after(one.years, planned.to_year))) for one in (*planned.countries, *planned.regions)
    ]
    periods += [(one.key, len(one.years)) for one in planned.given]
    size = planned.draws * sum(
        count * (_RATES_COST if key.population in planned.patterns else 1) for key, count in periods
    )
    what = f"draws times series times periods (those with rates count {_RATES_COST} times)"
    workspace.limits.require("fit_size", size, what, "Ask for fewer draws, populations or years.", "sampling.draws")
    return planned


def submission(workspace: Workspace, request: E0ProjectionRequest) -> Submission:
    """Defaults are resolved first, so that two spellings of one request are one job."""
    return Submission("e0_projection", plan(workspace, request).settings.model_dump(mode="json"), sources(request))


def sources(request: E0ProjectionRequest) -> list[str]:
    ids = request.dataset, request.national.paths, *(part.dataset for part in (request.regions, request.rates) if part)
    return list(dict.fromkeys(id for id in ids if id))


def parts(document: Document, series: Iterable[tuple[E0Paths, Paths | None]]) -> Iterator[Part]:
    """The series are made as they are stored, so `document` gets its list of them only once the last has been read."""
    keys, regions, extents = [], {}, []
    for e0, rates in series:
        keys.append(e0.key)
        if e0.region is not None:
            regions[e0.key.population] = e0.region
        years = {"first_year": e0.years.first, "last_observed": e0.last_observed, "last_year": e0.years.last}
        extents.append({**years, "year_width": e0.years.step, "has_rates": rates is not None})
        document["draws"] = e0.draws
        yield Part(E0, e0.bundle(), e0.key)
        if rates is not None:
            yield Part(PATHS, rates.bundle(), e0.key)
    document.update(describe_series(keys, regions))
    document["series"] = [named | extent for named, extent in zip(document["series"], extents, strict=True)]
    # A country stands for its regions, so comparisons between areas leave it out.
    document["totals"] = sorted({*regions.values()} & {key.population for key in keys})


def upload(workspace: Workspace, files: Sequence[Upload], options: PathOptions) -> tuple[Resource, bool]:
    workspace.require_writable()
    if len(files) != 1:
        raise InvalidInput(f"Send the paths as one file, not {len(files)}.", field="file")
    series, notes = read_e0_paths(files[0], options, workspace.limits)
    document: Document = {"request": None, "diagnostics": None, "details": {"notes": notes}, "validation": None}
    stored = list(parts(document, ((one, None) for one in series)))
    data_hash = hashlib.sha256(b"".join(part.bundle.encode() for part in stored)).hexdigest()
    document.update(timing={}, provenance={"data_hash": data_hash}, **notice_fields(among(notes)))
    draft = Draft(E0_PROJECTION, data_hash, document, stored, name=options.name)
    return workspace.add_upload(draft, account=("details",))


def load_e0(workspace: Workspace, projection: Resource, key: SeriesKey) -> E0Paths:
    return workspace.decoded(projection, E0, key, E0Paths.from_bundle)


def as_basis(workspace: Workspace, id: str) -> Basis:
    projection = workspace.get(id, E0_PROJECTION, "basis")
    described = zip(stored_keys(projection), projection.document["series"], strict=True)
    if not (keys := tuple(key for key, series in described if series["has_rates"])):
        message = f"The e0 projection {id} has no death rates. Make it with `rates`, a dataset of past death rates."
        raise InvalidInput(message, field="basis")
    return replace(paths_basis(workspace, projection), keys=keys)


def _data_notices(workspace: Workspace, request: E0ProjectionRequest) -> Iterator[Notice]:
    for id in filter(datasets.DATASET.owns, sources(request)):
        dataset = workspace.get(id, datasets.DATASET)
        chosen = request.select.populations if id == request.dataset else None
        keys = [key for key in stored_keys(dataset) if chosen is None or key.population in chosen]
        yield from (notice for notice in notices_in(dataset.document) if notice.bears_on(keys))


def _life_expectancies(workspace: Workspace, id: str | None, field: str) -> tuple[tuple[E0Series, ...], list[str]]:
    if id is None:
        return (), []
    if workspace.get(id, datasets.DATASET, field).document["content"] == "e0":
        return datasets.load_life_expectancies(workspace, id, field).series, []
    return observed_e0(_rates(workspace, id, field), field)


def _rates(workspace: Workspace, id: str | None, field: str) -> tuple[Series, ...]:
    if id is None:
        return ()
    if workspace.get(id, datasets.DATASET, field).document["content"] == "e0":
        raise InvalidInput(f"The dataset {id} holds life expectancies, and an age pattern needs rates.", field=field)
    return datasets.load_observations(workspace, id).series


def _given(workspace: Workspace, id: str | None) -> tuple[tuple[GivenSeries, ...], Sequence[str]]:
    field = "national.paths"
    if id is None:
        return (), ()
    if fits.FIT.owns(id):
        basis = paths_basis(workspace, workspace.get(id, fits.FIT, field))
        return tuple(fitted_e0(basis, key, field) for key in basis.keys), basis.warnings
    if not E0_PROJECTION.owns(id):
        message = (
            "national.paths takes a fit or an e0 projection. POST /v1/e0-projections/uploads stores a file of paths."
        )
        raise InvalidInput(message, field=field)
    projection = workspace.get(id, E0_PROJECTION, field)
    regions = stored_regions(projection)
    countries = (key for key in stored_keys(projection) if key.population not in regions)
    given = (GivenSeries.of(load_e0(workspace, projection, key)) for key in countries)
    return tuple(given), notices_in(projection.document)
