import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from mortalis.core.basis import Basis
from mortalis.core.grids import AgeGrid, YearGrid
from mortalis.core.keys import SeriesKey
from mortalis.core.observations import Series
from mortalis.demography.closing import close
from mortalis.demography.decomposition.by_age import Change
from mortalis.demography.decomposition.measures import LifeExpectancy
from mortalis.demography.decomposition.methods import split
from mortalis.demography.decomposition.mixture import Mixture
from mortalis.demography.decomposition.sides import period_side
from mortalis.demography.life_table import Rules
from tests.support.schedules import FIVES, KEY, SINGLE, counts, reference

YEARS = YearGrid.regular(2000, 2001)
GRIDS = st.sampled_from([FIVES, SINGLE])
SEEDS = st.integers(0, 9999)
quick = settings(max_examples=25)


def world(ages, seed, subgroups=3):
    """Rates and exposure [subgroup, age, year]."""
    generator, (deaths, exposure) = np.random.default_rng(seed), counts(ages)
    shape = (subgroups, len(ages), 2)
    rates = (deaths / exposure)[:, None] * generator.lognormal(0, 0.2, shape) * [1, 0.8]
    return rates, exposure[:, None] * generator.lognormal(0, 0.5, shape)


def decomposed(rates, exposure, ages, method="exact", centre=False, age=0, closing=None, rules=None):
    """The change, and its parts [mortality or composition, subgroup, age]."""
    members = {
        SeriesKey(str(at), KEY.sex): Series.of(KEY, ages, YEARS, deaths=m * people, exposure=people)
        for at, (m, people) in enumerate(zip(rates, exposure, strict=True))
    }
    closed = close(Basis.of({KEY: Mixture(members, exposure)}), KEY, closing, rules=rules)
    change = Change(LifeExpectancy(), *(period_side(closed, year, age) for year in YEARS.starts))
    parts = np.array([part[:2] for part in split(change, method, centre)])[:, :, 0].transpose(1, 0, 2)
    return (change.after - change.before)[0], parts


@quick
@given(GRIDS, SEEDS, st.booleans(), st.sampled_from([0, 65]), st.sampled_from([None, "kannisto", "log_quadratic"]))
def test_the_exact_parts_sum_to_the_change(ages, seed, centre, age, closing):
    change, parts = decomposed(*world(ages, seed), ages, centre=centre, age=age, closing=closing)
    assert parts.sum() == pytest.approx(change, abs=1e-11)


@quick
@given(GRIDS, SEEDS)
def test_equal_rates_give_no_composition_effect(ages, seed):
    rates, exposure = world(ages, seed)
    rates[:] = rates[0]
    assert_allclose(decomposed(rates, exposure, ages)[1][1].sum(axis=0), 0, atol=1e-12)
    assert_allclose(decomposed(rates, exposure, ages, centre=True)[1][1], 0, atol=1e-12)


@quick
@given(GRIDS, SEEDS, st.sampled_from(["exact", "paper"]))
def test_fixed_shares_give_no_composition_effect_and_fixed_rates_no_mortality_effect(ages, seed, method):
    rates, exposure = world(ages, seed)
    assert_allclose(decomposed(rates, exposure[..., :1] * [1, 1.3], ages, method)[1][1], 0, atol=1e-12)
    assert_allclose(decomposed(rates[..., :1] * [1, 1], exposure, ages, method)[1][0], 0, atol=1e-12)


@quick
@given(GRIDS, SEEDS, st.sampled_from(["exact", "paper"]), st.booleans())
def test_reversing_time_flips_each_sign(ages, seed, method, centre):
    rates, exposure = world(ages, seed)
    backwards = decomposed(rates[..., ::-1], exposure[..., ::-1], ages, method, centre)[1]
    assert_allclose(backwards, -decomposed(rates, exposure, ages, method, centre)[1], atol=1e-11)


@quick
@given(GRIDS, SEEDS, st.sampled_from(["exact", "paper"]), st.floats(0.01, 0.99))
def test_splitting_a_subgroup_in_two_changes_no_total(ages, seed, method, share):
    rates, exposure = world(ages, seed)
    halves = exposure[[0, 1, 2, 2]] * np.array([1, 1, share, 1 - share])[:, None, None]
    finer = decomposed(rates[[0, 1, 2, 2]], halves, ages, method)[1]
    assert_allclose(np.add.reduceat(finer, [0, 1, 2], axis=1), decomposed(rates, exposure, ages, method)[1], atol=1e-11)


