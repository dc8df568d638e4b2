"""Identities between contracts. They hold on a forecast, draw by draw, and not only on a fixed table."""

from itertools import product

import numpy as np
import pytest

from mortalis.core.basis import Basis
from tests.support.pricing import ANYONE, SULT, SULT_Q, forecast, table, valuation

FORECAST = Basis.of({ANYONE: forecast(draws=5)})
SELECT = Basis.of({ANYONE: table(SULT_Q, select=np.outer(SULT_Q[:70], [0.5, 0.9]), first_select_age=20)})
BASES = pytest.mark.parametrize("basis", [SULT, FORECAST], ids=["table", "forecast"])
FRACTIONAL = ["uniform_deaths", "constant_force", "woolhouse_2", "woolhouse_3"]
RULES = pytest.mark.parametrize("rule", FRACTIONAL)


def draws(basis, interest=0.04, on=2021, rule="uniform_deaths", **policy):
    return valuation(basis, [policy], interest, on, rule).values().total


@BASES
@RULES
@pytest.mark.parametrize("ages", [(100, 102), (102, 100), (60, 102)], ids=str)
@pytest.mark.parametrize("frequency", [1, 12])
def test_last_survivor_is_both_lives_less_the_joint_life_whichever_is_older(basis, rule, ages, frequency):
    def value(age):
        return draws(basis, rule=rule, age=age, frequency=frequency)

    last, joint = (
        draws(basis, rule=rule, age=ages[0], frequency=frequency, spouse={"age": ages[1], "status": status})
        for status in ("last_survivor", "joint_life")
    )
    assert last == pytest.approx(value(ages[0]) + value(ages[1]) - joint, rel=1e-9)


@BASES
@RULES
@pytest.mark.parametrize("timing", ["advance", "arrears"])
def test_a_deferred_monthly_annuity_is_the_pure_endowment_times_the_annuity_of_the_later_year(basis, rule, timing):
    monthly = {"rule": rule, "frequency": 12, "timing": timing}
    endowment = draws(basis, age=55, product="pure_endowment", term=10)
    later = draws(basis, on=2031, age=65, **monthly)
    assert draws(basis, age=55, deferral=10, **monthly) == pytest.approx(endowment * later, rel=1e-6)


@pytest.mark.parametrize("duration", [2, 3, 40])
@pytest.mark.parametrize("terms", [{}, {"frequency": 12, "deferral": 2}, {"product": "life_cover"}], ids=str)
def test_a_select_life_has_the_ultimate_value_at_any_time_after_its_select_period(duration, terms):
    assert draws(SELECT, age=65, select_duration=duration, **terms) == pytest.approx(draws(SULT, age=65, **terms))


@pytest.mark.parametrize(
    ("rule", "terms"),
    [
        *product(FRACTIONAL, [{"frequency": 12}, {"guarantee": 10}]),
        *product(FRACTIONAL[:2], [{"product": "life_cover"}]),
    ],
    ids=str,
)
def test_values_pass_smoothly_through_no_interest_and_rise_below_it(rule, terms):
    above, at, below, far = (draws(SULT, rate, rule=rule, age=65, **terms)[0] for rate in (1e-7, 0, -1e-7, -0.01))
    assert above < at < below < far
    assert at == pytest.approx((above + below) / 2, rel=1e-9)


def test_at_no_interest_an_annuity_due_on_a_fit_is_one_plus_its_cohorts_curtate_expectation(api, country_fit):
    rows = api.read("/v1/life-tables", basis=country_fit, sex="male", cohort=1960)["rows"]
    curtate = sum(row["lx"]["mean"] for row in rows[1:]) / 100_000
    request = {"basis": country_fit, "valuation_year": 2020, "interest": 0, "policies": [{"age": 60, "sex": "male"}]}
    assert api.send_json("/v1/annuities", request)["total"]["mean"] == pytest.approx(1 + curtate, rel=1e-6)
