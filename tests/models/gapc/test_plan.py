import numpy as np
import pytest

from mortalis.core.errors import InvalidInput
from mortalis.core.grids import AgeGrid, YearGrid
from mortalis.core.observations import Series
from mortalis.models.planning import plan_fit
from tests.support.lee_carter import KEY, planned


def series(ages=(60, 67), years=(2000, 2029), **cells):
    cells = cells if "rate" in cells else {"deaths": 50, "exposure": 1000} | cells
    return Series.of(KEY, AgeGrid.regular(*ages), YearGrid.regular(*years), **cells)


FIRST_YEAR = np.arange(30) == 0
FIRST_AGE = np.arange(8)[:, None] == 0
REFUSALS = [
    (series(years=(2000, 2001)), {}, "select.years", "needs at least 3 years"),
    (series(years=(2000, 2002)), {"kind": "cbd", "year_weights": {2001: 0}}, "select.years", "needs at least 3 years"),
    (series(years=(1500, 2000)), {}, "select.years", "at most 400 periods"),
    (series(deaths=0), {}, "select", "no death on record"),
    (series(rate=0.01), {"likelihood": "poisson"}, "model.likelihood", "needs deaths and exposures"),
    (series(), {"knots": 5}, "model.knots", "at least 9 ages"),
    (series(), {"zero_deaths": "missing"}, "model.zero_deaths", "ordinary data"),
    (series(), {"anchor": "census"}, "model.anchor", "its sources are not named"),
    (series(), {"anchor": 1990}, "model.anchor", "no data in 1990"),
    (series(source=~FIRST_YEAR, sources=("census", "1%")), {"anchor": "census"}, "model.anchor", "leaves no drift"),
    (series(source=np.arange(30), sources=[f"s{at}" for at in range(30)]), {}, "model.likelihood", "30 sources"),
    (series(deaths=np.where(FIRST_AGE, np.nan, 900), censored_below=500), {}, "dataset", "censored below 500"),
    (
        series((0, 99), deaths=np.where(np.arange(30) % 29 % 20 == 0, 5, np.nan)),
        {"impute": True, "sampling": {"draws": 10_000}},
        "model.impute",
        "27,000,000",
    ),
    (series((60, 63)), {"kind": "m7"}, "select.ages", "5 ages or more"),
    (series(deaths=np.where(FIRST_AGE, np.nan, 5)), {"kind": "random_walk"}, "select.ages", "no data at age 60"),
    (series((0, 99)), {"kind": "random_walk", "sampling": {"draws": 10_000}}, "sampling.draws", "150,000,000"),
]


@pytest.mark.parametrize(("data", "request_", "field", "cause"), REFUSALS, ids=[row[3] for row in REFUSALS])
def test_a_fit_that_cannot_work_is_refused_with_its_cause(data, request_, field, cause):
    with pytest.raises(InvalidInput, match=cause) as refusal:
        planned(data, **request_)
    assert refusal.value.faults[0].field == field


@pytest.mark.parametrize("kind", ["lee_carter", "cbd", "apc", "m7", "plat", "renshaw_haberman"])
def test_counts_default_to_the_negative_binomial_and_rates_to_the_gaussian(kind):
    plan = planned(series(), kind=kind)
    assert plan.model.likelihood == "negative_binomial"
    assert plan_fit(plan.observations, plan.model).model == plan.model
    assert planned(series(rate=0.01), kind=kind).model.likelihood == "gaussian"


def test_young_ages_give_plat_its_third_index_and_cbd_a_warning():
    assert planned(series((20, 80)), kind="plat").model.young_age_term is True
    assert planned(series(), kind="plat").model.young_age_term is False
    assert "ages start at 20" in planned(series((20, 80)), kind="cbd").warnings[0]
    assert not planned(series(), kind="cbd").warnings
