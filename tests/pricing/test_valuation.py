from datetime import date

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mortalis.core.basis import Basis
from mortalis.core.errors import InvalidInput
from mortalis.demography.cohorts import cohorts
from mortalis.pricing.lifetimes import LifetimeRisk, simulate
from tests.support.books import as_policies, pensions
from tests.support.pricing import ANYONE, FEMALE, MALE, SULT, SULT_Q, forecast, payments, table, valuation, value

FORECAST = Basis.of({FEMALE: forecast(level=-0.4), MALE: forecast()})
CURVE = [(1, -0.005), (5, 0.01), (20, 0.03)]

ages = st.integers(20, 130) | st.integers(200, 1309).map(lambda tenths: tenths / 10)
years = st.integers(0, 30) | st.integers(0, 300).map(lambda tenths: tenths / 10)


@st.composite
def policies(draw):
    product = draw(st.sampled_from(["annuity", "annuity", "annuity", "pure_endowment", "life_cover"]))
    policy = {"age": draw(ages), "product": product, "amount": 100, "frequency": draw(st.sampled_from([1, 2, 4, 12]))}
    statuses = [{"status": "joint_life"}, {"status": "last_survivor"}] + [{"share": 0.6}] * (product != "life_cover")
    if draw(st.booleans()):
        policy["spouse"] = {"age": draw(ages), **draw(st.sampled_from(statuses))}
    if product == "pure_endowment":
        return policy | {"term": draw(years) + 0.1}
    policy |= draw(st.sampled_from([{}, {"escalation": 0.03}, {"escalation_step": 5}, {"escalation_step": -9}]))
    if product == "life_cover":
        return policy | {"deferral": draw(st.integers(0, 20)), "term": draw(st.none() | st.integers(1, 30))}
    guarantee = draw(st.just(0) | years)
    term = draw(st.none() | years.map(lambda more: guarantee + more + 0.1))
    timing = draw(st.sampled_from(["advance", "arrears"]))
    return policy | {"deferral": draw(st.just(0) | years), "guarantee": guarantee, "term": term, "timing": timing}


@settings(max_examples=60)
@given(st.lists(policies(), min_size=1, max_size=6))
def test_any_book_equals_the_sum_of_its_payments_taken_one_by_one(book):
    values = valuation(SULT, book, CURVE).values(cash_flows=True)
    by_year = np.zeros(200)
    for at, policy in enumerate(book):
        times, amounts = np.reshape(payments(policy, lambda life: SULT_Q[int(life.age) - 20 :]), (-1, 2)).T
        present = amounts / (1 + np.interp(times, *zip(*CURVE, strict=True))) ** times
        assert values.policies.mean[at] == pytest.approx(present.sum(), rel=1e-9, abs=1e-9)
        if present.sum() > 1e-3:
            assert values.timing.durations.mean[at] == pytest.approx(
                times @ present / present.sum(), rel=1e-7, abs=1e-9
            )
        ends_its_year = policy["product"] == "life_cover" or policy.get("timing") == "arrears"
        np.add.at(by_year, np.floor(times + (-1e-9 if ends_its_year else 1e-9)).astype(int), amounts)
    flows = values.timing.cash_flows[:, 0]
    np.testing.assert_allclose(np.pad(flows, (0, 200 - len(flows))), by_year, rtol=1e-9, atol=1e-9)


@pytest.mark.parametrize("fractional", ["constant_force", "woolhouse_2", "woolhouse_3"])
def test_every_fractional_rule_agrees_on_yearly_payments_at_whole_ages(fractional):
    book = [{"age": 70, "deferral": 3, "guarantee": 5, "spouse": {"age": 64, "share": 0.5}}, {"age": 80, "term": 7}]
    exact, other = (
        valuation(SULT, book, CURVE, None, rule).values(cash_flows=True) for rule in ("uniform_deaths", fractional)
    )
    np.testing.assert_allclose(other.policies.mean, exact.policies.mean, rtol=1e-12)
    np.testing.assert_allclose(other.timing.cash_flows, exact.timing.cash_flows, atol=1e-12)


