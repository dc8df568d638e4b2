import pytest

from mortalis.core.errors import InvalidInput
from mortalis.core.grids import YearGrid
from mortalis.models.planning import plan_fit
from mortalis_schemas.models import LocalTrend
from tests.support.surfaces import remade, simulated


def test_the_likelihood_follows_the_data_and_planning_again_changes_nothing():
    counts = simulated()
    plan = plan_fit(counts, LocalTrend(shock_years=[2019, 2003, 2019]))
    assert (plan.model.likelihood, plan.model.shock_years) == ("negative_binomial", [2003, 2019])
    assert plan_fit(plan.observations, plan.model).model == plan.model
    assert plan_fit(remade(counts, lambda one: {"rate": one.rate}), LocalTrend()).model.likelihood == "gaussian"


@pytest.mark.parametrize(
    ("options", "model", "message"),
    [
        ({"years": YearGrid.regular(2000, 2001)}, {}, "at least 3 years"),
        ({}, {"shock_years": [2020]}, "shock_years names 2020"),
        ({"births": 1e-9}, {}, "no death on record"),
        ({"years": YearGrid.regular(1900, 2400, 100), "births": 1}, {}, "at most 400 years"),
    ],
)
def test_what_cannot_be_fitted_is_refused(options, model, message):
    with pytest.raises(InvalidInput, match=message):
        plan_fit(simulated(**options), LocalTrend(**model))
