"""Fast paths share work between policies that are alike, so these books are drawn from very few choices."""

import math
import random
from datetime import date
from itertools import combinations, product

import numpy as np
import pytest
from numpy.testing import assert_allclose

from mortalis.core.basis import Basis
from mortalis.core.standard_tables import TableRates
from mortalis.demography.cohorts import cohorts
from mortalis.pricing import valuation as valuing
from mortalis.pricing.adjustments import Multiplied, Projected, Rated, Scale, Trend, yearly_q
from mortalis.store.cache import Cache
from tests.support.pricing import FEMALE, MALE, SULT, SULT_Q, forecast, payments, table, valuation

KEYS = {"female": FEMALE, "male": MALE}
DRAWS, YEARS = 3, range(2020, 2100)
CURVE = [(1, -0.005), (5, 0.01), (20, 0.03)]
LEVEL = {"female": 0.7, "male": 1.0}
SELECT = np.array([0.4, 0.6, 0.8])

FIT = Basis.of({FEMALE: forecast(DRAWS, level=-0.4, seed=1), MALE: forecast(DRAWS)}, "fit")
FIT_Q = {sex: np.stack([cohorts(FIT, key).q(50, year, held=True) for year in YEARS], 2) for sex, key in KEYS.items()}


def select_table(sex):
    q = np.append(LEVEL[sex] * SULT_Q[:90], 1)
    return table(q, select=np.lib.stride_tricks.sliding_window_view(q[:-1], 3) * SELECT, first_select_age=20)


def table_q(sex, age, duration):
    return 1 if age >= 110 else LEVEL[sex] * SULT_Q[age - 20] * (SELECT[duration] if duration < 3 else 1)


def fit_q(sex, age, year, duration, draw):
    return FIT_Q[sex][draw, min(age, 120) - 50, year - 2020]


def recipe_q(sex, age, year, duration, draw):
    trend = fit_q(sex, age + 2, year, duration, draw) / fit_q(sex, age + 2, 2020, duration, draw)
    return 1 if age + 2 >= 110 else 0.9 * trend * table_q(sex, age + 2, duration)


def scaled_q(sex, age, year, duration, draw):
    return 1 if age >= 110 else table_q(sex, age, duration) * 0.98 ** (year - 2020)


def recipe(sex):
    projected = Projected(select_table(sex), 2020, Trend(yearly_q(FIT, KEYS[sex])))
    return Multiplied(Rated(projected, 2), np.array([0.9]))


def scaled(sex):
    return Projected(select_table(sex), 2020, Scale(TableRates(20, np.full((100, 1), 0.02))))


def of_both_sexes(surface):
    return Basis.of({key: surface(sex) for sex, key in KEYS.items()}, surface.__name__)


BASES = [
    (FIT, fit_q),
    (of_both_sexes(recipe), recipe_q),
    (of_both_sexes(scaled), scaled_q),
    (of_both_sexes(select_table), lambda sex, age, year, duration, draw: table_q(sex, age, duration)),
]
CACHE = Cache(2**24)
"""Shared by every book, whatever its basis, date, kind and stress."""


def colliding_book(chance, size, with_cover):
    def few(*choices):
        kept = chance.sample(choices, min(chance.choice([1, 2, 2, 9]), len(choices)))
        return lambda: chance.choice(kept)

    def shared(*choices):
        """What parts policies into batches and cohorts is the same throughout a tight book."""
        return few(chance.choice(choices)) if is_tight else few(*choices)

    is_tight = chance.random() < 0.6
    ages, gone = [shared(64, 65, 66, 83, 104) for _ in range(2)], few(0, 0.02, 0.25, 0.3, 0.5, 0.75, 0.97)
    sex, selected = shared("female", "male"), shared(None, None, 0, 1, 5)
    kinds = shared("annuity", "annuity", "annuity", "pure_endowment", "life_cover" if with_cover else "annuity")
    frequency, timing = shared(1, 2, 4, 12), few("advance", "arrears")
    spouse = few(None, {"share": 0.6}, {"share": 0}, {"status": "joint_life"}, {"status": "last_survivor"})
    deferral, guarantee, term = (
        few(0, 0, 0.3, 1, 2.5, 7.9, 60),
        few(0, 0, 0.5, 5, 10.3, 50),
        few(None, 0.04, 1, 7.3, 25),
    )
    growth = few({}, {"escalation": 0.03}, {"escalation_step": 5}, {"escalation_step": -9})

    def life(age):
        part = gone() if chance.random() < 0.5 else chance.choice([0, 0.1, 0.4, 0.6, 0.9])
        return {"age": age() + part, "sex": sex(), "select_duration": selected()}

    def policy():
        terms = {**life(ages[0]), "product": kinds(), "frequency": frequency(), "amount": chance.randint(50, 150)}
        is_cover, years = terms["product"] == "life_cover", term()
        if status := spouse():
            terms["spouse"] = life(ages[1]) | ({"status": "joint_life"} if is_cover and "share" in status else status)
        if terms["product"] == "pure_endowment":
            return terms | {"term": years or 12.5}
        if is_cover:
            return terms | growth() | {"deferral": int(deferral()), "term": years and math.ceil(years)}
        certain = guarantee()
        dates = {"deferral": deferral(), "guarantee": certain, "term": years and years + certain, "timing": timing()}
        return terms | growth() | dates

    return [policy() for _ in range(size)]


