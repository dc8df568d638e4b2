"""Project life expectancy, and the death rates that go with it."""

from mortalis.jobs.task import Task
from mortalis.library.e0_projections import sources
from mortalis.library.sampling import run_projection
from mortalis.resources import e0_projections
from mortalis.store.records import Draft
from mortalis_schemas.e0_projections import E0ProjectionRequest


def run(task: Task) -> Draft:
    request = E0ProjectionRequest.model_validate(task.request)
    plan = e0_projections.plan(task.workspace, request)
    hashes = {id: task.workspace.get(id).document.get("data_hash") for id in sources(request)}
    document, series = run_projection(plan, task.request, hashes, task.progress)
    parts = e0_projections.series_parts(series)
    return Draft(e0_projections.E0_PROJECTION, task.request, document, parts, list(hashes), request.name)
