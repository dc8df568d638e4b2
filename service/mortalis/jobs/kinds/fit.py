"""Fit a model."""

import platform
import time
from dataclasses import replace
from importlib.metadata import version

import mortalis
from mortalis.core.bundle import FORMAT_VERSION
from mortalis.inference.compilation import measure_compiling
from mortalis.jobs.task import Task
from mortalis.models.finishing import Finished
from mortalis.models.run import sample
from mortalis.resources import fits
from mortalis.resources.datasets import DATASET
from mortalis.store.records import Draft
from mortalis_schemas.fits import FitRequest

VERSIONS = {
    "mortalis": mortalis.__version__,
    "python": platform.python_version(),
    **{package: version(package) for package in ("jax", "numpyro", "numpy", "scipy")},
}


def run(task: Task) -> Draft:
    request = FitRequest.model_validate(task.request)
    plan = fits.plan(task.workspace, request)
    # All reading comes first, so that an outage during the fit does not waste it.
    provenance = {
        "dataset": request.dataset,
        "data_hash": task.workspace.get(request.dataset, DATASET).document["data_hash"],
        "versions": VERSIONS,
        "format_version": FORMAT_VERSION,
    }
    began = time.time()
    with measure_compiling() as compiling:
        fit = sample(plan, task.progress)
    timing = {
        "compile_seconds": round(compiling.seconds, 3),
        "sampling_seconds": round(time.time() - began - compiling.seconds, 3),
        "compilations": compiling.compiled,
    }
    paths = Finished(fit, plan)
    return fits.draft(task.request, replace(fit, paths=paths), timing, provenance, paths.notices)
