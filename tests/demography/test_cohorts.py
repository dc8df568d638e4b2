import numpy as np
import pytest
from numpy.testing import assert_allclose

from mortalis.core.errors import InvalidInput
from mortalis.core.grids import AgeGrid, YearGrid
from mortalis.demography.adjustments.cells import with_cells
from mortalis.demography.cohorts import cohorts
from mortalis.demography.life_table import death_probabilities, life_expectancy
from tests.support.schedules import FIVES, KEY, SINGLE, basis_of, counts, hazard, model, stationary

AGES = AgeGrid.regular(0, 100)


def improving(years, last_observed=2000):
    middles = years.values + years.widths / 2
    rates = hazard(AGES.values + 0.5)[:, None] * 0.99 ** (middles - 2000)
    return cohorts(basis_of(model(rates[None], AGES, years, last_observed)), KEY)


def test_a_cohort_follows_the_diagonal_and_ends_at_120():
    q = improving(YearGrid.regular(2000, 2120)).q(65, 2010)[0]
    rates = hazard(np.arange(65, 101) + 0.5) * 0.99 ** (10.5 + np.arange(36))
    assert_allclose(q[:36], rates / (1 + rates / 2))
    assert (len(q), q[-1]) == (56, 1)


def test_five_year_periods_are_interpolated_to_the_yearly_rates():
    yearly, grouped = (improving(YearGrid.regular(2000, 2120, step)) for step in (1, 5))
    assert_allclose(grouped.q(65, 2010), yearly.q(65, 2010), rtol=5e-4)
    assert "periods" in grouped.interpolation
    assert yearly.interpolation is None


def test_split_age_groups_keep_their_chance_of_dying_and_follow_the_true_curve():
    series = stationary(FIVES, years=(1900, 2050))
    lives = cohorts(basis_of(series), KEY)
    q = lives.q(0, 1900)[0]
    kept = 1 - np.multiply.reduceat(1 - q[:85], FIVES.values[:-1])
    assert_allclose(
        kept, death_probabilities(lives.closed.schedules(slice(0, 1)), lives.closed.ages, lives.rules)[0, 0, :18]
    )
    assert_allclose(q[40:85], death_probabilities(np.divide(*counts()), SINGLE)[40:85], rtol=0.02)


def test_the_open_closing_gives_one_over_m_in_the_open_group():
    series = stationary(FIVES, years=(2000, 2030))
    ages, rates = cohorts(basis_of(series), KEY, "open").rates(87, 2030)
    assert life_expectancy(rates, ages)[0] == 1 / series.rate[-1, 0]


def test_a_cohort_past_the_horizon_is_refused_with_the_horizon_needed():
    with pytest.raises(InvalidInput, match="horizon of 64 or more"):
        improving(YearGrid.regular(2000, 2063)).q(65, 2010)
    assert improving(YearGrid.regular(2000, 2064)).q(65, 2010).shape == (1, 56)


def test_a_short_term_and_a_period_figure_need_no_long_horizon():
    lives = improving(YearGrid.regular(2000, 2019))
    assert lives.q(65, 2010, length=10).shape == (1, 10)
    assert lives.q(65, 2019, held=True)[0, 10] == lives.q(75, 2019, length=1)[0, 0]


def test_a_missing_cell_on_the_diagonal_is_named():
    series = stationary(years=(2000, 2060))
    deaths = series.deaths.copy()
    deaths[70, 5] = np.nan
    with pytest.raises(InvalidInput, match="age 70 in 2005") as refusal:
        cohorts(basis_of(with_cells(series, deaths=deaths)), KEY).q(65, 2000)
    assert refusal.value.faults[0].cell == {"population": "Simuland", "sex": "female", "year": 2005, "age": 70}


@pytest.mark.parametrize("held", [False, True])
@pytest.mark.parametrize("ages", [AGES, AgeGrid((0, *range(5, 90, 5)), None)], ids=["single", "groups"])
@pytest.mark.parametrize("age", [0, 67])
def test_lives_of_many_years_read_together_have_the_rates_of_each_read_alone(ages, age, held):
    years = YearGrid.regular(2000, 2150)
    noise = np.random.default_rng(0).lognormal(0, 0.05, (12, len(ages), len(years)))
    basis, starts = basis_of(model(hazard(ages.values + 0.5)[:, None] * noise, ages, years)), range(2003, 2025)
    alone = np.stack([cohorts(basis, KEY).q(age, year, held=held) for year in starts], axis=1)
    lives = cohorts(basis, KEY)
    lives.q(age, 2010, held=held)  # so that some years' laws are known already, and others are not
    assert_allclose(lives.q_by_year(age, starts, held=held), alone, rtol=1e-12)