def test_centring_keeps_the_sum_and_credits_the_growth_of_a_healthy_subgroup():
    rates, exposure = world(FIVES, 0, 2)
    rates[0], exposure[:] = 0.5 * rates[1], exposure[0, :, :1]
    exposure[0, :, 1] *= 2
    plain, centred = (decomposed(rates, exposure, FIVES, centre=centre)[1][1].sum(axis=1) for centre in (False, True))
    assert plain[0] < 0 < centred[0]
    assert centred.sum() == pytest.approx(plain.sum())


@pytest.mark.parametrize("method", ["exact", "paper"])
def test_zero_deaths_and_empty_subgroups_give_finite_parts(method):
    rates, exposure = world(FIVES, 1, 4)
    rates[:, 3, 0] = rates[0, :8] = exposure[1, :, 0] = exposure[2] = 0
    change, parts = decomposed(rates, exposure, FIVES, method)
    assert np.isfinite(parts).all()
    assert not parts[:, 2].any()
    assert not parts[0, 1].any()
    assert parts.sum() == pytest.approx(change, abs=1e-11 if method == "exact" else 0.3)


def test_opposite_changes_that_leave_the_total_rate_alone_are_still_told_apart():
    rates, exposure = world(SINGLE, 2, 2)
    exposure[:] = 1e4
    rates[..., 1] = rates[::-1, :, 0]
    change, parts = decomposed(rates, exposure, SINGLE)
    nearly = decomposed(rates * [1, 1 - 1e-5], exposure, SINGLE)[1]
    assert change == pytest.approx(0, abs=1e-12)
    assert_allclose(parts, nearly, atol=1e-5)
    assert np.abs(parts).max() > 0.01


def test_the_papers_parts_are_equation_a5_as_table_a7_lays_it_out():
    rates, exposure = world(SINGLE, 3)
    shares = exposure / exposure.sum(axis=0)
    m, c = np.sqrt(rates.prod(axis=2)), np.sqrt(shares.prod(axis=2))
    alive = np.exp(-np.cumsum((rates * shares).sum(axis=0), axis=0)).mean(axis=1)
    growth = np.log(exposure[..., 1] / exposure[..., 0]) - np.log(np.divide(*exposure.sum(axis=0).T[::-1]))
    terms = np.log(rates[..., 1] / rates[..., 0]) * m * c, m * growth * c
    parts = decomposed(rates, exposure, SINGLE, "paper")[1]
    assert_allclose(parts[..., :-1], (-alive * np.cumsum(terms, axis=2))[..., :-1], atol=1e-14)


@pytest.mark.parametrize("ages", [SINGLE, FIVES], ids=["single", "abridged"])
def test_the_papers_totals_are_near_the_exact_ones_but_fall_at_later_ages(ages):
    rates, exposure = world(ages, 4)
    rates[..., 1], exposure[..., 1] = 0.85 * rates[..., 0], exposure[..., 0] * np.array([[1.1], [1], [0.9]])
    exact, paper = (decomposed(rates, exposure, ages, method)[1] for method in ("exact", "paper"))
    assert_allclose(paper.sum(axis=2), exact.sum(axis=2), atol=0.015)
    assert paper[0].sum(axis=0) @ ages.values > exact[0].sum(axis=0) @ ages.values


@pytest.mark.parametrize(("method", "column"), [("arriaga", "arriaga"), ("exact", "arriaga_sym")])
def test_ages_match_the_reference_under_its_conventions(method, column):
    for case, rows in reference("decomposition_by_age.csv").groupby("case"):
        rates, ages = rows[["mx1", "mx2"]].to_numpy()[None], AgeGrid(rows.age, None)
        rules = Rules(case.split("_")[0], groups="midpoint")
        assert_allclose(
            decomposed(rates, np.ones_like(rates), ages, method, rules=rules)[1][0, 0], rows[column], atol=1e-8
        )
