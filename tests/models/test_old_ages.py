"""Open groups, wide groups and ages past 90, against a known surface whose rise slows and whose improvement fades."""

import numpy as np
import pytest

from mortalis.core.grids import AgeGrid, YearGrid
from mortalis.core.keys import SeriesKey
from mortalis.core.observations import Series
from mortalis.demography.adjustments.regrouping import regroup_ages
from mortalis.models.gapc.terms import representative_ages
from tests.support.lee_carter import ALL, KEY, fitted, log_rates, planned, small_series

AGES, YEARS = AgeGrid(tuple(range(65, 111)), None), YearGrid.regular(1980, 2019)
SHORT = {"sampling": {"draws": 100, "max_iterations": 50}, "forecast": {"horizon": 30}}


def true_log_rates(years):
    """Logistic in age, so the yearly fall of 2% in the odds is a fall of under 1% in the rate at 100."""
    log_odds = 0.125 * (AGES.values[:, None] - 99) - 0.02 * (np.asarray(years) - 2000)
    return -np.logaddexp(0, -log_odds)


@pytest.fixture(scope="module")
def to_110():
    """Each year's stationary population, in which the open group grows older as mortality falls."""
    rates = np.exp(true_log_rates(YEARS.values))
    exposure = 1e6 * np.exp(rates / 2 - rates.cumsum(axis=0))
    return Series.of(KEY, AGES, YEARS, deaths=np.random.default_rng(0).poisson(exposure * rates), exposure=exposure)


@pytest.mark.parametrize("kind", ["cbd", "m7", "plat", "apc", "lee_carter"])
@pytest.mark.parametrize("starts", [range(65, 86), range(65, 91, 5)], ids=["single_to_85+", "fives_to_90+"])
def test_an_open_groups_fitted_rate_is_that_of_its_data_in_every_year(kind, starts, to_110):
    series = regroup_ages(to_110, AgeGrid(tuple(starts), None))
    fitted_open = log_rates(fitted(series, kind=kind, **SHORT)).mean(axis=0)[-1]
    np.testing.assert_allclose(fitted_open, np.log(series.rate[-1]), atol=0.015)


@pytest.mark.parametrize("kind", ["m7", "plat", "cbd"])
def test_ages_past_90_leave_the_younger_forecast_alone_and_carry_on_from_it_as_the_truth_does(kind, to_110):
    whole, to_89 = (
        fitted(series, kind=kind, **SHORT).paths[KEY].log_block(ALL, slice(-1, None)).mean(axis=(0, 2))
        for series in (to_110, to_110.cut(slice(25), ALL))
    )
    np.testing.assert_allclose(whole[:25], to_89, atol=0.06)
    truth = true_log_rates([2049])[:, 0]
    np.testing.assert_allclose(whole[25:36] - whole[24], truth[25:36] - truth[24], atol=0.1)


def test_a_wide_group_stands_at_the_age_that_has_its_rate(to_110):
    tens = regroup_ages(to_110, AgeGrid((65, 75, 85), 95))
    exact = np.interp(np.log(tens.rate[:, 20]), true_log_rates([2000])[:, 0], AGES.values)
    np.testing.assert_allclose(representative_ages(tens.ages), exact, atol=0.5)


@pytest.mark.parametrize("starts", [(80, 85), (65, 75, 85), (95, 100, 105, 110)])
def test_cbd_reproduces_an_open_group_that_follows_few_others(starts, to_110):
    series = regroup_ages(to_110, AgeGrid(starts, None))
    rates = np.exp(log_rates(fitted(series, kind="cbd", **SHORT))).mean(axis=0)
    assert rates[-1] @ series.exposure[-1] == pytest.approx(series.deaths[-1].sum(), rel=0.02)


def test_only_the_series_that_starts_too_young_is_outside_the_models_range():
    young, _ = small_series(AgeGrid.regular(20, 60, 5), key=SeriesKey("Young", "male"))
    (notice,) = planned(young, small_series()[0], kind="cbd").warnings
    assert (notice.code, notice.series) == ("model_outside_range", (young.key,))
