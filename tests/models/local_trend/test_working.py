import numpy as np
import pytest
from scipy import stats

from mortalis.core.grids import AgeGrid, YearGrid
from mortalis.core.keys import SeriesKey
from mortalis.core.observations import Series
from mortalis.models.local_trend.design import lay_out
from mortalis.models.local_trend.working import Working, downweight_outliers, linearise


@pytest.mark.parametrize("expected", [0.5, 8.0, 40.0, 3000.0])
def test_a_censored_cell_has_the_slope_and_curvature_of_the_poisson_tail(expected):
    grids = AgeGrid((70,), 71), YearGrid((2000,), 2001)
    series = Series.of(SeriesKey("A", "male"), *grids, exposure=1000, censored_below=10)
    design = lay_out([series], np.ones(1), np.zeros(1), "poisson")
    fitted = np.log(expected / 1000) - design.groups.reference[:, None]
    working = linearise(design, fitted, np.zeros((1, 1)))
    rates = expected * np.exp([-1e-3, 0, 1e-3])
    low, middle, high = np.logaddexp.reduce(stats.poisson.logpmf(np.arange(10)[:, None], rates))
    assert (working.information * (working.response - fitted)).item() == pytest.approx((high - low) / 2e-3, rel=1e-3)
    assert working.information.item() == pytest.approx((2 * middle - low - high) / 1e-6, rel=1e-3, abs=1e-9)


@pytest.mark.parametrize(
    ("deaths", "expected", "wild"), [(1, 0.01, 0), (0, 5, 0), (1050, 1e3, 0), (1e4, 1e3, 1), (0, 1e3, 1)]
)
def test_only_a_count_far_from_any_chance_is_wild(deaths, expected, wild):
    working = Working(np.array([deaths / expected - 1]), np.array([expected]), np.zeros(1))
    assert (downweight_outliers(working, np.zeros(1), np.array([0.01**2]), np.ones(1)).excess > 0).item() == wild
