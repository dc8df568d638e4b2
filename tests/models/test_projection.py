import numpy as np
import pytest

from mortalis.core.grids import AgeGrid, YearGrid
from mortalis.core.keys import SeriesKey
from mortalis.core.observations import Observations, Series
from mortalis.core.paths import Paths
from mortalis.models.plan import Plan
from mortalis.models.projection import project, toward_long_term
from mortalis_schemas.models.common import Forecast, LongTermRate, Model, Sampling
from tests.support.shocked import shocked_paths

ALL = slice(None)
AGES = AgeGrid.regular(60, 63)


def projected(step=1, weights=None, **forecast):
    """Log rates before and after, of four fitted periods and forty more."""
    years = YearGrid.regular(2000, 2000 + 3 * step, step)
    deaths = np.array([[20, 20, 30, 12], [20, 20, 30, 0], [20, 20, 30, np.nan], [20, 20, 30, 3.5]])
    series = Series.of(SeriesKey("A", "male"), AGES, years, deaths=deaths, exposure=1000)
    walk = np.random.default_rng(0).normal(-0.03, 0.02, (50, 44)).cumsum(axis=1)
    loading = np.array([[np.full(4, -4.0), [1, 0.8, 0.5, -0.2]]])
    paths = Paths(AGES, years.extended(40 * step), years.last, loading, np.stack([np.ones_like(walk), walk], axis=1))
    plan = Plan(Observations((series,)), Model(year_weights=weights or {}), Forecast(**forecast), Sampling())
    return paths.log_block(ALL, ALL), project(paths, series, plan).log_block(ALL, ALL)


def test_an_observed_jump_off_carries_the_models_changes_on_from_the_last_rates():
    before, after = projected(jump_off="observed")
    np.testing.assert_allclose(after[:, :, :4], before[:, :, :4])
    for age, rate in ((0, 0.012), (3, 0.0035)):
        np.testing.assert_allclose(after[:, age, 4:], np.log(rate) + before[:, age, 4:] - before[:, age, 3:4])


def test_a_zero_in_the_last_year_is_not_zero_for_ever_and_a_missing_cell_keeps_its_fitted_rate():
    before, after = projected(jump_off="observed")
    np.testing.assert_allclose(np.exp(after[:, 1, 4]), 0.5 / 1000, rtol=0.15)
    np.testing.assert_allclose(after[:, 2], before[:, 2])


def test_a_last_year_of_no_weight_is_not_jumped_off_from():
    before, after = projected(weights={2003: 0}, jump_off="observed")
    np.testing.assert_allclose(after[:, :, 4], np.log(0.03) + before[:, :, 4] - before[:, :, 2])


@pytest.mark.parametrize("step", [1, 5])
def test_improvement_reaches_the_long_term_rate_and_the_spread_is_kept(step):
    before, after = projected(step, long_term={"rate": 0.015, "convergence_years": 10 * step})
    own, fall = -np.diff(before.mean(axis=0)), -np.diff(after.mean(axis=0))
    np.testing.assert_allclose(1 - np.exp(-fall[:, 12:] / step), 0.015, atol=1e-4)
    np.testing.assert_allclose(fall[:, 7], (own[:, 7] + fall[:, 20]) / 2, atol=1e-4)
    np.testing.assert_allclose(after.std(axis=0), before.std(axis=0))


def test_a_long_term_rate_keeps_all_of_an_observed_jump_off():
    _, after = projected(jump_off="observed", long_term={"rate": 0.015, "convergence_years": 1})
    np.testing.assert_allclose(after[:, 0, 4].mean(), np.log(0.012 * 0.985), atol=1e-4)


def test_a_long_term_rate_lets_a_shock_fade_and_leaves_single_cohorts_alone():
    paths, trend = shocked_paths()
    moved = toward_long_term(paths, LongTermRate(rate=0.01, convergence_years=1))
    last = paths.years.starts.index(paths.last_observed)
    falls = -np.diff(moved.trend().log_block(ALL, slice(last, None)).mean(axis=0))
    np.testing.assert_allclose(1 - np.exp(-falls), 0.01, atol=1e-4)
    passing = paths.log_block(ALL, ALL) - trend.log_block(ALL, ALL)
    np.testing.assert_allclose(moved.log_block(ALL, ALL) - moved.trend().log_block(ALL, ALL), passing, atol=1e-9)
