import numpy as np
import pytest
from scipy.stats import norm

from mortalis.pricing.capital import tail, too_few_draws
from mortalis.pricing.one_year import NextYearData, Revaluation


def test_tail_figures_are_those_of_the_normal_and_their_errors_those_of_repeated_runs():
    runs = np.random.default_rng(0).normal(100, 2, (40, 2000))
    tails = [tail(values.take, 2000, 0.99) for values in runs]
    figures, errors = np.array([one.figures for one in tails]), np.array([one.errors for one in tails])
    assert figures.mean(axis=0) == pytest.approx([2 * norm.ppf(0.99), 2 * norm.pdf(norm.ppf(0.99)) / 0.01], rel=0.02)
    assert errors.mean(axis=0) == pytest.approx(figures.std(axis=0, ddof=1), rel=0.25)


def test_a_tail_with_fewer_than_ten_draws_is_warned_of():
    assert [bool(too_few_draws(draws, 0.995)) for draws in (1000, 1999, 2000)] == [True, True, False]


@pytest.mark.parametrize("noise", [0.001, 0.1])
def test_the_regression_equals_an_exact_refit_of_a_random_walk_with_unknown_drift(noise):
    """The value is the index 15 years on. A refit is then a Kalman step, which revises level and drift."""
    random, draws, years, step, doubt = np.random.default_rng(1), 20_000, 15, 0.02, 0.005
    index = (random.normal(0, doubt, (draws, 1)) + random.normal(0, step, (draws, years))).cumsum(axis=1)
    rates = 0.01 * (1 + index[:, :1]) * np.ones(30)
    observed = rates + random.normal(0, 0.01 * noise, rates.shape)
    gain = (step**2 + years * doubt**2) / (step**2 + doubt**2 + noise**2 / 30)
    refitted = gain * (observed.mean(axis=1) / 0.01 - 1)
    revalued = Revaluation(index[:, -1], [NextYearData.of(rates, observed)])(np.arange(draws))
    assert revalued.std() == pytest.approx(refitted.std(), rel=0.06)
    assert np.corrcoef(revalued, refitted)[0, 1] > 0.999


def test_news_that_says_nothing_of_the_value_asks_next_to_no_capital():
    random = np.random.default_rng(2)
    variances = []
    for _ in range(20):
        rates = 1 + 0.1 * random.standard_normal((800, 30))
        variances.append(
            Revaluation(random.standard_normal(800), [NextYearData.of(rates, rates)])(np.arange(800)).var()
        )
    assert np.mean(variances) < 0.3 * 20 / 800
