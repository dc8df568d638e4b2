import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from mortalis.core.grids import AgeGrid
from mortalis.demography.life_table import Rules, death_probabilities, life_expectancy, life_table, rates_from_q
from mortalis.demography.lifespan import lifespan
from mortalis.demography.separation import child_years, infant_years
from tests.support.schedules import FIVES, SINGLE, counts, hazard, reference

GRIDS = [SINGLE, FIVES, AgeGrid((0, 1, *range(5, 111, 5)), None), AgeGrid((0, 5, *range(15, 86, 10)), None)]
RULES = st.builds(
    Rules,
    st.sampled_from(["female", "male", "total"]),
    st.sampled_from(["andreev_kingkade", "coale_demeny", "none"]),
    st.sampled_from(["greville", "greville_gu", "midpoint"]),
)


def noisy_rates(ages, seed, level, noise=0.1):
    middles = ages.values + np.minimum(ages.widths, 10) / 2
    return level * hazard(middles) * np.random.default_rng(seed).lognormal(0, noise, len(ages))


@pytest.mark.parametrize("name", ["single", "abridged"])
def test_tables_match_mortcast_under_its_conventions(name):
    inputs, tables = (
        reference("lifetable_inputs.csv").groupby(["year", "sex", "grid"]),
        reference(f"lifetable_{name}.csv"),
    )
    cases = tables[tables.method.str.startswith("mortcast")].groupby(["year", "sex", "grid", "method"])
    assert len(cases) >= 12
    for (year, sex, grid, method), expected in cases:
        rules = Rules(sex, "coale_demeny" if method.endswith("cd") else "andreev_kingkade")
        table = life_table(inputs.get_group((year, sex, grid)).mx, AgeGrid(expected.age, None), rules, radix=1)
        for column in ("ax", "qx", "lx", "Lx", "ex"):
            assert_allclose(getattr(table, column), expected[column], rtol=0, atol=1e-7)


def test_infant_rules_match_mortcast_on_both_sides_of_each_break():
    for sex, rows in reference("lifetable_a0_rules.csv").groupby("sex"):
        m0 = rows.m0.to_numpy()
        assert_allclose(infant_years(m0, sex), rows.mortcast_a0_ak, atol=1e-9)
        assert_allclose(infant_years(m0, sex, "coale_demeny"), rows.mortcast_a0_cd, atol=1e-9)
        assert_allclose(child_years(m0, sex), rows.mortcast_4a1, atol=1e-9)


@pytest.mark.parametrize(("ages", "tolerance"), [(SINGLE, 0.002), (FIVES, 0.01)])
def test_life_expectancy_is_the_size_of_the_stationary_population(ages, tolerance):
    deaths, exposure = counts(ages, size=1)
    assert life_expectancy(deaths / exposure, ages) == pytest.approx(exposure.sum(), abs=tolerance)


def test_gus_error_term_brings_a_nearer_to_that_of_a_high_constant_hazard():
    ages, exact = AgeGrid.regular(80, 95, 5), 1 / 0.5 - 5 / np.expm1(2.5)
    plain, corrected = (
        life_table(np.full(4, 0.5), ages, Rules(groups=rule)).ax[1] for rule in ("greville", "greville_gu")
    )
    assert corrected == pytest.approx(exact, abs=0.005)
    assert abs(plain - exact) > 0.09


@given(st.sampled_from(GRIDS), RULES, st.integers(0, 999), st.floats(0.01, 30), st.floats(0, 0.5))
def test_any_rates_give_a_coherent_table(ages, rules, seed, level, zeros):
    rates = noisy_rates(ages, seed, level, noise=1)
    rates[:-1][np.random.default_rng(seed).random(len(ages) - 1) < zeros] = 0
    table = life_table(rates, ages, rules)
    assert np.isfinite(table).all()
    assert ((table.qx >= 0) & (table.qx <= 1) & (table.ax > 0) & (table.ax <= ages.widths) & (table.lx >= 0)).all()
    assert table.dx.sum() == pytest.approx(100_000)
    assert_allclose(table.dx, table.mx * table.Lx, rtol=1e-9, atol=1e-9)
    assert_allclose(table.Tx, np.cumsum(table.Lx[::-1])[::-1], rtol=1e-9, atol=1e-9)
    assert life_expectancy(rates, ages, rules, 3) == pytest.approx(table.ex[3])


