from typing import Annotated

from fastapi import Query, Response

from mortalis.api.collections import add_collection
from mortalis.api.dependencies import FormatQuery, OffsetQuery, QueueDep, WorkspaceDep
from mortalis.api.replies import TABLE_FILES, job_reply, stored_reply, table_reply
from mortalis.api.routing import new_router
from mortalis.api.single_upload import UploadDep
from mortalis.api.uploads import upload_body
from mortalis.resources import portfolios
from mortalis_schemas.jobs import Job
from mortalis_schemas.portfolios import BookOptions, DrawRows, PolicyRows, Portfolio, PortfolioRequest, StoredBook

router = new_router("portfolios")

_EXAMPLE = "id,age,sex,amount,frequency\nA1,65,male,12000,12\nA2,71.5,male,8000,12\n"
_PAGE = 10_000


@router.post(
    "/books",
    summary="Upload a file of policies",
    status_code=201,
    response_model=StoredBook,
    responses={200: {"model": StoredBook, "description": "It was stored already."}},
    openapi_extra=upload_body(_EXAMPLE),
)
def upload_book(workspace: WorkspaceDep, file: UploadDep, options: Annotated[BookOptions, Query()]) -> Response:
    """CSV, xlsx or Parquet. The columns are a policy's fields, with `spouse_age`, `spouse_share` and so on."""
    return stored_reply(portfolios.BOOK, portfolios.create_book(workspace, file, options))


@router.post("/portfolios", summary="Value a book, as a job", status_code=202, response_model=Job)
def create_portfolio(request: PortfolioRequest, workspace: WorkspaceDep, queue: QueueDep) -> Response:
    return job_reply(queue.submit(workspace, portfolios.submission(workspace, request)))


@router.get(
    "/portfolios/{id}/policies", summary="Read each policy's value", response_model=PolicyRows, responses=TABLE_FILES
)
def read_portfolio_policies(
    id: str,
    workspace: WorkspaceDep,
    limit: Annotated[
        int | None, Query(ge=1, le=100_000, description=f"By default {_PAGE:,}, or all in a file.")
    ] = None,
    offset: OffsetQuery = 0,
    format: FormatQuery = "json",
) -> Response:
    rows = portfolios.read_values(workspace, id, offset, limit or (_PAGE if format == "json" else None))
    return table_reply(rows, format, "policies")


@router.get(
    "/portfolios/{id}/draws", summary="Read the total, draw by draw", response_model=DrawRows, responses=TABLE_FILES
)
def read_portfolio_draws(id: str, workspace: WorkspaceDep, format: FormatQuery = "json") -> Response:
    return table_reply(portfolios.read_draws(workspace, id), format, "totals")


add_collection(router, portfolios.BOOK, StoredBook)
add_collection(router, portfolios.PORTFOLIO, Portfolio)
