import arviz
import numpy as np
import pytest
from scipy.signal import lfilter

from mortalis.inference.diagnostics import LARGEST_RHAT, diagnose, mixing


def varied_draws(chains, length):
    """[chain, draw, quantity]: antithetic, quick and slow; heavy-tailed; with rejections; discrete; and drifting."""
    generator = np.random.default_rng(0)
    noise = generator.standard_normal((chains, length, 4))
    normal = np.concatenate([lfilter([1], [1, -lag], noise, axis=1) for lag in (-0.6, 0, 0.5, 0.9, 0.99)], axis=2)
    accepted = np.maximum.accumulate(np.arange(length) * (generator.random(length) < 0.6))
    drifting = noise + np.linspace(0, 2, length)[:, None]
    heavy = noise / generator.standard_normal(noise.shape)
    draws = np.concatenate([normal, heavy, normal[:, accepted], np.round(2 * noise), drifting], axis=2)
    # On a binary grid, rounding cannot part the two middle draws, which are equally far from the median.
    return -7 + np.round(draws * 2**12) / 2**25


@pytest.mark.parametrize(("chains", "length"), [(2, 500), (2, 501), (4, 60), (2, 12)])
def test_rhat_and_both_effective_sizes_are_arvizs(chains, length):
    draws = varied_draws(chains, length)
    found = diagnose(draws)
    each = np.delete(draws, [length // 2] * (length % 2), axis=1).transpose(2, 0, 1)
    np.testing.assert_allclose(found.rhat, [arviz.rhat(one, method="rank") for one in each], rtol=1e-4)
    np.testing.assert_allclose(found.bulk_ess, [arviz.ess(one, method="bulk") for one in each], rtol=2e-3)
    np.testing.assert_allclose(found.tail_ess, [arviz.ess(one, method="tail") for one in each], rtol=2e-3)


def test_chains_that_differ_only_in_spread_have_not_mixed():
    draws = np.random.default_rng(0).standard_normal((2, 1000, 1)) * np.array([1, 2])[:, None, None]
    assert arviz.rhat(draws[:, :, 0], method="split") < 1.002
    assert mixing(draws).rhat[0] > 1.05


def test_a_constant_has_converged_and_chains_stuck_apart_have_not():
    draws = np.zeros((2, 100, 2))
    draws[1, :, 1] = 1
    found = mixing(draws)
    assert found.rhat.tolist() == [1, LARGEST_RHAT]
    assert found.ess[0] == 200
    assert found.ess[1] < 3


def test_draws_that_are_not_finite_are_an_error():
    with pytest.raises(FloatingPointError):
        mixing(np.full((2, 10, 1), np.nan))
