"""e0 projections: check a request before it is queued, store the paths, and open their rates as a basis."""

import hashlib
from collections.abc import Iterable, Iterator, Sequence
from functools import partial

from mortalis.core.arrays import Document
from mortalis.core.basis import Basis
from mortalis.core.e0_paths import E0Paths
from mortalis.core.errors import InvalidInput
from mortalis.core.keys import SeriesKey
from mortalis.core.notices import among, notice_fields
from mortalis.formats.e0_paths import read_e0_paths
from mortalis.formats.sheets.uploads import Upload
from mortalis.library.e0_projections import (
    PATHS_FIELD,
    GivenPaths,
    ProjectedPaths,
    described,
    plan_e0,
    sources,
    with_rates_only,
)
from mortalis.models.e0.plan.inputs import E0Plan
from mortalis.resources import datasets, fits
from mortalis.resources.series import PATHS, paths_basis
from mortalis.store.jobs import Submission
from mortalis.store.records import Draft, Kind, Part, Resource
from mortalis.store.workspace import Workspace
from mortalis_schemas.e0_projections import E0ProjectionRequest, PathOptions

E0_PROJECTION = Kind("e0", "e0 projection", "e0-projections")
E0 = "e0"


def plan(workspace: Workspace, request: E0ProjectionRequest) -> E0Plan:
    given = _given(workspace, request.national.paths)
    return plan_e0(request, partial(datasets.load_content, workspace), given, workspace.limits)


def submission(workspace: Workspace, request: E0ProjectionRequest) -> Submission:
    """Defaults are resolved first, so that two spellings of one request are one job."""
    return Submission("e0_projection", plan(workspace, request).settings.model_dump(mode="json"), sources(request))


def parts(document: Document, series: Iterable[ProjectedPaths]) -> Iterator[Part]:
    """The series are made as they are stored, so `document` gets its list of them only once the last has been read."""
    return series_parts(described(document, series))


def series_parts(series: Iterable[ProjectedPaths]) -> Iterator[Part]:
    for e0, rates in series:
        yield Part(E0, e0.bundle(), e0.key)
        if rates is not None:
            yield Part(PATHS, rates.bundle(), e0.key)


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
    return with_rates_only(paths_basis(workspace, projection), projection.document)


def _given(workspace: Workspace, id: str | None) -> GivenPaths:
    if id is None:
        return GivenPaths()
    if fits.FIT.owns(id):
        return GivenPaths.of_fit(paths_basis(workspace, workspace.get(id, fits.FIT, PATHS_FIELD)))
    if not E0_PROJECTION.owns(id):
        message = (
            "national.paths takes a fit or an e0 projection. POST /v1/e0-projections/uploads stores a file of paths."
        )
        raise InvalidInput(message, field=PATHS_FIELD)
    projection = workspace.get(id, E0_PROJECTION, PATHS_FIELD)
    return GivenPaths.of_projection(projection.document, partial(load_e0, workspace, projection))
