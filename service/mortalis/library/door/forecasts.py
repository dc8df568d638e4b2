"""Fit a model, back-test models, and project life expectancy. JAX is loaded once a request has passed its checks."""

from collections.abc import Mapping
from typing import Any, TypeAlias

from mortalis.core.errors import InvalidInput
from mortalis.core.fit import part_of
from mortalis.core.limits import NO_LIMITS
from mortalis.core.notices import among
from mortalis.core.observations import LifeExpectancies, Observations
from mortalis.library.backtests import describe_backtest, plan_backtest
from mortalis.library.door.arguments import given, validated
from mortalis.library.door.bases import Dataset
from mortalis.library.door.fitted import Backtest, E0Projection, FittedModel
from mortalis.library.door.inputs import dataset_in
from mortalis.library.door.results import Reusable, delivered, heed_strict
from mortalis.library.door.working import as_worker
from mortalis.library.e0_projections import PATHS_FIELD, GivenPaths, plan_e0, sources
from mortalis.library.fits import known_notices, plan_request, resolved_request
from mortalis_schemas.backtests import BacktestRequest
from mortalis_schemas.e0_projections import E0ProjectionRequest
from mortalis_schemas.fits import FitRequest
from mortalis_schemas.models.common import Model

ModelLike: TypeAlias = Model | Mapping[str, Any] | str


def fit(dataset: Dataset, model: ModelLike | None = None, *, strict: bool = False, **options: Any) -> FittedModel:
    """Fit a Bayesian model, and simulate its forecast.

    Every model gives joint draws of log m(x, t) = sum over f of loading(f, x) index(f, t), plus a term for the cohort
    t - x. The pages in docs/models/ give each one's equations and priors.

    Arguments:
        dataset: From `load` or `adjust`.
        model: A specification such as `LeeCarter()`, the same as a dict, or its kind. The default is `LocalTrend()`.
        options: `select`, `forecast`, `sampling` and `name`, as in POST /v1/fits.

    Example:
        >>> model = mortalis.LeeCarter(likelihood="gaussian", knots=None)
        >>> fit = mortalis.fit(data, model, sampling={"draws": 200})
        >>> fit.diagnostics.converged, fit.last_observed, fit.years[-1]
        (True, 2019, 2139)
    """
    data = dataset_in(dataset)
    request = validated(FitRequest, {"dataset": data, **given(model=_specification(model)), **options})
    plan = plan_request(data.selected(request.select), request, NO_LIMITS)
    heed_strict(known_notices(plan), strict)
    # A job plans from the resolved request, whose narrower selection may leave some notices of the data behind.
    request = resolved_request(request, plan)
    plan = plan_request(data.selected(request.select), request, NO_LIMITS)
    with as_worker("fit") as progress:
        from mortalis.library.sampling import run_fit

        packed = run_fit(plan, request.model_dump(mode="json"), data.document["data_hash"], progress)
        fitted = FittedModel(packed, data)
    return delivered(fitted, strict)


def backtest(dataset: Dataset, models: Any = None, *, strict: bool = False, **options: Any) -> Backtest:
    """Fit each model up to some origins, and score its forecasts of the years that followed.

    Models are ranked by the CRPS of log rates, E|X - y| - E|X - X'| / 2, where X and X' are draws of the forecast and y
    is what was observed. Lower is better.

    Arguments:
        dataset: From `load` or `adjust`.
        models: A list of what `fit` takes as its `model`. The default is `LocalTrend()` and `LeeCarter()`.
        options: `origins`, `window`, `horizon`, `select`, `sampling` and the rest of POST /v1/backtests.

    Example:
        >>> scores = mortalis.backtest(data, ["random_walk"], origins=[2015], horizon=4)
        >>> scores.ranking[0].kind, scores.to_frame()["horizon"].unique().tolist()
        ('random_walk', [1, 2, 3, 4])
    """
    data = dataset_in(dataset)
    if models is not None:
        options["models"] = [_specification(one) for one in (models if isinstance(models, list | tuple) else [models])]
    request = validated(BacktestRequest, {"dataset": data, **options})
    request, pieces = plan_backtest(data.selected(request.select), request, NO_LIMITS)
    carried = among(data.selected(request.select).notes)
    heed_strict(carried, strict)
    results = []
    with as_worker("backtest") as progress:
        from mortalis.library.sampling import score_piece

        for done, piece in enumerate(pieces):
            own = data.selected(request.select.model_copy(update={"populations": piece.populations}))
            share = part_of(progress, done / len(pieces), (done + 1) / len(pieces))
            results.append((piece, score_piece(own, request, piece, share)))
    return delivered(Backtest(*describe_backtest(request.model_dump(mode="json"), results, carried)), strict)


def project_e0(dataset: Dataset | None = None, *, strict: bool = False, **options: Any) -> E0Projection:
    """Project life expectancy at birth for countries and their regions, and the death rates that go with it.

    A country's female e0 is a random walk, e0(t + 1) = e0(t) + g(e0(t)) + error, whose gain g is a double logistic
    curve. Men follow by a model of the gap, and a region by its own departure from its country.

    Arguments:
        dataset: The countries' life expectancies, or death rates to compute them from.
        options: `to_year`, `select`, `national`, `regions`, `rates`, `validation`, `sampling` and `name`, as in POST
            /v1/e0-projections. With rates={"dataset": past_rates} the result is a basis.

    Example:
        >>> import pandas as pd
        >>> past = pd.DataFrame({"year": range(1950, 2020, 5), "year_width": 5, "e0": [68 + n for n in range(14)]})
        >>> projection = mortalis.project_e0(mortalis.load(past, sex="female"), sampling={"draws": 200})
        >>> print(85 < projection.to_frame().set_index("year").loc[2050, "e0_mean"] < 89)
        True
    """
    named: dict[str, Reusable] = {}
    if dataset is not None:
        options["dataset"] = dataset_in(dataset)
    request = validated(E0ProjectionRequest, options, named)

    def load(id: str, field: str) -> Observations | LifeExpectancies:
        return dataset_in(named.get(id, id), field).whole

    paths = GivenPaths()
    if request.national.paths is not None:
        if not isinstance(source := named.get(request.national.paths), FittedModel | E0Projection):
            raise InvalidInput(f"{PATHS_FIELD} takes a fit or an e0 projection.", field=PATHS_FIELD)
        paths = source.as_given_paths()
    # A job plans from the resolved request.
    resolved = plan_e0(request, load, paths, NO_LIMITS).settings.model_dump(mode="json")
    plan = plan_e0(E0ProjectionRequest.model_validate(resolved), load, paths, NO_LIMITS)
    heed_strict(plan.warnings, strict)
    hashes = {id: named[id].document.get("data_hash") for id in sources(request)}
    past = dataset_in(named[request.rates.dataset]) if request.rates else None
    with as_worker("project_e0") as progress:
        from mortalis.library.sampling import run_projection

        document, series = run_projection(plan, resolved, hashes, progress)
        projection = E0Projection(document, series, list(named.values()), past)
    return delivered(projection, strict)


def _specification(model: ModelLike | None) -> Any:
    return {"kind": model} if isinstance(model, str) else model
