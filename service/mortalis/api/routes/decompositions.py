from typing import Annotated, Literal

from fastapi import Query, Response

from mortalis.api.dependencies import FormatQuery, WorkspaceDep
from mortalis.api.replies import TABLE_FILES, json_reply, table_reply
from mortalis.api.routing import new_router
from mortalis.resources.decompositions import decompose
from mortalis_schemas.decompositions import Decomposition, DecompositionRequest

router = new_router("decompositions")


@router.post(
    "/decompositions", summary="Split a change in life expectancy", response_model=Decomposition, responses=TABLE_FILES
)
def create_decomposition(
    workspace: WorkspaceDep,
    request: DecompositionRequest,
    format: FormatQuery = "json",
    table: Annotated[Literal["rows", "by_age", "curves"], Query(description="The table that a file holds.")] = "rows",
) -> Response:
    """By subgroup and by age, into mortality and composition; or the same for an annuity's value. Nothing is stored."""
    result = decompose(workspace, request, curves=format != "json" and table == "curves")
    if format == "json":
        return json_reply(result.as_document())
    return table_reply(result.table(table), format, "decomposition")
