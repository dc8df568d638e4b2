import numpy as np
import pytest
from scipy import special, stats

from mortalis.core.censoring import CountRanges


def log_chance(fewest, most, mean):
    return special.logsumexp(stats.poisson.logpmf(np.arange(fewest, most + 1), mean))


@pytest.mark.parametrize(("fewest", "most"), [(0, 9), (1, 9), (1, 1), (3, 4), (0, 199), (1, 199), (150, 199)])
@pytest.mark.parametrize("mean", [0.01, 0.7, 8.0, 60.0, 190.0, 3000.0])
def test_a_range_has_the_sum_of_its_counts_chances_and_the_derivatives_of_that(fewest, most, mean):
    ranges, means = CountRanges(np.array([fewest], float), np.array([most], float)), np.array([mean])
    below, at, above = (log_chance(fewest, most, mean * np.exp(step)) for step in (-1e-3, 0, 1e-3))
    slope, curvature = ranges.derivatives(means)
    assert ranges.log_series(means).item() - mean == pytest.approx(at, rel=1e-6, abs=1e-9)
    assert slope.item() == pytest.approx((above - below) / 2e-3, rel=1e-3, abs=1e-9)
    assert curvature.item() == pytest.approx((2 * at - above - below) / 1e-6, rel=1e-3, abs=1e-6)
