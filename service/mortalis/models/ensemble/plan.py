"""What an ensemble needs: members that can be fitted, both to all the years and to those that its weights come from."""

from dataclasses import replace
from typing import Any

from mortalis.core.errors import InvalidInput
from mortalis.core.observations import Observations
from mortalis.models.backtest.holdout import can_hold_out, plan_holdout, seen_years
from mortalis.models.plan import Plan
from mortalis.models.planning import FEWEST_YEARS, plan_fit
from mortalis_schemas.models import Ensemble, LeeCarter, LocalTrend, Plat
from mortalis_schemas.models.common import Forecast
from mortalis_schemas.models.ensemble import Member

_FOLD_DRAWS = 400
_PLAT_AGES = 5


def resolve(plan: Plan[Ensemble]) -> Plan[Ensemble]:
    model = plan.model
    members = model.members or _default_members(plan.observations)
    if model.weights is not None and (len(model.weights) != len(members) or not any(model.weights)):
        message = f"weights needs a number for each of the {len(members)} members, and one at least above 0."
        raise InvalidInput(message, field="model.weights")
    warnings = list(plan.warnings)
    resolved = []
    for at, member in enumerate(members):
        weighted = member.model_copy(update={"year_weights": {**model.year_weights, **member.year_weights}})
        try:
            planned = plan_fit(plan.observations, weighted, plan.forecast, plan.sampling)
            for origin in fold_origins(plan):
                plan_fold(plan, planned.model, origin)
        except InvalidInput as error:
            raise InvalidInput(f"The member {member.kind}: {error.detail}", field=f"model.members.{at}") from error
        resolved.append(planned.model)
        warnings += planned.warnings
    if model.weights is None and not fold_origins(plan):
        message = f"Learning an ensemble's weights needs {FEWEST_YEARS} years to fit, and later ones to forecast."
        raise InvalidInput(f"{message} Give the weights, or select more years.", field="model.weights")
    return replace(plan, model=model.model_copy(update={"members": resolved}), warnings=tuple(dict.fromkeys(warnings)))


def fold_origins(plan: Plan[Ensemble]) -> list[int]:
    """The last year that each fold sees; there are none if the weights are given."""
    years = plan.observations.series[0].years
    steps = _held_steps(plan)
    positions = (len(years) - 1 - steps - fold * max(steps // 2, 1) for fold in range(plan.model.folds))
    origins = [years.starts[at] for at in positions if at >= 0 and plan.model.weights is None]
    return [origin for origin in origins if _testable(plan, origin).series]


def plan_fold(plan: Plan[Ensemble], member: Member, origin: int) -> tuple[Plan[Any], Observations]:
    forecast = Forecast(horizon=_held_years(plan), jump_off=plan.forecast.jump_off)
    # The weights are learnt by the fast samplers in any case, so that a check by NUTS is of the same mixture.
    sampling = plan.sampling.model_copy(update={"draws": _FOLD_DRAWS, "sampler": "auto"})
    return plan_holdout(_testable(plan, origin), member, seen_years(origin, None), forecast, sampling)


def _default_members(observations: Observations) -> list[Member]:
    has_ages = all(series.informed.any(axis=1).sum() >= _PLAT_AGES for series in observations.series)
    return [LocalTrend(), LeeCarter(), Plat()] if has_ages else [LocalTrend(), LeeCarter()]


def _held_steps(plan: Plan[Ensemble]) -> int:
    years = plan.observations.series[0].years
    return max(min(plan.model.holdout // years.step, len(years) // 3), 1)


def _held_years(plan: Plan[Ensemble]) -> int:
    return _held_steps(plan) * plan.observations.series[0].years.step


def _testable(plan: Plan[Ensemble], origin: int) -> Observations:
    series = plan.observations.series
    return Observations(tuple(one for one in series if can_hold_out(one, origin, None, _held_years(plan))))
