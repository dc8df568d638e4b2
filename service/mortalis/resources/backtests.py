"""Back-tests: check every fit before any is queued, and keep the sums of their scores."""

from collections.abc import Sequence

from mortalis.core.arrays import Document
from mortalis.core.bundle import Bundle
from mortalis.core.notices import Notice
from mortalis.core.table import Table
from mortalis.library.backtest_scores import SUMS
from mortalis.library.backtests import describe_backtest, plan_backtest, score_table
from mortalis.models.backtest.plan import Piece
from mortalis.resources.datasets import load_observations
from mortalis.store.jobs import Submission
from mortalis.store.records import Draft, Kind, Part
from mortalis.store.workspace import Workspace
from mortalis_schemas.backtests import BacktestRequest, Grouping

BACKTEST = Kind("bt", "back-test", "backtests")


def submission(workspace: Workspace, request: BacktestRequest) -> Submission:
    observations = load_observations(workspace, request.dataset, request.select)
    resolved, pieces = plan_backtest(observations, request, workspace.limits)
    document = resolved.model_dump(mode="json")
    return Submission("backtest", document, [request.dataset], [piece._asdict() for piece in pieces])


def draft(request: Document, results: Sequence[tuple[Piece, Bundle]], carried: Sequence[Notice] = ()) -> Draft:
    """The arguments are those of `describe_backtest`."""
    document, sums = describe_backtest(request, results, carried)
    return Draft(BACKTEST, request, document, [Part(SUMS, sums)], [request["dataset"]], request.get("name"))


def read_scores(workspace: Workspace, id: str, by: Sequence[Grouping]) -> Table:
    resource = workspace.get(id, BACKTEST)
    return score_table(resource.document, workspace.part(resource, SUMS), by, workspace.limits)
