"""What the standard models need of their data. Lee-Carter is of their family, and shares `require_fittable`."""

from dataclasses import replace
from typing import Any

import numpy as np

from mortalis.core.errors import InvalidInput
from mortalis.core.notices import Notice
from mortalis.core.observations import Series
from mortalis.models.plan import Plan
from mortalis.models.planning import (
    CELLS,
    cell_count,
    require_small_for_nuts,
    require_years,
    resolve_likelihood,
    year_weights,
)
from mortalis_schemas.models.common import Likelihood, Model
from mortalis_schemas.models.standard import M7, Apc, Cbd, Plat, RenshawHaberman

Standard = Cbd | Apc | M7 | Plat | RenshawHaberman

MOST_YEARS = 400
MOST_SOURCES = 24
LARGEST_CENSORING_LIMIT = 100
MOST_NUTS_CELLS = 2_000

_USUAL_FEWEST_AGES = 3
_FEWEST_AGES = {"cbd": 2, "m7": 5, "plat": 5}
_ADULT_AGE = 40
_PLAT_OLD_AGE = 50


def resolve(plan: Plan[Standard]) -> Plan[Standard]:
    model = plan.model
    all_series = plan.observations.series
    for series in all_series:
        require_years(series.key, series.informed, model, series.years)
    likelihood = resolve_likelihood(plan.observations, model.likelihood, "negative_binomial")
    for series in all_series:
        require_fittable(series, model, likelihood)
        ages = int((series.informed & (year_weights(model, series.years) > 0)).any(axis=1).sum())
        if ages < (fewest := _FEWEST_AGES.get(model.kind, _USUAL_FEWEST_AGES)):
            message = f"The {model.kind} model needs data at {fewest} ages or more, but {series.key} has {ages}."
            raise InvalidInput(message, field="select.ages")
    require_few_cells_for_nuts(plan)
    youngest = min(series.ages.first for series in all_series)
    warnings = plan.warnings
    model = model.model_copy(update={"likelihood": likelihood})
    if isinstance(model, Plat) and model.young_age_term is None:
        model = model.model_copy(update={"young_age_term": youngest < _PLAT_OLD_AGE})
    if isinstance(model, Cbd | M7) and youngest < _ADULT_AGE:
        message = (
            f"The {model.kind} model takes log rates to be a polynomial in age, which holds only from about "
            f"{_ADULT_AGE}, but the ages start at {youngest}. Its rates may be far from the data at every age. "
            "Select ages from about 50, or use lee_carter or local_trend."
        )
        too_young = (series.key for series in all_series if series.ages.first < _ADULT_AGE)
        warnings += (Notice("model_outside_range", message, too_young),)
    return replace(plan, model=model, warnings=warnings)


def require_fittable(series: Series, model: Model, likelihood: Likelihood, by_source: bool = True) -> None:
    """Refuse what no model of the age-period-cohort family can fit."""
    weighted = year_weights(model, series.years) > 0
    require_deaths_and_few_years(series, model)
    sources = len(np.unique(series.source[series.informed & weighted]))
    if by_source and likelihood != "poisson" and sources > MOST_SOURCES:
        message = f"{series.key} has {sources} sources, and at most {MOST_SOURCES} can each have their own noise."
        raise InvalidInput(f"{message} Merge some of them, or use the poisson likelihood.", field="model.likelihood")
    if likelihood != "gaussian" and (limit := series.censored_below.max()) > LARGEST_CENSORING_LIMIT:
        message = f"{series.key} has deaths censored below {limit:g}; the most is {LARGEST_CENSORING_LIMIT}."
        raise InvalidInput(f"{message} Upload such cells as missing.", field="dataset")


def require_few_cells_for_nuts(plan: Plan[Any]) -> None:
    advice = "To check the fast sampler, fit a part of the data with both, such as one sex at ages 60-89 in 20 years."
    require_small_for_nuts(plan, cell_count(plan), MOST_NUTS_CELLS, CELLS, advice)


def require_deaths_and_few_years(series: Series, model: Model) -> None:
    if not (series.rate[:, year_weights(model, series.years) > 0] > 0).any():
        raise InvalidInput(f"{series.key} has no death on record in the selected ages and years.", field="select")
    if len(series.years) > MOST_YEARS:
        message = f"This model takes at most {MOST_YEARS} periods, but the selection spans {len(series.years)}."
        raise InvalidInput(message, field="select.years")
