"""Fit a model."""

from mortalis.jobs.task import Task
from mortalis.library.sampling import run_fit
from mortalis.resources import fits
from mortalis.resources.datasets import DATASET
from mortalis.store.records import Draft
from mortalis_schemas.fits import FitRequest


def run(task: Task) -> Draft:
    request = FitRequest.model_validate(task.request)
    plan = fits.plan(task.workspace, request)
    # All reading comes first, so that an outage during the fit does not waste it.
    data_hash = task.workspace.get(request.dataset, DATASET).document["data_hash"]
    return fits.packed_draft(run_fit(plan, task.request, data_hash, task.progress))
