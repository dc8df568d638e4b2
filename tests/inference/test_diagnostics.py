import numpy as np
import pytest
from numpyro.diagnostics import effective_sample_size, split_gelman_rubin
from scipy.signal import lfilter

from mortalis.inference.diagnostics import LARGEST_RHAT, mixing


@pytest.mark.parametrize("chains", [1, 2, 4])
def test_rhat_and_ess_are_numpyros(chains):
    noise = np.random.default_rng(0).standard_normal((chains, 501, 300))
    draws = -7 + 1e-4 * lfilter([1], [1, -0.8], noise, axis=1)
    found = mixing(draws)
    np.testing.assert_allclose(found.rhat, split_gelman_rubin(draws), rtol=1e-5)
    np.testing.assert_allclose(found.ess, effective_sample_size(draws), rtol=1e-3)


def test_a_constant_has_converged_and_chains_stuck_apart_have_not():
    draws = np.zeros((2, 100, 2))
    draws[1, :, 1] = 1
    found = mixing(draws)
    assert found.rhat.tolist() == [1, LARGEST_RHAT]
    assert found.ess[0] == 200
    assert found.ess[1] < 2


def test_draws_that_are_not_finite_are_an_error():
    with pytest.raises(FloatingPointError):
        mixing(np.full((2, 10, 1), np.nan))