def test_woolhouse_with_three_terms_is_nearest_to_makehams_own_law_for_any_contract():
    times = 5 + np.arange(1, 241) / 12

    def alive(age):
        return np.exp(-0.00022 * times - 2.7e-6 * 1.124**age * (1.124**times - 1) / np.log(1.124))

    exact = (1.02 ** (np.arange(240) // 12) * 1.05**-times * alive(70) * alive(66)).sum() / 12
    contract = {"age": 70, "frequency": 12, "timing": "arrears", "deferral": 5, "term": 20, "escalation": 0.02}
    contract["spouse"] = {"age": 66, "status": "joint_life"}
    assert value(SULT, fractional="woolhouse_3", **contract) == pytest.approx(exact, abs=2e-5)
    assert value(SULT, fractional="woolhouse_2", **contract) != pytest.approx(exact, abs=1e-3)


def test_a_constant_force_gives_the_closed_form_at_a_fractional_age():
    basis, monthly = Basis.of({ANYONE: table([0.1] * 80 + [1])}), (0.9 / 1.05) ** (1 / 12)
    terms = {"fractional": "constant_force", "age": 30.3, "frequency": 12, "term": 10}
    annuity = (1 - monthly**120) / (1 - monthly) / 12
    assert value(basis, **terms) == pytest.approx(annuity, rel=1e-12)
    cover = 12 * annuity * (1 - 0.9 ** (1 / 12)) * 1.05 ** (-1 / 12)
    assert value(basis, product="life_cover", **terms) == pytest.approx(cover, rel=1e-12)


@pytest.mark.parametrize("count", [2, 3, 12])
def test_couples_of_the_same_two_cohorts_each_get_the_sum_of_their_own_payments(count):
    """Either life may be the further into its year of age, so together they need every band of products."""
    book = [
        {"age": 65 + gone, "frequency": 12, "spouse": {"age": 63 - gone, "share": 0.5}}
        for gone in np.linspace(0.2, 0.8, count)
    ]
    flows = [np.array(payments(policy, lambda life: SULT_Q[int(life.age) - 20 :])).T for policy in book]
    expected = [amounts @ 1.05**-times for times, amounts in flows]
    np.testing.assert_allclose(valuation(SULT, book).values().policies.mean, expected, rtol=1e-12)


def test_at_no_interest_the_annuity_due_is_one_plus_the_curtate_expectation_and_below_it_is_more():
    curtate = np.cumprod(1 - SULT_Q[45:]).sum()
    assert value(SULT, 0, age=65) == pytest.approx(1 + curtate, rel=1e-14)
    assert value(SULT, -0.01, age=65) == pytest.approx(1 + np.cumprod((1 - SULT_Q[45:]) / 0.99).sum(), rel=1e-14)


def test_a_select_life_after_its_select_period_has_the_ultimate_value():
    select = np.column_stack([0.5 * SULT_Q[:70], 0.8 * SULT_Q[1:71]])
    basis = Basis.of({ANYONE: table(SULT_Q, select=select, first_select_age=20)})
    assert value(basis, age=65, select_duration=2) == value(basis, age=65) == value(SULT, age=65)
    second_year = 1 + (1 - 0.8 * SULT_Q[46]) / 1.05 * value(SULT, age=67)
    assert value(basis, age=66, select_duration=1) == pytest.approx(second_year)
    assert value(basis, age=65, select_duration=0) == pytest.approx(1 + (1 - 0.5 * SULT_Q[45]) / 1.05 * second_year)
    with pytest.raises(InvalidInput, match="no select rate for a life of 95"):
        value(basis, age=95, select_duration=0)


def test_a_large_book_gives_each_policy_the_value_that_it_has_alone():
    book = as_policies(pensions(3000))
    whole = valuation(FORECAST, book, on=2025)
    values, remember = whole.values(), whole.survival.remember
    alone = [valuation(FORECAST, [policy], on=2025, remember=remember).means()[0] for policy in book]
    np.testing.assert_allclose(values.policies.mean, alone, rtol=1e-12)
    assert values.total.mean() == pytest.approx(values.policies.mean.sum(), rel=1e-12)


def test_two_lives_follow_their_cohorts_in_one_future():
    policy = {"age": 65, "sex": "male", "frequency": 4, "spouse": {"age": 62, "sex": "female", "share": 0.5}}
    totals = valuation(FORECAST, [policy], on=2025).values().total
    q = {key.sex: cohorts(FORECAST, key).q(age, 2025) for key, age in ((MALE, 65), (FEMALE, 62))}
    for draw in (0, 17):
        flows = payments(policy, lambda life, draw=draw: q[life.sex][draw])
        assert totals[draw] == pytest.approx(sum(amount * 1.05**-time for time, amount in flows), rel=1e-12)


@pytest.mark.parametrize(
    ("on", "age", "years"),
    [
        (date(2025, 1, 1), 65.2, [2025, 2026, 2027]),
        (date(2025, 1, 1), 65.8, [2025, 2025, 2026]),
        (date(2025, 12, 31), 65.1, [2026, 2027, 2028]),
    ],
)
def test_each_year_of_age_takes_the_calendar_year_that_holds_most_of_it(on, age, years):
    q = 0.01 * np.add.outer(np.arange(10), np.arange(1, 11))
    basis, policy = (
        Basis.of({ANYONE: table(q, 65, first_year=2025)}),
        {"age": age, "product": "pure_endowment", "term": 2},
    )
    ((_, expected),) = payments(policy, lambda _: [q[k, year - 2025] for k, year in enumerate(years)])
    assert value(basis, 0, on, **policy) == pytest.approx(expected, rel=1e-13)


@pytest.mark.parametrize(
    ("born", "on", "age"),
    [
        (date(1960, 7, 1), date(2025, 7, 1), 65),
        (date(1960, 7, 1), date(2025, 6, 30), 64 + 364 / 365),
        (date(1960, 2, 29), date(2025, 3, 1), 65),
        (date(1959, 12, 31), date(2024, 1, 1), 64 + 1 / 366),
    ],
)
def test_a_date_of_birth_gives_the_exact_age(born, on, age):
    assert value(SULT, on=on, date_of_birth=born) == pytest.approx(value(SULT, age=age), rel=1e-13)


def test_a_short_horizon_serves_a_temporary_annuity_and_refuses_one_for_life():
    short, long = (Basis.of({MALE: forecast(1, horizon)}) for horizon in (14, 80))
    assert value(short, on=2025, age=65, term=10, timing="arrears") == value(
        long, on=2025, age=65, term=10, timing="arrears"
    )
    for term in (None, 11):
        with pytest.raises(InvalidInput, match=r"Policy 'A1'.*horizon of 59"):
            value(short, on=2025, id="A1", age=65, term=term, timing="arrears")


def test_a_table_of_working_ages_is_not_taken_to_end_all_lives():
    basis = Basis.of({ANYONE: table(SULT_Q[:50])})
    assert value(basis, age=60, term=10, timing="arrears") == pytest.approx(
        value(SULT, age=60, term=10, timing="arrears")
    )
    with pytest.raises(InvalidInput, match="stops at age 69"):
        value(basis, age=60)


def test_a_table_that_stops_while_many_live_says_so():
    assert (
        "stops at age 99 with q below 1" in valuation(Basis.of({ANYONE: table(SULT_Q[:80])}), [{"age": 60}]).check()[0]
    )
    assert valuation(SULT, [{"age": 60}]).check() == []


@pytest.mark.parametrize(
    ("change", "field"),
    [
        ({"age": 49.9}, "age"),
        ({"age": 121}, "age"),
        ({"age": None}, "age"),
        ({"date_of_birth": "1960-01-01"}, "age"),
        ({"age": None, "date_of_birth": "2030-01-01"}, "date_of_birth"),
        ({"sex": None}, "sex"),
        ({"population": "Atlantis"}, "population"),
        ({"term": 5, "guarantee": 10}, "guarantee"),
        ({"escalation": 0.01, "escalation_step": 1}, "escalation_step"),
        ({"product": "pure_endowment"}, "term"),
        ({"product": "life_cover", "deferral": 0.3}, "deferral"),
        ({"spouse": {"age": 60, "sex": "female"}}, "spouse.share"),
        ({"spouse": {"age": 60, "share": 0.5}}, "spouse.sex"),
        ({"spouse": {"age": 30, "sex": "female", "share": 0.5}}, "spouse.age"),
    ],
)
def test_a_bad_policy_is_named_by_its_id_and_field(change, field):
    good = {"age": 65, "sex": "male"}
    with pytest.raises(InvalidInput, match="Policy 'B2'") as refusal:
        valuation(FORECAST, [good, good | change | {"id": "B2"}, good], on=2025).check()
    assert [fault.field for fault in refusal.value.faults] == [f"policies[1].{field}"]


@pytest.mark.parametrize(
    "policy",
    [
        {"age": 80.4, "frequency": 12, "deferral": 2.5, "guarantee": 8, "spouse": {"age": 77.7, "share": 0.6}},
        {"age": 85.9, "timing": "arrears", "term": 6, "escalation": 0.1},
        {
            "age": 70,
            "product": "life_cover",
            "frequency": 4,
            "deferral": 5,
            "spouse": {"age": 75, "status": "joint_life"},
        },
        {"age": 80, "product": "pure_endowment", "term": 7.5},
    ],
)
def test_simulated_lifetimes_pay_the_expected_value_on_average(policy):
    (batch,) = valuation(SULT, [policy]).each_batch(lambda _, batch: batch)
    paid = simulate(batch, np.array([0]), np.zeros(100_000, int), np.random.default_rng(1))
    assert paid.mean() == pytest.approx(batch.values[0, 0], abs=4 * paid.std() / 100_000**0.5)


@pytest.mark.parametrize("largest", [0, 300, 600])
def test_the_risk_of_lifetimes_has_the_textbook_variance(largest):
    """An annuity-due has the variance (2A - A^2) / d^2, where 2A is cover at twice the force of interest."""
    cover, doubled = (value(SULT, rate, age=65, product="life_cover") for rate in (0.05, 1.05**2 - 1))
    book = valuation(SULT, [{"age": 65}] * 600)
    risk = LifetimeRisk(book.book, 1, seed=0, largest=largest)
    total = book.values(lifetimes=risk).total
    paid, sd = risk.added_to(total), (600 * (doubled - cover**2)) ** 0.5 * 21
    assert (risk.sd, paid.std()) == pytest.approx((sd, sd), rel=0.05)
    assert paid.mean() == pytest.approx(600 * 13.5498, abs=sd / 10)
