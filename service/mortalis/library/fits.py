"""Fits: check a request and resolve its defaults, and describe what the model gives back. Nothing here loads JAX."""

from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import asdict
from typing import Any, NamedTuple

from mortalis.core.arrays import Document, FloatArray
from mortalis.core.bundle import Bundle
from mortalis.core.fit import Fit, Parameter, bundle_parameters
from mortalis.core.keys import SeriesKey
from mortalis.core.limits import Limits
from mortalis.core.notices import among, notice_fields
from mortalis.core.observations import Observations
from mortalis.library.series import describe_series, keys_in
from mortalis.models.plan import Plan
from mortalis.models.planning import plan_fit
from mortalis_schemas.common import Selection
from mortalis_schemas.fits import FitRequest


class PackedFit(NamedTuple):
    """A fit in the single precision that it is kept in. `document` is complete once `paths` has been read."""

    document: Document
    paths: Iterator[tuple[SeriesKey, Bundle]]
    parameters: Iterator[tuple[SeriesKey | None, Bundle]]


def plan_request(observations: Observations, request: FitRequest, limits: Limits) -> Plan[Any]:
    """`observations` are the part of the dataset that the request selects."""
    limits.require("draws", request.sampling.draws, "draws", "Ask for fewer.", "sampling.draws")
    planned = plan_fit(observations, request.model, request.forecast, request.sampling)
    series = planned.observations.series
    size = planned.sampling.draws * len(series) * len(series[0].years.extended(planned.forecast.horizon))
    advice = "Ask for fewer draws or populations, or for a shorter horizon."
    limits.require("fit_size", size, "draws times series times years", advice, "sampling.draws")
    return planned


def known_notices(planned: Plan[Any]) -> list[str]:
    """Those that are known before any sampling, so that a strict caller is refused without waiting."""
    return [*planned.warnings, *among(planned.observations.notes)]


def resolved_request(request: FitRequest, planned: Plan[Any]) -> FitRequest:
    """With every default filled in."""
    series = planned.observations.series
    select = Selection(
        populations=list(dict.fromkeys(one.key.population for one in series)),
        sexes=sorted({one.key.sex for one in series}),
        ages=(min(one.ages.first for one in series), max(one.ages.last for one in series)),
        years=(series[0].years.first, series[0].years.last),
    )
    settings = {"select": select, "model": planned.model, "forecast": planned.forecast, "sampling": planned.sampling}
    return request.model_copy(update=settings)


def hyperparameter_runs(
    fit: Document, parameters: Callable[[SeriesKey], Bundle], series: Collection[SeriesKey]
) -> list[FloatArray]:
    """The `Basis.runs` of a fit, from its document and the stored `parameters` of each series.

    The default model reorders its draws to correlate its populations. Those that share their hyperparameters can still
    be told by any one of them. A recipe may rename series, so a population that the fit lacks stands for all.
    """
    if fit["request"]["model"]["kind"] != "local_trend":
        return []
    fitted = {SeriesKey(one["population"], sex) for one in fit["details"]["populations"] for sex in one["sexes"]}
    keys = [key for key in keys_in(fit) if key in fitted]
    populations = {key.population for key in series}
    keys = [key for key in keys if key.population in populations] or keys
    return [parameters(key).arrays["persistence"] for key in ([key for key in keys if key in series] or keys)]


def pack_fit(
    request: Document, fit: Fit, timing: Document, provenance: Document, notices: Callable[[], Sequence[str]] | None
) -> PackedFit:
    """The document's grids are filled in as the paths are read, since each series' paths may be built only once.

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

    def bundles() -> Iterator[tuple[SeriesKey, Bundle]]:
        for key, paths in fit.paths.items():
            document["ages"] = sorted({*document["ages"], *paths.ages.starts})
            document["noise"] = sorted({*document["noise"], *paths.noise} - {""})
            document.update(years=list(paths.years.starts), last_observed=paths.last_observed, draws=paths.draws)
            yield key, paths.bundle()
        if notices is not None:
            document.update(notice_fields(notices()))

    return PackedFit(document, bundles(), ((key, bundle_parameters(group)) for key, group in by_series.items()))
