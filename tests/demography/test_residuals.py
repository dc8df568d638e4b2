import numpy as np
import pytest
from scipy.stats import poisson

from mortalis.demography.residuals import scaled_deviance_residuals


def test_a_squared_residual_is_twice_the_log_likelihood_ratio_over_the_dispersion():
    deaths, expected = np.array([0, 3, 120, np.nan, 2]), np.array([1.5, 1, 130, 4, 0])
    residuals, dispersion = scaled_deviance_residuals(deaths, expected)
    deviance = 2 * (poisson.logpmf(deaths, deaths) - poisson.logpmf(deaths, expected))[:3]
    assert dispersion == pytest.approx(deviance.mean())
    assert residuals[:3] == pytest.approx([-1, 1, -1] * np.sqrt(deviance / deviance.mean()))
    assert np.isnan(residuals[3:]).all()
