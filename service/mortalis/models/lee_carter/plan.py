"""What the Lee-Carter model needs of its data."""

from dataclasses import replace

import numpy as np

from mortalis.core.arrays import BoolArray
from mortalis.core.errors import InvalidInput, listing
from mortalis.core.observations import Series
from mortalis.models.gapc.plan import require_few_cells_for_nuts, require_fittable
from mortalis.models.plan import Plan
from mortalis.models.planning import require_years, resolve_likelihood, year_weights
from mortalis_schemas.models.lee_carter import LeeCarter

MOST_IMPUTED_NUMBERS = 20_000_000


def resolve(plan: Plan[LeeCarter]) -> Plan[LeeCarter]:
    likelihood = resolve_likelihood(plan.observations, plan.model.likelihood, "negative_binomial")
    model = plan.model.model_copy(update={"likelihood": likelihood})
    if model.zero_deaths == "missing" and likelihood != "gaussian":
        message = (
            f"Zero deaths are ordinary data for the {likelihood} likelihood; only the gaussian can leave them out."
        )
        raise InvalidInput(message, field="model.zero_deaths")
    for series in plan.observations.series:
        require_years(series.key, _usable(series, model), model, series.years)
        require_fittable(series, model, likelihood, by_source=model.variance == "by_source")
        if isinstance(model.knots, int) and model.knots + 4 > len(series.ages):
            message = (
                f"A cubic spline with {model.knots} knots needs at least {model.knots + 4} ages, but {series.key} has "
                f'{len(series.ages)}. Ask for fewer, for "auto", or for null.'
            )
            raise InvalidInput(message, field="model.knots")
        anchor_span(series, model)
    require_few_cells_for_nuts(plan)
    if model.impute:
        numbers = plan.sampling.draws * sum(
            int(missing_cells(series, model).sum()) for series in plan.observations.series
        )
        if numbers > MOST_IMPUTED_NUMBERS:
            message = (
                f"Imputing asks for {numbers:,} draws of missing cells, and the limit is {MOST_IMPUTED_NUMBERS:,}."
            )
            raise InvalidInput(f"{message} Select fewer series, or ask for fewer draws.", field="model.impute")
    return replace(plan, model=model)


def missing_cells(series: Series, model: LeeCarter) -> BoolArray:
    """[age, year]. A censored cell is not missing."""
    return ~_usable(series, model) & ~series.censored


def anchor_span(series: Series, model: LeeCarter) -> tuple[int, int] | None:
    """The positions of the years between which the drift is taken; the forecast starts from the second."""
    if model.anchor is None:
        return None
    usable = _usable(series, model) & (year_weights(model, series.years) > 0)
    years = np.flatnonzero(usable.any(axis=0)).tolist()
    if isinstance(model.anchor, int):
        anchors = [at for at in years if series.years.starts[at] == model.anchor]
        problem = f"{series.key} has no data in {model.anchor} to anchor on."
    else:
        names = np.array(series.sources)[series.source]
        anchors = np.flatnonzero((usable & (names == model.anchor)).any(axis=0)).tolist()
        known = listing(repr(name) for name in np.unique(names[usable]).tolist() if name) or "not named"
        problem = f"{series.key} has no data from the source {model.anchor!r} to anchor on; its sources are {known}."
    if not anchors:
        raise InvalidInput(problem, field="model.anchor")
    first = anchors[0] if len(anchors) > 1 else years[0]
    if first == anchors[-1]:
        message = f"The anchor, {series.years.starts[first]}, is the first year of {series.key}, which leaves no drift."
        raise InvalidInput(message, field="model.anchor")
    return first, anchors[-1]


def _usable(series: Series, model: LeeCarter) -> BoolArray:
    return series.rate > 0 if model.zero_deaths == "missing" else series.informed
