import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from mortalis.core.grids import AgeGrid
from mortalis.demography.adjustments.cells import with_cells
from mortalis.demography.adjustments.regrouping import regroup_ages
from mortalis.demography.adjustments.ungrouping import by_kostaki, by_pchip, by_pclm
from mortalis.demography.life_table import Rules, death_probabilities, life_expectancy, rates_from_q
from mortalis.demography.pclm import pclm
from tests.support.schedules import FIVES, SINGLE, hazard, of_rates, reference, stationary

METHODS = {
    "pclm": by_pclm,
    "pchip": by_pchip,
    "kostaki": lambda series: by_kostaki(series, hazard(np.arange(series.ages.last) + 0.5, 0.7)),
}
RULES = Rules("female")


@pytest.mark.parametrize(
    ("column", "penalty"),
    [("counts_lambda100_converged", 10), ("rates_single_offset_lambda100_converged", 10)],
)
def test_pclm_matches_the_converged_reference_at_a_fixed_penalty(column, penalty):
    grouped, expected = reference("pclm_input_grouped.csv"), reference("pclm_output.csv")
    offset = expected.offset_single.to_numpy()[None] if column.startswith("rates") else None
    fitted = pclm(grouped.deaths.to_numpy()[None], np.diff([*grouped.age, 111]), offset, penalty).fitted[0]
    assert_allclose(fitted, expected[column], rtol=2e-6)


def test_pclm_has_the_packages_bic_and_chooses_its_penalty():
    grouped, summary = reference("pclm_input_grouped.csv"), reference("pclm_summary.csv").set_index("case")
    counts, widths = grouped.deaths.to_numpy()[None], np.diff([*grouped.age, 111])
    assert pclm(counts, widths, penalty=10).bic[0] == pytest.approx(summary.BIC["counts_lambda100"], abs=0.01)
    assert pclm(counts, widths).penalty[0] == pytest.approx(summary.penalty_weight["counts_bic"], rel=0.01)


@pytest.mark.parametrize("method", METHODS)
def test_ungrouped_rates_follow_the_true_curve(method):
    singles, truth = METHODS[method](stationary(FIVES)), stationary()
    assert_allclose(singles.rate[30:85], truth.rate[30:85], rtol=0.025)
    expected = life_expectancy(truth.rate[:, 0], SINGLE, RULES)
    # PCLM alone splits the open group, and has only its two totals to go on there.
    tolerance = 0.15 if method == "pclm" else 0.01
    assert life_expectancy(singles.rate[:, 0], singles.ages, RULES) == pytest.approx(expected, abs=tolerance)


@settings(max_examples=25)
@given(st.sampled_from(list(METHODS)), st.sampled_from([65, 85]), st.sampled_from([3, 100, 1e6]), st.integers(0, 99))
def test_zero_groups_and_a_wide_open_group_keep_their_totals_with_no_negative_count(method, open_age, size, seed):
    ages = AgeGrid((0, 1, *range(5, open_age + 1, 5)), None)
    expected = stationary(ages, size=size)
    deaths = np.random.default_rng(seed).poisson(expected.deaths) * (ages.values != 10)[:, None]
    series = with_cells(expected, deaths=deaths)
    singles = METHODS[method](series)
    assert (singles.deaths >= 0).all()
    assert (singles.exposure > 0).all()
    again = regroup_ages(singles, ages)
    assert_allclose([again.deaths, again.exposure], [series.deaths, series.exposure], rtol=1e-10)


@pytest.mark.parametrize("method", METHODS)
def test_bare_rates_keep_each_groups_chance_of_dying(method):
    rates = stationary(FIVES).rate[:, 0] * (FIVES.values != 10)
    singles = METHODS[method](of_rates(rates, FIVES))
    q = death_probabilities(singles.rate[:, 0], singles.ages, RULES)
    kept = 1 - np.multiply.reduceat(1 - q[:85], FIVES.values[:-1])
    assert_allclose(kept, death_probabilities(rates, FIVES, RULES)[:-1], atol=1e-12)
    assert np.isfinite(singles.rate).all()


def test_kostakis_method_returns_a_power_of_its_standard_exactly():
    standard = hazard(np.arange(85)) * np.tile([1, 1.3, 0.8, 1.1, 1], 17)
    ages, truth = AgeGrid.regular(20, 80, 5), 1 - np.exp(-1.7 * standard[20:])
    grouped = rates_from_q(1 - (1 - truth).reshape(-1, 5).prod(axis=1), ages, RULES)
    singles = by_kostaki(of_rates(grouped, ages), standard[20:])
    assert_allclose(death_probabilities(singles.rate[:, 0], singles.ages, RULES), truth)


@pytest.mark.parametrize("method", METHODS)
def test_a_missing_group_or_year_stays_missing_and_spoils_no_other(method):
    series = stationary(FIVES, years=(2000, 2001))
    deaths, exposure = series.deaths.copy(), series.exposure.copy()
    deaths[8, 0] = deaths[:, 1] = exposure[:, 1] = np.nan
    singles = METHODS[method](with_cells(series, deaths=deaths, exposure=exposure))
    assert singles.ages.values[np.isnan(singles.rate[:, 0])].tolist() == [35, 36, 37, 38, 39]
    assert np.isnan(singles.rate[:, 1]).all()
