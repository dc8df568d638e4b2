"""What the local trend model needs of its data."""

from dataclasses import replace

from mortalis.core.errors import InvalidInput, listing
from mortalis.core.notices import Notice
from mortalis.models.gapc.plan import require_few_cells_for_nuts, require_fittable
from mortalis.models.plan import Plan
from mortalis.models.planning import require_small_for_nuts, require_years, resolve_likelihood
from mortalis_schemas.models.local_trend import LocalTrend

MOST_YEARS_SPANNED = 400
"""The cohort effect has a term for every year of birth, however long the periods."""
MOST_NUTS_YEARS = 40
"""NUTS samples about 30 innovations for each year of each series, however few the ages."""

_FEW_YEARS = 10


def resolve(plan: Plan[LocalTrend]) -> Plan[LocalTrend]:
    model = plan.model
    warnings = plan.warnings
    years = plan.observations.series[0].years
    likelihood = resolve_likelihood(plan.observations, model.likelihood, "negative_binomial")
    for series in plan.observations.series:
        require_years(series.key, series.informed, model, years)
        require_fittable(series, model, likelihood)
    if (spanned := years.end - years.first) > MOST_YEARS_SPANNED:
        message = f"This model takes at most {MOST_YEARS_SPANNED} years, but the selection spans {spanned}."
        raise InvalidInput(message, field="select.years")
    require_few_cells_for_nuts(plan)
    total = spanned * len(plan.observations.series)
    advice = "To check the fast sampler, fit a part of the data with both, such as one sex in 20 years."
    require_small_for_nuts(plan, total, MOST_NUTS_YEARS, "years, counted over all the series", advice)
    if spanned < _FEW_YEARS:
        message = (
            f"With only {spanned} years of data, the forecast's trend and spread rest mostly on the model's prior, "
            "which comes from countries of low mortality."
        )
        warnings += (Notice("short_history", message),)
    shocks = model.shock_years if model.shock_years == "auto" else sorted(set(model.shock_years))
    if shocks != "auto" and (unknown := [year for year in shocks if year not in years.starts]):
        message = f"shock_years names {listing(unknown)}, but the selected years are {years.extent}."
        raise InvalidInput(message, field="model.shock_years")
    model = model.model_copy(update={"likelihood": likelihood, "shock_years": shocks})
    return replace(plan, model=model, warnings=warnings)