@given(st.sampled_from(GRIDS), RULES, st.integers(0, 999), st.floats(0.1, 3))
def test_a_table_rebuilt_from_its_own_q_is_the_same_table(ages, rules, seed, level):
    table = life_table(noisy_rates(ages, seed, level), ages, rules)
    rates = np.append(rates_from_q(table.qx, ages, rules)[:-1], table.mx[-1])
    assert_allclose(life_table(rates, ages, rules), table, rtol=1e-6, atol=1e-9)


def test_a_table_rebuilt_from_its_deaths_over_its_years_lived_is_the_same_table():
    table = life_table(noisy_rates(GRIDS[2], 0, 2), GRIDS[2])
    assert_allclose(life_table(table.dx / table.Lx, GRIDS[2]), table, rtol=1e-9)


@pytest.mark.parametrize(("ages", "age", "rate"), [(FIVES, 80, 0.61), (AgeGrid(tuple(range(111)), None), 105, 2.7)])
def test_a_very_high_rate_leaves_q_below_one_and_survivors_positive(ages, age, rate):
    rates = noisy_rates(ages, 0, 1, noise=0)
    rates[ages.locate(age)] = rate
    table = life_table(rates, ages)
    assert 0.9 < table.qx[ages.locate(age)] < 1
    assert (table.lx > 0).all()


@pytest.mark.parametrize("width", [1, 5])
def test_q_rises_with_m_without_a_jump(width):
    rates = np.linspace(0, 8 / width, 4001)[:, None] * np.ones(3)
    steps = np.diff(death_probabilities(rates, AgeGrid.regular(80, 80 + 2 * width, width))[:, 1])
    assert ((steps > 0) & (steps <= 0.002)).all()


@pytest.mark.parametrize(("first", "last"), [(20, 80), (55, 110)])
def test_a_table_that_starts_late_has_no_infant_rule_and_no_cap(first, last):
    ages = AgeGrid(tuple(range(first, last + 1)), None)
    table = life_table(hazard(ages.values), ages)
    assert table.ax[0] == 0.5
    assert table.ex[-1] == 1 / hazard(last)
    assert table.ex[0] == pytest.approx(
        life_table(hazard(np.arange(last + 1)), AgeGrid(tuple(range(last + 1)), None)).ex[first]
    )


def test_leading_axes_are_tables_of_their_own():
    rates = np.array([noisy_rates(FIVES, seed, 1) for seed in range(6)]).reshape(2, 3, -1)
    assert_allclose(np.array(life_table(rates, FIVES))[:, 1, 2], life_table(rates[1, 2], FIVES))


def test_a_missing_young_age_leaves_the_older_expectations_known():
    rates = hazard(SINGLE.values)
    rates[20] = np.nan
    assert np.array_equal(np.isnan(life_table(rates, SINGLE).ex), SINGLE.values <= 20)


def test_lifespans_under_a_constant_hazard_have_the_exponentials_inequality():
    measures = lifespan(life_table(np.full(101, 0.02), SINGLE, Rules(infant="none")), SINGLE)
    assert measures[:3] == pytest.approx((50, 50, 0.5), rel=1e-4)
    assert np.isnan(measures.modal_age)


@pytest.mark.parametrize(("ages", "tolerance"), [(AgeGrid(tuple(range(111)), None), 1e-3), (GRIDS[2], 0.01)])
def test_lifespan_measures_match_their_integrals(ages, tolerance):
    fine = np.arange(0, 140, 0.01) + 0.005
    alive = np.exp(-0.01 * (np.cumsum(hazard(fine)) - hazard(fine) / 2))
    density, e0 = alive * hazard(fine), 0.01 * alive.sum()
    expected = (
        -0.01 * (alive * np.log(alive)).sum(),
        np.sqrt(0.01 * (density * (fine - e0) ** 2).sum()),
        1 - 0.01 * (alive**2).sum() / e0,
        fine[1000:][density[1000:].argmax()],
    )
    assert lifespan(life_table(np.divide(*counts(ages)), ages), ages) == pytest.approx(expected, rel=tolerance)
