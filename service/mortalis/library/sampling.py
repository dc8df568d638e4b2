"""Run the samplers of a fit, a back-test or an e0 projection. Importing this loads JAX."""

import platform
import time
from collections.abc import Iterator, Mapping
from dataclasses import asdict, replace
from importlib.metadata import version
from typing import Any

import numpy as np

import mortalis
from mortalis.core.arrays import Document
from mortalis.core.bundle import FORMAT_VERSION, Bundle
from mortalis.core.fit import Progress
from mortalis.core.notices import notice_fields
from mortalis.core.observations import Observations
from mortalis.inference.compilation import measure_compiling
from mortalis.library.e0_projections import ProjectedPaths, described
from mortalis.library.fits import PackedFit, pack_fit
from mortalis.models.backtest.plan import Piece, plan_piece, targets
from mortalis.models.backtest.scores import SCORES
from mortalis.models.backtest.scoring import score
from mortalis.models.e0.plan.inputs import E0Plan
from mortalis.models.e0.projection import project
from mortalis.models.each_series import series_generator
from mortalis.models.finishing import Finished
from mortalis.models.plan import Plan
from mortalis.models.run import sample
from mortalis_schemas.backtests import BacktestRequest

VERSIONS = {
    "mortalis": mortalis.__version__,
    "python": platform.python_version(),
    **{package: version(package) for package in ("jax", "numpyro", "numpy", "scipy")},
}


def run_fit(plan: Plan[Any], request: Document, data_hash: str, progress: Progress) -> PackedFit:
    """`request` is the resolved one that was planned, and `data_hash` is that of its dataset."""
    provenance = {
        "dataset": request["dataset"],
        "data_hash": data_hash,
        "versions": VERSIONS,
        "format_version": FORMAT_VERSION,
    }
    began = time.time()
    with measure_compiling() as compiling:
        fit = sample(plan, progress)
    timing = {
        "compile_seconds": round(compiling.seconds, 3),
        "sampling_seconds": round(time.time() - began - compiling.seconds, 3),
        "compilations": compiling.compiled,
    }
    paths = Finished(fit, plan)
    return pack_fit(request, replace(fit, paths=paths), timing, provenance, paths.notices)


def score_piece(observations: Observations, request: BacktestRequest, piece: Piece, progress: Progress) -> Bundle:
    """One fit of a back-test, scored at once so that its draws are never kept. `observations` are the piece's own."""
    plan, future = plan_piece(observations, request, piece)
    fit = sample(plan, progress)
    scored = targets(request)
    sums = np.zeros((len(future.series), len(scored), request.horizon, 1 + len(SCORES)))
    for at, series in enumerate(future.series):
        progress(1.0)
        (generator,) = series_generator(request.sampling.seed + piece.origin, series.key).spawn(1)
        horizons = series.years.values - piece.origin - 1
        sums[at][:, horizons] = score(fit.paths[series.key], series, scored, request.interest, generator)
    return Bundle({"series": future.keys, "converged": bool(fit.diagnostics.converged)}, {"sums": sums})


def run_projection(
    plan: E0Plan, request: Document, data_hashes: Mapping[str, str | None], progress: Progress
) -> tuple[Document, Iterator[ProjectedPaths]]:
    """The document is complete once the series have been read. `data_hashes` is by the id of each source."""
    began = time.monotonic()
    projection = project(plan, progress)
    fitted = time.monotonic()
    document: Document = {
        "request": request,
        "diagnostics": projection.diagnostics and asdict(projection.diagnostics),
        "details": projection.details,
        "validation": projection.validation,
        "provenance": {
            "data_hashes": {id: data_hash for id, data_hash in data_hashes.items() if data_hash},
            "versions": VERSIONS,
            "format_version": FORMAT_VERSION,
        },
    }

    def series() -> Iterator[ProjectedPaths]:
        yield from described(document, projection.series())
        document.update(notice_fields(projection.warnings))
        seconds = {"fitting_seconds": fitted - began, "projecting_seconds": time.monotonic() - fitted}
        document["timing"] = {name: round(value, 3) for name, value in seconds.items()}

    return document, series()
