from typing import Annotated

from fastapi import Query, Response

from mortalis.api.collections import add_collection
from mortalis.api.dependencies import FormatQuery, QueueDep, WorkspaceDep
from mortalis.api.replies import TABLE_FILES, job_reply, table_reply
from mortalis.api.routing import new_router
from mortalis.resources import backtests
from mortalis_schemas.backtests import Backtest, BacktestRequest, Grouping, ScoreTable
from mortalis_schemas.jobs import Job

router = new_router("backtests")


@router.post(
    "/backtests", summary="Score models on years they have not seen, as a job", status_code=202, response_model=Job
)
def create_backtest(request: BacktestRequest, workspace: WorkspaceDep, queue: QueueDep) -> Response:
    """Each model is fitted up to each origin. The fits are spread over the workers."""
    return job_reply(queue.submit(workspace, backtests.submission(workspace, request)))


@router.get(
    "/backtests/{id}/scores", summary="Group a back-test's scores", response_model=ScoreTable, responses=TABLE_FILES
)
def read_backtest_scores(
    id: str,
    workspace: WorkspaceDep,
    by: Annotated[
        list[Grouping] | None, Query(description="Repeat it to group by several. The default is by none.")
    ] = None,
    format: FormatQuery = "json",
) -> Response:
    """Rows are always by model, quantity and ages."""
    return table_reply(backtests.read_scores(workspace, id, by or ()), format, "scores")


add_collection(router, backtests.BACKTEST, Backtest)
