from typing import Annotated

from fastapi import Query, Request, Response

from mortalis.api.collections import add_collection
from mortalis.api.dependencies import FormatQuery, LimitQuery, OffsetQuery, PopulationQuery, SexQuery, WorkspaceDep
from mortalis.api.replies import TABLE_FILES, json_reply, page_reply, stored_reply, table_reply
from mortalis.api.routing import new_router
from mortalis.api.single_upload import UploadDep
from mortalis.api.uploads import upload_body
from mortalis.core.standard_tables import BUNDLED
from mortalis.resources import tables
from mortalis_schemas.common import Page
from mortalis_schemas.tables import BundledTable, CatalogueEntry, StoredTable, TableContent, TableOptions, TableValues

router = new_router("tables")


@router.post(
    "/tables",
    summary="Upload a standard table or an improvement scale",
    status_code=201,
    response_model=StoredTable,
    responses={200: {"model": StoredTable, "description": "It was stored already."}},
    openapi_extra=upload_body("age,qx\n98,0.31\n99,0.34\n100,1\n"),
)
def upload_table(workspace: WorkspaceDep, file: UploadDep, options: Annotated[TableOptions, Query()]) -> Response:
    """XTbML, the Society of Actuaries' CSV form, or columns `age` and `qx`, `lx` or `improvement`."""
    return stored_reply(tables.TABLE, tables.create(workspace, file, options))


@router.get("/standard-tables", summary="Search the bundled tables", response_model=Page[CatalogueEntry])
def search_standard_tables(
    request: Request,
    search: Annotated[str, Query(max_length=200, description="Words of a name or description.")] = "",
    content: TableContent | None = None,
    limit: LimitQuery = 50,
    offset: OffsetQuery = 0,
) -> Response:
    """The Society of Actuaries' tables of mortality and improvement, as the pymort package carries them."""
    found = tables.search_bundled(search, content)
    return page_reply(request, found[offset : offset + limit], len(found), limit, offset)


@router.get("/tables/soa:{number}", summary="Read one bundled table", response_model=BundledTable)
def read_bundled_table(number: int) -> Response:
    return json_reply(tables.describe_bundled(f"{BUNDLED}{number}"))


@router.get("/tables/{id}/values", summary="Read a table's figures", response_model=TableValues, responses=TABLE_FILES)
def read_table_values(
    id: str,
    workspace: WorkspaceDep,
    population: PopulationQuery = None,
    sex: SexQuery = None,
    format: FormatQuery = "json",
) -> Response:
    """Ultimate and select q, or rates of improvement, as they were understood."""
    return table_reply(tables.read_values(workspace, id, population, sex), format, "table")


add_collection(router, tables.TABLE, StoredTable)
