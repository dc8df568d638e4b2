import numpy as np
import pytest
from scipy.stats import norm

from mortalis.models.backtest.scores import crps


def test_crps_of_normal_draws_is_the_closed_form():
    draws = norm.ppf((np.arange(20_000) + 0.5) / 20_000)[:, None] * np.ones(3)
    z = np.array([-2.0, 0.0, 0.7])
    assert crps(draws, z) == pytest.approx(z * (2 * norm.cdf(z) - 1) + 2 * norm.pdf(z) - np.pi**-0.5, abs=1e-4)


def test_crps_of_one_draw_is_its_absolute_error():
    assert crps([[1.0, 5.0]], [3.0, 4.0]).tolist() == [2.0, 1.0]
