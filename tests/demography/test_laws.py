import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from mortalis.demography.closing.laws import SLOPES, Law, fit_law, loss
from tests.support.schedules import reference

NAMES = ["gompertz", "makeham", "kannisto", "kannisto_makeham"]


def test_likelihoods_are_no_worse_than_mortality_laws_own_or_its_polished_ones():
    france = reference("france_deaths_exposures.csv").query("80 <= age <= 98").groupby(["year", "sex"])
    for row in reference("laws_params.csv").itertuples():
        cells, likelihood = france.get_group((row.year, row.sex)), row.likelihood.removesuffix("L")
        deaths, ages = cells.deaths.to_numpy(), cells.age.to_numpy() + 0.5
        at_risk = cells.exposure.to_numpy() + deaths / 2 * (likelihood == "binomial")
        reached = loss(fit_law(row.law, deaths, at_risk, ages, likelihood).over(ages), deaths, at_risk, likelihood)
        assert reached <= row.nll + 1e-6
        assert reached == pytest.approx(row.nll_polished, abs=1e-4)


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize("likelihood", ["poisson", "binomial"])
def test_a_law_is_recovered_from_its_own_expected_deaths(name, likelihood):
    ages, law = np.arange(50, 100) + 0.5, Law(name, *np.array([-2.9, 0.12, 0.002 * ("makeham" in name)]))
    deaths = 1e4 * (law.over(ages) if likelihood == "poisson" else -np.expm1(-law.over(ages)))
    assert_allclose(fit_law(name, deaths, np.full(50, 1e4), ages, likelihood)[1:], law[1:], atol=1e-7)


@given(
    st.sampled_from(NAMES), st.lists(st.floats(0, 50), min_size=1, max_size=4).filter(lambda deaths: sum(deaths) > 0.1)
)
def test_four_points_or_fewer_in_any_order_give_a_bounded_law(name, deaths):
    ages = 82.5 + 5 * np.arange(len(deaths))
    law = fit_law(name, np.array(deaths), np.full(len(deaths), 100.0), ages)
    assert SLOPES[0] <= law.slope <= SLOPES[1]
    assert ((law.over(ages) > 0) & (law.over(ages) < 1)).all()


def test_a_schedule_without_deaths_has_no_law_and_leaves_the_others_alone():
    deaths = np.array([[0.0, 0, 0], [5, 10, 20]])
    law = fit_law("gompertz", deaths, np.full(3, 100.0), np.array([80.0, 85, 90]))
    assert np.isnan(law.level[0])
    assert law.slope[1] == pytest.approx(np.log(2) / 5)
