"""Fits: check a request before it is queued, store what the model gives back, and open it as a basis."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import asdict
from itertools import chain
from typing import Any

from mortalis.core.arrays import Document
from mortalis.core.basis import Basis
from mortalis.core.fit import Fit, Parameter, bundle_parameters
from mortalis.core.keys import SeriesKey
from mortalis.core.notices import among, heed, notice_fields
from mortalis.models.plan import Plan
from mortalis.models.planning import plan_fit
from mortalis.resources.datasets import load_observations
from mortalis.resources.series import PATHS, describe_series, paths_basis
from mortalis.store.jobs import Submission
from mortalis.store.records import Draft, Kind, Part
from mortalis.store.workspace import Workspace
from mortalis_schemas.common import Selection
from mortalis_schemas.fits import FitRequest

FIT = Kind("fit", "fit", "fits")
PARAMETERS = "parameters"


def plan(workspace: Workspace, request: FitRequest) -> Plan[Any]:
    workspace.limits.require("draws", request.sampling.draws, "draws", "Ask for fewer.", "sampling.draws")
    observations = load_observations(workspace, request.dataset, request.select)
    planned = plan_fit(observations, request.model, request.forecast, request.sampling)
    series = planned.observations.series
    size = planned.sampling.draws * len(series) * len(series[0].years.extended(planned.forecast.horizon))
    advice = "Ask for fewer draws or populations, or for a shorter horizon."
    workspace.limits.require("fit_size", size, "draws times series times years", advice, "sampling.draws")
    return planned


def submission(workspace: Workspace, request: FitRequest) -> Submission:
    """Defaults are resolved first, so that two spellings of one request are one job."""
    planned = plan(workspace, request)
    heed([*planned.warnings, *among(planned.observations.notes)])
    series = planned.observations.series
    select = Selection(
        populations=list(dict.fromkeys(one.key.population for one in series)),
        sexes=sorted({one.key.sex for one in series}),
        ages=(min(one.ages.first for one in series), max(one.ages.last for one in series)),
        years=(series[0].years.first, series[0].years.last),
    )
    settings = {"select": select, "model": planned.model, "forecast": planned.forecast, "sampling": planned.sampling}
    return Submission("fit", request.model_copy(update=settings).model_dump(mode="json"), [request.dataset])


def draft(
    request: Document,
    fit: Fit,
    timing: Document,
    provenance: Document,
    notices: Callable[[], Sequence[str]] | None = None,
) -> Draft:
    """The document's grids are filled in as the parts are read, since each series' paths may be built only once.

    For the same reason `notices`, which replace the fit's own warnings, are asked for last.
    """
    by_series: dict[SeriesKey | None, list[Parameter]] = {}
    for parameter in fit.parameters:
        by_series.setdefault(parameter.key, []).append(parameter)
    document: Document = {
        "request": request,
        **describe_series(list(fit.paths), fit.regions),
        "totals": sorted(fit.totals),
        "ages": [],
        "noise": [],
        "parameters": list(dict.fromkeys(parameter.name for parameter in fit.parameters)),
        "diagnostics": asdict(fit.diagnostics),
        "details": fit.details,
        "timing": timing,
        "provenance": provenance,
        **notice_fields(fit.warnings),
    }

    def paths_parts() -> Iterator[Part]:
        for key, paths in fit.paths.items():
            document["ages"] = sorted({*document["ages"], *paths.ages.starts})
            document["noise"] = sorted({*document["noise"], *paths.noise} - {""})
            document.update(years=list(paths.years.starts), last_observed=paths.last_observed, draws=paths.draws)
            yield Part(PATHS, paths.bundle(), key)
        if notices is not None:
            document.update(notice_fields(notices()))

    parameter_parts = (Part(PARAMETERS, bundle_parameters(group), key) for key, group in by_series.items())
    return Draft(FIT, request, document, chain(paths_parts(), parameter_parts), [request["dataset"]], request["name"])


def as_basis(workspace: Workspace, id: str) -> Basis:
    return paths_basis(workspace, workspace.get(id, FIT, "basis"))
