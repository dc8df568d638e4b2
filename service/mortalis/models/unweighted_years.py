"""Last years of no weight: the fit ends before them, and forecasts them."""

from dataclasses import replace
from itertools import count, takewhile
from typing import Any, TypeVar

from mortalis.core.grids import Span, YearGrid
from mortalis.models.plan import Plan
from mortalis_schemas.models import Ensemble, LocalTrend
from mortalis_schemas.models.common import Model

Spec = TypeVar("Spec", bound=Model)

_LONGEST_HORIZON = 300
"""The most that a request may ask for. A plan is stored as a request, so it may not ask for more."""


def end_at_last_weighted_year(plan: Plan[Any]) -> Plan[Any]:
    """The plan of the same fit on the years up to the last that has data and weight, with a horizon as much longer.

    So the jump-off, the long-term rate and an ensemble's folds all count from the last year that the fit has seen. The
    model keeps its weights of 0, which `unweighted_after` then recognises.
    """
    all_series = plan.observations.series
    years = all_series[0].years
    weighted = (
        at
        for at in reversed(range(len(years)))
        if _has_weight(plan.model, years.starts[at]) and any(series.informed[:, at].any() for series in all_series)
    )
    kept = slice(next(weighted, len(years) - 1) + 1)
    end = years.cut(kept).end
    horizon = plan.forecast.horizon + years.end - end
    if end == years.end or horizon > _LONGEST_HORIZON:
        return plan
    model = within_years(plan.model, (years.first, end - 1))
    weights = model.year_weights | dict.fromkeys(years.starts[kept.stop :], 0.0)
    return replace(
        plan,
        observations=replace(plan.observations, series=tuple(one.cut(slice(None), kept) for one in all_series)),
        model=model.model_copy(update={"year_weights": weights}),
        forecast=plan.forecast.model_copy(update={"horizon": horizon}),
    )


def unweighted_after(model: Model, years: YearGrid) -> list[int]:
    """The periods of no weight that follow `years` without a gap."""
    return list(takewhile(lambda year: model.year_weights.get(year) == 0, count(years.end, years.step)))


def within_years(model: Spec, span: Span) -> Spec:
    """The model, less what it says of years outside the span."""
    first, last = span
    update: dict[str, Any] = {
        "year_weights": {year: w for year, w in model.year_weights.items() if first <= year <= last}
    }
    if isinstance(model, LocalTrend) and model.shock_years != "auto":
        update["shock_years"] = [year for year in model.shock_years if first <= year <= last]
    if isinstance(model, Ensemble) and model.members is not None:
        update["members"] = [within_years(member, span) for member in model.members]
    return model.model_copy(update=update)


def _has_weight(model: Model, year: int) -> bool:
    """An ensemble's member may give a year a weight of its own."""
    members = model.members if isinstance(model, Ensemble) and model.members else []
    return model.year_weights.get(year, 1) > 0 or any(member.year_weights.get(year, 0) > 0 for member in members)
