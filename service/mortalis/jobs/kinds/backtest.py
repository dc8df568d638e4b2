"""Back-test models. Each piece is one fit, scored at once so that its draws are never stored."""

import numpy as np

from mortalis.core.arrays import Document
from mortalis.core.bundle import Bundle
from mortalis.core.notices import among
from mortalis.jobs.task import Task
from mortalis.models.backtest.plan import Piece, plan_piece, targets
from mortalis.models.backtest.scores import SCORES
from mortalis.models.backtest.scoring import score
from mortalis.models.each_series import series_generator
from mortalis.models.run import sample
from mortalis.resources import backtests
from mortalis.resources.datasets import load_observations
from mortalis.store.records import Draft
from mortalis_schemas.backtests import BacktestRequest


def run_piece(task: Task, document: Document) -> Bundle:
    request, piece = BacktestRequest.model_validate(task.request), Piece(**document)
    select = request.select.model_copy(update={"populations": piece.populations})
    plan, future = plan_piece(load_observations(task.workspace, request.dataset, select), request, piece)
    fit, scored = sample(plan, task.progress), targets(request)
    sums = np.zeros((len(future.series), len(scored), request.horizon, 1 + len(SCORES)))
    for at, series in enumerate(future.series):
        task.progress(1.0)
        (generator,) = series_generator(request.sampling.seed + piece.origin, series.key).spawn(1)
        horizons = series.years.values - piece.origin - 1
        sums[at][:, horizons] = score(fit.paths[series.key], series, scored, request.interest, generator)
    return Bundle({"series": future.keys, "converged": bool(fit.diagnostics.converged)}, {"sums": sums})


def run(task: Task) -> Draft:
    results = [(Piece(**document), bundle) for document, bundle in task.pieces()]
    request = BacktestRequest.model_validate(task.request)
    carried = among(load_observations(task.workspace, request.dataset, request.select).notes)
    return backtests.draft(task.request, results, carried)
