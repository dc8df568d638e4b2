"""Back-tests: check every fit before any is run, and rank the models by the sums of their scores."""

from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np

from mortalis.core.arrays import Document
from mortalis.core.bundle import Bundle
from mortalis.core.errors import InvalidInput, listing
from mortalis.core.limits import Limits
from mortalis.core.notices import Notice, notice_fields
from mortalis.core.observations import Observations
from mortalis.core.table import Table
from mortalis.library.backtest_scores import SUMS, grouped
from mortalis.models.backtest import plan as backtest
from mortalis.models.backtest.plan import Piece
from mortalis.models.backtest.scores import SCORES
from mortalis_schemas.backtests import BacktestRequest, Grouping

_FEWEST_DRAWS = 200
_CONVENTIONS = {
    "log_rate": "log((deaths + 0.5) / exposure), or the log of a positive rate that has no counts.",
    "life_expectancy": "Period, from the age given through the selected ages, and to no more than age 100 or 100+.",
    "annuity": "A period annuity-due of 1 a year, over the same ages.",
    "cohort_annuity": "1 at the end of each year up to the horizon, for a life of that age just after the origin.",
    "noise": "Forecasts get the model's cell noise and Poisson noise, since they are scored against observed rates.",
    "errors": "The forecast's median less the observation.",
    "ranking": "By the CRPS of log rates at all ages and horizons; lower is better.",
}


def plan_backtest(
    observations: Observations, request: BacktestRequest, limits: Limits
) -> tuple[BacktestRequest, list[Piece]]:
    """The request with its defaults resolved, and its fits, each of them checked. `observations` are those selected."""
    draws = request.sampling.draws
    limits.require("draws", draws, "draws", "Ask for fewer.", "sampling.draws")
    populations = list(dict.fromkeys(key.population for key in observations.keys))
    request = backtest.resolve(observations, request)
    pieces = backtest.pieces(observations, request)
    scores = len(request.models) * len(request.origins or ()) * len(observations.series) * request.horizon
    advice = "Ask for fewer models, origins, populations or ages to score, or for a shorter horizon."
    limits.require("reply_numbers", scores * len(backtest.targets(request)), "scores", advice, "origins")
    for piece in pieces:
        plan, _ = backtest.plan_piece(observations, request, piece)
        series = plan.observations.series
        size = draws * len(series) * (len(series[0].years) + plan.forecast.horizon)
        limits.require("fit_size", size, "draws times series times years", "Ask for fewer draws.", "sampling.draws")
    select = request.select.model_copy(update={"populations": populations})
    return request.model_copy(update={"select": select}), pieces


def describe_backtest(
    request: Document, results: Sequence[tuple[Piece, Bundle]], carried: Sequence[Notice]
) -> tuple[Document, Bundle]:
    """The back-test's document, and the sums of all its scores.

    Each result has `sums` [series, target, horizon, statistic], with its `series` and `converged` in `meta`.
    `carried` are the notices of the data.
    """
    spec = BacktestRequest.model_validate(request)
    cases = [[piece.model, piece.origin, *key] for piece, result in results for key in result.meta["series"]]
    meta = {"cases": cases, "targets": backtest.targets(spec), "kinds": [model.kind for model in spec.models]}
    sums = Bundle(meta, {SUMS: np.concatenate([result.arrays[SUMS] for _, result in results])})
    if not sums.arrays[SUMS][:, 0, :, 0].any():
        raise InvalidInput("No year after an origin has a rate above 0 to score.", field="origins")
    fits = Counter(piece.model for piece, _ in results)
    failed = Counter(piece.model for piece, result in results if not result.meta["converged"])
    summary = Table(grouped(sums, ())).rows()
    overall = [row for row in summary if (row["quantity"], row["ages"]) == (summary[0]["quantity"], summary[0]["ages"])]
    best = min(row["crps"] for row in overall)
    ranking = [
        {
            "rank": rank,
            **{name: row[name] for name in ("model", "kind", "forecasts", *SCORES)},
            "relative_crps": row["crps"] / best if best > 0 else None,
            "fits": fits[row["model"]],
            "not_converged": failed[row["model"]],
        }
        for rank, row in enumerate(sorted(overall, key=lambda row: row["crps"]), start=1)
    ]
    document = {
        "request": request,
        "ranking": ranking,
        "summary": summary,
        "rows": Table(grouped(sums, ("horizon",))).rows(),
        "conventions": _CONVENTIONS,
        **notice_fields([*_warnings(spec, cases, ranking), *carried]),
    }
    return document, sums


def score_table(document: Document, sums: Bundle, by: Sequence[Grouping], limits: Limits) -> Table:
    columns = grouped(sums, list(dict.fromkeys(by)))
    numbers = len(columns) * len(columns["model"])
    limits.require("reply_numbers", numbers, "numbers", "Group the scores by less.", "by")
    return Table(columns, {name: document[name] for name in ("conventions", "warnings", "notices")})


def _warnings(request: BacktestRequest, cases: list[list[Any]], ranking: list[Document]) -> list[str]:
    warnings: list[str] = []
    for row in ranking:
        if failed := row["not_converged"]:
            message = f"{failed} of the {row['fits']} fits of model {row['model']} ({row['kind']}) did not converge."
            warnings.append(Notice("some_not_converged", message))
    tested = {(origin, population) for _, origin, population, _ in cases}
    for origin in request.origins or ():
        if skipped := [name for name in request.select.populations or () if (origin, name) not in tested]:
            message = f"The origin {origin} leaves out {listing(skipped)}, for lack of data before or after it."
            warnings.append(Notice("series_left_out", message))
    if request.sampling.draws < _FEWEST_DRAWS:
        message = f"Intervals from fewer than {_FEWEST_DRAWS} draws are too narrow, which lowers their coverage."
        warnings.append(Notice("too_few_draws", message))
    return warnings