def one_by_one(policy, q_at, on, kind, stress, fractional):
    def q_from(life):
        age, duration = int(life.age), 99 if life.select_duration is None else life.select_duration
        middle = on.year + (on.timetuple().tm_yday - 1) / 365 + 0.5 - life.age % 1
        years = [on.year if kind == "period" else max(math.floor(middle) + k, on.year) for k in range(121 - age)]
        q = np.array([q_at(life.sex, age + k, year, duration + k, DRAWS - 1) for k, year in enumerate(years)])
        return np.where(q < 1, q * stress, 1)

    times, amounts = np.reshape(payments(policy, q_from, fractional == "constant_force"), (-1, 2)).T
    return amounts @ (1 + np.interp(times, *zip(*CURVE, strict=True))) ** -times


def padded(values):
    flows = values.timing.cash_flows
    return np.pad(flows, ((0, 200 - len(flows)), (0, 0)))


@pytest.mark.parametrize("seed", range(96))
def test_each_policy_of_a_book_has_its_value_alone_which_is_the_sum_of_its_payments(seed, monkeypatch):
    chance = random.Random(seed)
    basis, q_at = chance.choice(BASES)
    fractional = chance.choice([*["uniform_deaths"] * 4, "constant_force", "woolhouse_2", "woolhouse_3"])
    is_woolhouse = fractional.startswith("woolhouse")
    book = colliding_book(chance, 40 if seed % 32 == 31 else seed % 12 + 1, with_cover=not is_woolhouse)
    on = chance.choice([date(2025, 1, 1), date(2025, 7, 20), date(2026, 12, 31)])
    rules = {"kind": chance.choice([None, None, "period"]), "stress": chance.choice([1, 1, 0.8])}
    monkeypatch.setattr(valuing, "_BATCH_NUMBERS", 500 * chance.choice([2, 2, 3, 500, 500]))

    whole = valuation(basis, book, CURVE, on, fractional, **rules, remember=CACHE.fetch).values((0, 1), True)
    alone = [valuation(basis, [policy], CURVE, on, fractional, **rules).values((0, 1), True) for policy in book]
    close = {"rtol": 1e-9, "atol": 1e-9}
    assert_allclose(whole.policies.quantiles, [one.policies.quantiles[0] for one in alone], **close)
    assert_allclose(whole.total, sum(one.total for one in alone), **close)
    assert_allclose(whole.timing.time_weighted, sum(one.timing.time_weighted for one in alone), **close)
    assert_allclose(whole.timing.durations.mean, [one.timing.durations.mean[0] for one in alone], rtol=1e-6)
    assert_allclose(padded(whole), sum(map(padded, alone)), **close)
    if not is_woolhouse:
        expected = [one_by_one(policy, q_at, on, **rules, fractional=fractional) for policy in book]
        assert_allclose([one.total[-1] for one in alone], expected, **close)


@pytest.mark.parametrize("frequency", [1, 2, 12])
def test_every_pair_of_couples_in_the_same_cohorts_has_the_values_of_the_two_alone(frequency):
    couples = [
        {"age": 95 + first, "frequency": frequency, **dates, "spouse": {"age": 93 + second, "share": 0.5}}
        for first, second, dates in product((0, 0.2, 0.8), (0, 0.2, 0.8), ({}, {"deferral": 0.3, "guarantee": 2}))
    ]
    alone = np.array([valuation(SULT, [couple]).means()[0] for couple in couples])
    for pair in map(list, combinations(range(len(couples)), 2)):
        assert_allclose(valuation(SULT, [couples[at] for at in pair]).means(), alone[pair], rtol=1e-12)
