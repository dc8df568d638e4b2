from typing import Annotated

from fastapi import Query, Response

from mortalis.api.collections import add_collection
from mortalis.api.dependencies import FormatQuery, PopulationQuery, QuantilesDep, QueueDep, SexQuery, WorkspaceDep
from mortalis.api.replies import TABLE_FILES, job_reply, table_reply
from mortalis.api.routing import new_router
from mortalis.resources import fits, parameters
from mortalis_schemas.fits import Fit, FitRequest, Parameters
from mortalis_schemas.jobs import Job

router = new_router("fits")


@router.post("/fits", summary="Fit a model, as a job", status_code=202, response_model=Job)
def create_fit(request: FitRequest, workspace: WorkspaceDep, queue: QueueDep) -> Response:
    """The same request again gives the same job, unless that one failed or was cancelled."""
    return job_reply(queue.submit(workspace, fits.submission(workspace, request)))


@router.get(
    "/fits/{id}/parameters", summary="Read a fit's parameters", response_model=Parameters, responses=TABLE_FILES
)
def read_parameters(
    id: str,
    workspace: WorkspaceDep,
    levels: QuantilesDep,
    parameter: Annotated[str | None, Query(description="One of the fit's `parameters`; all by default.")] = None,
    population: PopulationQuery = None,
    sex: SexQuery = None,
    format: FormatQuery = "json",
) -> Response:
    table = parameters.read_parameters(workspace, id, parameter, population, sex, levels)
    return table_reply(table, format, "parameters")


add_collection(router, fits.FIT, Fit)
