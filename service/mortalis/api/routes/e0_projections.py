from typing import Annotated

from fastapi import Query, Response

from mortalis.api.collections import add_collection
from mortalis.api.dependencies import (
    FormatQuery,
    PopulationQuery,
    QuantilesDep,
    QueueDep,
    SexQuery,
    WorkspaceDep,
    YearsDep,
)
from mortalis.api.replies import TABLE_FILES, job_reply, json_reply, stored_reply, table_reply
from mortalis.api.routing import new_router
from mortalis.api.uploads import UploadsDep, upload_body
from mortalis.resources import e0_projections, e0_results
from mortalis.resources.e0_projections import E0_PROJECTION
from mortalis_schemas.e0_projections import E0Draws, E0Projection, E0ProjectionRequest, E0Rows, PathOptions, Scores
from mortalis_schemas.jobs import Job

router = new_router("e0-projections")

_EXAMPLE = (
    "population,sex,year,draw,e0\n"
    "Simuland,female,2015,1,83.1\nSimuland,female,2020,1,83.9\n"
    "Simuland,female,2015,2,83.1\nSimuland,female,2020,2,84.4\n"
)


@router.post("/e0-projections", summary="Project life expectancy, as a job", status_code=202, response_model=Job)
def create_e0_projection(request: E0ProjectionRequest, workspace: WorkspaceDep, queue: QueueDep) -> Response:
    """For countries and, with `regions`, their regions. With `rates`, the result is a basis."""
    return job_reply(queue.submit(workspace, e0_projections.submission(workspace, request)))


@router.post(
    "/e0-projections/uploads",
    summary="Upload paths of life expectancy",
    status_code=201,
    response_model=E0Projection,
    responses={200: {"model": E0Projection, "description": "They were stored already."}},
    openapi_extra=upload_body(_EXAMPLE),
)
def upload_e0_paths(workspace: WorkspaceDep, files: UploadsDep, options: Annotated[PathOptions, Query()]) -> Response:
    """They are stored as an e0 projection, whose id another one takes as `national.paths`."""
    return stored_reply(E0_PROJECTION, e0_projections.upload(workspace, files, options))


@router.get(
    "/e0-projections/{id}/e0",
    summary="Read observed and projected life expectancy",
    response_model=E0Rows,
    responses=TABLE_FILES,
)
def read_projected_e0(
    id: str,
    workspace: WorkspaceDep,
    years: YearsDep,
    levels: QuantilesDep,
    population: PopulationQuery = None,
    sex: SexQuery = None,
    format: FormatQuery = "json",
) -> Response:
    """Without `population` or `sex`, every series."""
    return table_reply(e0_results.read_e0(workspace, id, population, sex, years, levels), format, "e0")


@router.get(
    "/e0-projections/{id}/draws",
    summary="Read the joint paths of several populations",
    response_model=E0Draws,
    responses=TABLE_FILES,
)
def read_e0_draws(
    id: str,
    workspace: WorkspaceDep,
    years: YearsDep,
    populations: Annotated[list[str] | None, Query(description="Repeated, or with commas; all by default.")] = None,
    sex: SexQuery = None,
    format: FormatQuery = "json",
) -> Response:
    """A draw is the same future for every population and sex, and for the projection's death rates."""
    if format == "json":
        return json_reply(e0_results.read_draws(workspace, id, populations, sex, years))
    return table_reply(e0_results.read_draws_table(workspace, id, populations, sex, years), format, "draws")


@router.get(
    "/e0-projections/{id}/validation",
    summary="Read each method's scores on withheld periods",
    response_model=Scores,
    responses=TABLE_FILES,
)
def read_e0_validation(id: str, workspace: WorkspaceDep, format: FormatQuery = "json") -> Response:
    return table_reply(e0_results.read_validation(workspace, id), format, "validation")


add_collection(router, E0_PROJECTION, E0Projection)
