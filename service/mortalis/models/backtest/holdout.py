"""A fit that sees nothing after an origin, and the later data that it is judged by."""

from dataclasses import replace
from typing import Any

import numpy as np

from mortalis.core.grids import Span
from mortalis.core.observations import Observations, Series
from mortalis.models.plan import Plan
from mortalis.models.planning import FEWEST_YEARS, plan_fit
from mortalis.models.unweighted_years import Spec, within_years
from mortalis_schemas.models import ModelSpec
from mortalis_schemas.models.common import Forecast, Sampling

__all__ = ["Spec", "can_hold_out", "plan_holdout", "seen_years", "within_years"]


def seen_years(origin: int, window: int | None) -> Span:
    return 0 if window is None else origin - window + 1, origin


def can_hold_out(series: Series, origin: int, window: int | None, horizon: int) -> bool:
    """Whether the series has enough years to fit, and something after them to forecast."""
    starts = series.years.values
    first = seen_years(origin, window)[0]
    before = series.informed.any(axis=0) & (starts >= first) & (starts <= origin)
    after = series.observed.any(axis=0) & (starts > origin) & (starts <= origin + horizon)
    return bool(before.sum() >= FEWEST_YEARS and after.any())


def plan_holdout(
    observations: Observations, model: ModelSpec, seen: Span, forecast: Forecast, sampling: Sampling
) -> tuple[Plan[Any], Observations]:
    """The plan of a fit to the years `seen`, and the data of the `forecast.horizon` years after them."""
    origin = seen[1]
    last = seen[1] + forecast.horizon
    past = observations.select(years=seen)
    future = observations.select(years=(origin + 1, last))
    years = np.concatenate([series.years.values[series.informed.any(axis=0)] for series in past.series])
    # Where the origin itself has no data, the forecast has further to go.
    forecast = forecast.model_copy(update={"horizon": last - int(years.max())})
    model = within_years(model, (int(years.min()), int(years.max())))
    return plan_fit(past, model, forecast, sampling), replace(future, notes=())
