"""What the random walk needs of its data."""

import math

from mortalis.core.errors import InvalidInput
from mortalis.models.gapc.plan import require_deaths_and_few_years
from mortalis.models.plan import Plan
from mortalis.models.planning import CELLS, cell_count, require_small_for_nuts, require_years, year_weights
from mortalis_schemas.models.standard import RandomWalk

MOST_WALK_NUMBERS = 80_000_000
"""Draws times ages times years of a `random_walk` fit, which has no smaller form than its log rates."""
MOST_NUTS_WALK_CELLS = 500
"""Series times ages times years, in a fit with `sampler: "nuts"`, to which every cell is an unknown."""


def resolve(plan: Plan[RandomWalk]) -> Plan[RandomWalk]:
    numbers = 0
    for series in plan.observations.series:
        require_years(series.key, series.informed, plan.model, series.years)
        require_deaths_and_few_years(series, plan.model)
        years = (series.informed & (year_weights(plan.model, series.years) > 0)).sum(axis=1)
        if years.min() == 0:
            message = f"{series.key} has no data at age {series.ages.label(int(years.argmin()))}"
            raise InvalidInput(f"{message}, and a random walk learns nothing from other ages.", field="select.ages")
        periods = len(series.years) + math.ceil(plan.forecast.horizon / series.years.step)
        numbers += plan.sampling.draws * len(series.ages) * periods
    if numbers > MOST_WALK_NUMBERS:
        message = f"This random walk stores {numbers:,} log rates, and the limit is {MOST_WALK_NUMBERS:,}."
        raise InvalidInput(f"{message} Ask for fewer draws or series, or a shorter horizon.", field="sampling.draws")
    advice = "Ages are fitted apart, so check the fast sampler on a few at a time."
    require_small_for_nuts(plan, cell_count(plan), MOST_NUTS_WALK_CELLS, CELLS, advice)
    return plan
