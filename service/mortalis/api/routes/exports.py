from dataclasses import replace
from typing import Annotated, Any, Literal

from fastapi import Depends, Query, Response
from fastapi.responses import StreamingResponse

from mortalis.api.dependencies import AgesDep, BasisQuery, PopulationQuery, SexQuery, WorkspaceDep, YearsDep
from mortalis.api.replies import MEDIA_TYPES, file_reply, table_reply
from mortalis.api.routing import new_router
from mortalis.resources import exports
from mortalis_schemas.common import Closing, Component
from mortalis_schemas.exports import Exported

router = new_router("exports")

ExportFormat = Literal["json", "xtbml", "csv", "xlsx", "parquet"]
QuantileQuery = Annotated[float | None, Query(ge=0, le=1, description="Of each cell; by default the mean.")]
_XML = "application/xml"
_FILES: dict[int | str, dict[str, Any]] = {200: {"content": {media: {} for media in (_XML, *MEDIA_TYPES.values())}}}


async def _source(
    basis: BasisQuery,
    ages: AgesDep,
    population: PopulationQuery = None,
    sex: SexQuery = None,
    closing: Closing | None = None,
    component: Annotated[
        Component | None,
        Query(description="By default `all`, but a scale is of the `trend` of a fit that has one."),
    ] = None,
) -> exports.Source:
    return exports.Source(basis, population, sex, ages, closing, component=component)


SourceDep = Annotated[exports.Source, Depends(_source)]


@router.get("/exports/table", summary="Export a period or cohort table", response_model=Exported, responses=_FILES)
def export_table(
    workspace: WorkspaceDep,
    source: SourceDep,
    years: YearsDep,
    cohort: Annotated[int | None, Query(ge=1000, le=2999, description="A year of birth, in place of `years`.")] = None,
    quantile: QuantileQuery = None,
    format: ExportFormat = "json",
) -> Response:
    """One-year q by single ages, to the end of life. A range of years gives a table by age and year.

    The table of one year or one cohort also has the basis's select rates, if it has any.
    """
    return _reply(exports.export_table(workspace, replace(source, quantile=quantile), years, cohort), format, "table")


@router.get(
    "/exports/improvement-scale", summary="Export an improvement scale", response_model=Exported, responses=_FILES
)
def export_improvement_scale(
    workspace: WorkspaceDep,
    source: SourceDep,
    years: YearsDep,
    quantile: QuantileQuery = None,
    format: ExportFormat = "json",
) -> Response:
    """The rate labelled y leads from y - 1 to y. By default, for every year of the basis but its first."""
    return _reply(exports.export_scale(workspace, replace(source, quantile=quantile), years), format, "scale")


@router.get(
    "/exports/scenarios",
    summary="Export every draw as Parquet",
    response_class=StreamingResponse,
    responses={200: {"content": {MEDIA_TYPES["parquet"]: {}}}},
)
def export_scenarios(workspace: WorkspaceDep, source: SourceDep, years: YearsDep) -> Response:
    """Rows of `population, sex, year, draw, age, qx`. Without `population` or `sex`, every series."""
    chunks, warnings = exports.export_scenarios(workspace, source, years)
    headers = file_reply(b"", MEDIA_TYPES["parquet"], "scenarios.parquet", warnings).headers
    del headers["content-length"]
    return StreamingResponse(chunks, headers=headers)


def _reply(export: exports.Export, format: ExportFormat, stem: str) -> Response:
    if format == "xtbml":
        return file_reply(export.as_xtbml(), _XML, f"{stem}.xml", export.context["warnings"])
    return table_reply(export.as_json_table() if format == "json" else export.as_table(), format, stem)
