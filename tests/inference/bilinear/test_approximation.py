import numpy as np
import pytest
from scipy import stats

from mortalis.inference.bilinear.approximation import CensoredRanges, GaussianApproximation, tangent_at
from mortalis.inference.bilinear.model import PanelCounts

BELOW = np.array([1, 3, 9.5, 10, 200, 0, 0]).reshape(-1, 1, 1)
EVENTS = np.array([0, 0, 0, 0, 0, 3.47, 40_000]).reshape(-1, 1, 1)
MEAN = np.array([0.4, 6, 8, 30, 190, 2, 40_100]).reshape(-1, 1, 1)
COUNTS = PanelCounts(EVENTS, np.ones(BELOW.shape), BELOW, np.ones(1), np.zeros(BELOW.shape, dtype=int))


def log_likelihood(distance):
    mean = MEAN * np.exp(distance)
    with np.errstate(divide="ignore"):
        return np.where(BELOW > 0, stats.poisson.logcdf(np.ceil(BELOW) - 1, mean), EVENTS * distance - mean)


def test_the_tangent_has_the_derivatives_of_poisson_and_censored_likelihoods():
    _, slope, curvature = tangent_at(np.log(MEAN), COUNTS, CensoredRanges(COUNTS))
    below, at, above = (log_likelihood(distance) for distance in (-1e-4, 0, 1e-4))
    np.testing.assert_allclose(slope, (above - below) / 2e-4, rtol=1e-4)
    np.testing.assert_allclose(curvature, (2 * at - above - below) / 1e-8, rtol=1e-3)


@pytest.mark.parametrize("distance", [-1.5, -0.004, 0.01, 0.3])
def test_the_approximation_and_its_remainder_add_up_to_the_likelihood(distance):
    tangent = tangent_at(np.log(MEAN), COUNTS, CensoredRanges(COUNTS))
    remainder = GaussianApproximation(tangent, COUNTS, CensoredRanges(COUNTS)).remainder(
        np.full(MEAN.shape, distance, np.float32)
    )
    total = tangent.slope * distance - tangent.curvature * distance**2 / 2 + remainder[..., None]
    np.testing.assert_allclose(total, log_likelihood(distance) - log_likelihood(0), rtol=1e-5, atol=1e-4)
