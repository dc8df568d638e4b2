"""Resolve a back-test's defaults, and split it in fits that can each be run on their own."""

from typing import Any, NamedTuple

import numpy as np

from mortalis.core.errors import InvalidInput, listing
from mortalis.core.grids import Span
from mortalis.core.observations import Observations, Series
from mortalis.models.backtest.holdout import can_hold_out, plan_holdout, seen_years
from mortalis.models.plan import Plan
from mortalis.models.planning import FEWEST_YEARS
from mortalis_schemas.backtests import BacktestRequest, Measures, Quantity
from mortalis_schemas.models import Ensemble, Hierarchical, LiLee
from mortalis_schemas.models.common import Forecast

MOST_FITS = 5000
_BANDS = ((0, 19), (20, 59), (60, 90), (91, 150))
_PENSION_AGE = 65
_DEFAULT_ORIGINS, _DEFAULT_FEWEST_YEARS = 3, 15


class ScoredQuantity(NamedTuple):
    """Something that is scored. Only log rates have a band of ages; the other quantities are of its first age."""

    quantity: Quantity
    ages: Span


class Piece(NamedTuple):
    model: int
    origin: int
    populations: list[str]


def targets(measures: Measures) -> list[ScoredQuantity]:
    """Of resolved measures. The first is the log rates of all ages, by which models are ranked."""
    annuities: tuple[Quantity, ...] = "annuity", "cohort_annuity"
    return [
        *(ScoredQuantity("log_rate", band) for band in measures.age_bands or ()),
        *(ScoredQuantity("life_expectancy", (age, age)) for age in measures.life_expectancy_ages or ()),
        *(ScoredQuantity(quantity, (age, age)) for quantity in annuities for age in measures.annuity_ages or ()),
    ]


def resolve(observations: Observations, request: BacktestRequest) -> BacktestRequest:
    """Resolving a resolved request changes nothing. Each fit resolves its own model, on the years that it sees."""
    starts = sorted({age for series in observations.series for age in series.ages.starts})
    every_age = starts[0], starts[-1]
    asked = request.age_bands
    if empty := [f"{low}-{high}" for low, high in asked or () if not any(low <= age <= high for age in starts)]:
        raise InvalidInput(f"No selected age starts in {listing(empty)}.", field="age_bands")
    inside = ([age for age in starts if low <= age <= high] for low, high in (_BANDS if asked is None else asked))
    update: dict[str, Any] = {
        "age_bands": list(dict.fromkeys([every_age, *((ages[0], ages[-1]) for ages in inside if ages)]))
    }
    for field, default in (("life_expectancy_ages", (starts[0], _PENSION_AGE)), ("annuity_ages", (_PENSION_AGE,))):
        ages = getattr(request, field)
        if unknown := [age for age in ages or () if age not in starts]:
            raise InvalidInput(f"No selected age group starts at {listing(unknown)}.", field=field)
        update[field] = sorted(set(default).intersection(starts) if ages is None else set(ages))
    return request.model_copy(update={**update, "origins": _origins(observations, request)})


def pieces(observations: Observations, request: BacktestRequest) -> list[Piece]:
    """Of a resolved request. Every model is scored on the same cases."""
    cases = {origin: populations_at(observations, origin, request) for origin in request.origins or ()}
    found = [
        Piece(at, origin, group)
        for at, model in enumerate(request.models)
        for origin, populations in cases.items()
        for group in (
            [populations] if isinstance(model, Hierarchical | LiLee | Ensemble) else [[name] for name in populations]
        )
    ]
    if len(found) > MOST_FITS:
        message = f"This back-test has {len(found):,} fits, and the limit is {MOST_FITS:,}."
        raise InvalidInput(f"{message} Ask for fewer models, origins or populations.", field="origins")
    return found


def plan_piece(observations: Observations, request: BacktestRequest, piece: Piece) -> tuple[Plan[Any], Observations]:
    """The piece's fit, and the data that it is to forecast. A refusal names the model and the origin."""
    model = request.models[piece.model]
    chosen = set(piece.populations)
    own = Observations(tuple(series for series in observations.series if series.key.population in chosen))
    forecast = Forecast(horizon=request.horizon, jump_off=request.jump_off)
    try:
        return plan_holdout(own, model, seen_years(piece.origin, request.window), forecast, request.sampling)
    except InvalidInput as error:
        message = f"The {model.kind} model cannot be fitted up to {piece.origin}. {error.detail}"
        raise InvalidInput(message, field=f"models.{piece.model}") from error


def populations_at(observations: Observations, origin: int, request: BacktestRequest) -> list[str]:
    """Those whose every series can be fitted up to the origin, and has data after it."""
    usable: dict[str, bool] = {}
    for series in observations.series:
        name = series.key.population
        usable[name] = usable.get(name, True) and can_hold_out(series, origin, request.window, request.horizon)
    return [name for name, can in usable.items() if can]


def _origins(observations: Observations, request: BacktestRequest) -> list[int]:
    """A year inside a longer period stands for that period, which is named by its start."""
    years = np.unique(np.concatenate([_years_with_data(series) for series in observations.series]))
    if not len(years):
        raise InvalidInput("The selection has no death rate.", field="select")
    at_hand = f"the selected data run from {years[0]} to {years[-1]}"
    need = f"{FEWEST_YEARS} years of data in the window, and some in the {request.horizon} years after it"
    if request.origins is not None:
        origins = sorted({_period_of(observations.series[0], origin) for origin in request.origins})
        if unusable := [origin for origin in origins if not populations_at(observations, origin, request)]:
            message = f"No population can be tested from {listing(unusable)}: an origin needs {need}, and {at_hand}."
            raise InvalidInput(message, field="origins")
        return origins
    latest = [int(years[-1]) - request.horizon * back for back in range(_DEFAULT_ORIGINS, 0, -1)]
    wanted = [origin for origin in latest if origin - years[0] + 1 >= _DEFAULT_FEWEST_YEARS]
    # Short data keep their last third for the test.
    fallback = int(years[min(max(2 * len(years) // 3, FEWEST_YEARS), len(years)) - 1])
    for candidates in (wanted, [fallback]):
        origins = sorted({_period_of(observations.series[0], origin) for origin in candidates})
        if usable := [origin for origin in origins if populations_at(observations, origin, request)]:
            return usable
    raise InvalidInput(f"A back-test needs an origin with {need}, but {at_hand}.", field="origins")


def _years_with_data(series: Series) -> list[int]:
    return [series.years.starts[at] for at in np.flatnonzero(series.informed.any(axis=0))]


def _period_of(series: Series, year: int) -> int:
    return (
        series.years.starts[int(series.years.locate(year))] if series.years.first <= year < series.years.end else year
    )
