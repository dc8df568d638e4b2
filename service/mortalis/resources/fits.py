"""Fits: check a request before it is queued, store what the model gives back, and open it as a basis."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from itertools import chain
from typing import Any

from mortalis.core.arrays import Document
from mortalis.core.basis import Basis
from mortalis.core.fit import Fit
from mortalis.core.notices import heed
from mortalis.library.fits import (
    PackedFit,
    hyperparameter_runs,
    known_notices,
    pack_fit,
    plan_request,
    resolved_request,
)
from mortalis.models.plan import Plan
from mortalis.resources.datasets import load_observations
from mortalis.resources.series import PATHS, paths_basis
from mortalis.store.jobs import Submission
from mortalis.store.records import Draft, Kind, Part
from mortalis.store.workspace import Workspace
from mortalis_schemas.fits import FitRequest

FIT = Kind("fit", "fit", "fits")
PARAMETERS = "parameters"


def plan(workspace: Workspace, request: FitRequest) -> Plan[Any]:
    return plan_request(load_observations(workspace, request.dataset, request.select), request, workspace.limits)


def submission(workspace: Workspace, request: FitRequest) -> Submission:
    """Defaults are resolved first, so that two spellings of one request are one job."""
    planned = plan(workspace, request)
    heed(known_notices(planned))
    resolved = resolved_request(request, planned)
    return Submission("fit", resolved.model_dump(mode="json"), [request.dataset])


def draft(
    request: Document,
    fit: Fit,
    timing: Document,
    provenance: Document,
    notices: Callable[[], Sequence[str]] | None = None,
) -> Draft:
    """The arguments are those of `pack_fit`."""
    return packed_draft(pack_fit(request, fit, timing, provenance, notices))


def packed_draft(packed: PackedFit) -> Draft:
    request = packed.document["request"]
    paths = (Part(PATHS, bundle, key) for key, bundle in packed.paths)
    parameters = (Part(PARAMETERS, bundle, key) for key, bundle in packed.parameters)
    return Draft(FIT, request, packed.document, chain(paths, parameters), [request["dataset"]], request["name"])


def as_basis(workspace: Workspace, id: str) -> Basis:
    fit = workspace.get(id, FIT, "basis")
    runs = partial(hyperparameter_runs, fit.document, partial(workspace.part, fit, PARAMETERS))
    return replace(paths_basis(workspace, fit), runs=runs)
