import numpy as np

from mortalis.inference.bilinear.indices import _invert_tridiagonal, walk_prior
from mortalis.inference.bilinear.model import Factors, Model, Unknowns
from mortalis.inference.kalman import Dynamics, draw_states, kalman_filter, smoothed_means


def test_eliminating_a_whole_path_gives_the_kalman_smoothers_mean_and_covariance():
    gaps, precision, data = np.array([1.0, 4, 2]), np.array([3.0, 0, 8, 1]), np.array([0.4, 0, -0.3, 0.9])
    pool, variance, start, drift = np.ones(1, int), np.array([1, 0.5, 0.2]), np.array([0.7]), np.array([-0.1])
    priors = Factors(np.ones((1, 1)), pool, start, pool, pool + 1, drift, pool)
    model = Model((), priors, None, gaps, np.ones(3), np.ones(3))
    diagonal, band, pull = walk_prior(Unknowns(priors.loading, np.zeros((1, 4)), drift, variance), model)
    (covariance,), _ = _invert_tridiagonal(diagonal + precision, band, np.zeros((1, 4)))

    first = np.eye(4)[0] / 0.5
    dynamics = Dynamics(drift * gaps, np.sqrt(0.2 * gaps))
    filtered = kalman_filter(precision + first, precision * data + first * start, dynamics)
    mean = smoothed_means(filtered)
    root = np.stack([draw_states(filtered, unit) - mean for unit in np.eye(4)])
    np.testing.assert_allclose(covariance @ (pull[0] + precision * data), mean)
    np.testing.assert_allclose(covariance, root.T @ root)
