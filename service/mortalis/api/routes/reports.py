from typing import Annotated

from fastapi import Query, Response
from fastapi.responses import HTMLResponse

from mortalis.api.dependencies import WorkspaceDep
from mortalis.api.pages import shown_reply
from mortalis.api.replies import file_reply
from mortalis.api.routing import new_router
from mortalis.formats.writers import netcdf
from mortalis.resources import posteriors, reports
from mortalis_schemas.common import Sex

router = new_router("fits")


@router.get("/fits/{id}/report", summary="Read a fit's report, as one HTML page", response_class=HTMLResponse)
def read_report(id: str, workspace: WorkspaceDep, population: str | None = None, sex: Sex | None = None) -> Response:
    """Results, data, settings, diagnostics, pictures and provenance. The page needs no network and no other file.

    Pictures are drawn for the first three series; `population` and `sex` choose others.
    """
    report = reports.report(workspace, id, population, sex)
    return shown_reply(report.html.encode(), "text/html; charset=utf-8", report.title, "html", report.warnings)


@router.get(
    "/fits/{id}/netcdf",
    summary="Download the draws of a fit's parameters, for ArviZ",
    response_class=Response,
    responses={200: {"content": {netcdf.MEDIA_TYPE: {}}}},
)
def read_netcdf(
    id: str,
    workspace: WorkspaceDep,
    parameter: Annotated[str | None, Query(description="One of the fit's `parameters`; all by default.")] = None,
    population: str | None = None,
    sex: Sex | None = None,
) -> Response:
    """`arviz.from_netcdf` opens the file. Its `posterior` group holds the stored draws as one chain."""
    content, warnings = posteriors.read_netcdf(workspace, id, parameter, population, sex)
    return file_reply(content, netcdf.MEDIA_TYPE, f"{id}.nc", warnings)
