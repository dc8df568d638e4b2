"""Back-test models. Each piece is one fit, scored at once so that its draws are never stored."""

from mortalis.core.arrays import Document
from mortalis.core.bundle import Bundle
from mortalis.core.notices import among
from mortalis.jobs.task import Task
from mortalis.library.sampling import score_piece
from mortalis.models.backtest.plan import Piece
from mortalis.resources import backtests
from mortalis.resources.datasets import load_observations
from mortalis.store.records import Draft
from mortalis_schemas.backtests import BacktestRequest


def run_piece(task: Task, document: Document) -> Bundle:
    request = BacktestRequest.model_validate(task.request)
    piece = Piece(**document)
    select = request.select.model_copy(update={"populations": piece.populations})
    return score_piece(load_observations(task.workspace, request.dataset, select), request, piece, task.progress)


def run(task: Task) -> Draft:
    results = [(Piece(**document), bundle) for document, bundle in task.pieces()]
    request = BacktestRequest.model_validate(task.request)
    carried = among(load_observations(task.workspace, request.dataset, request.select).notes)
    return backtests.draft(task.request, results, carried)
