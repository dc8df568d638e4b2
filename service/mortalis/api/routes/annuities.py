from fastapi import Response

from mortalis.api.dependencies import FormatQuery, WorkspaceDep
from mortalis.api.replies import TABLE_FILES, json_reply, table_reply
from mortalis.api.routing import new_router
from mortalis.api.rows import json_rows
from mortalis.resources import annuities
from mortalis_schemas.annuities import AnnuityRequest, AnnuityValues

router = new_router("pricing")


@router.post(
    "/annuities", summary="Value annuities, endowments and cover", response_model=AnnuityValues, responses=TABLE_FILES
)
def value_annuities(request: AnnuityRequest, workspace: WorkspaceDep, format: FormatQuery = "json") -> Response:
    """Each policy is valued in every draw of the basis. Nothing is stored."""
    values = annuities.value_annuities(workspace, request)
    if format == "json":
        return json_reply({"policies": json_rows(values), **values.context})
    return table_reply(values, format, "annuities")
