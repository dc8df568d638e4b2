"""The chain of the hyperparameters, on a posterior whose law is known."""

import numpy as np
import pytest
from scipy import stats

from mortalis.models.local_trend.sampler import _Chain, _step


def test_the_chain_has_the_moments_and_the_long_tail_of_a_posterior_that_its_proposal_fits_badly():
    chain = _Chain(np.random.default_rng(0), np.zeros(2))

    def gumbel_and_normal(deviate):
        return -deviate[0] - np.exp(-deviate[0]) - 2 * deviate[1] ** 2

    draws = np.array([_step(chain, gumbel_and_normal) for _ in range(60_000)])
    assert draws.mean(axis=0) == pytest.approx([np.euler_gamma, 0], abs=0.05)
    assert draws.std(axis=0) == pytest.approx([np.pi / 6**0.5, 0.5], rel=0.05)
    assert (draws[:, 0] > 3).mean() == pytest.approx(stats.gumbel_r.sf(3), rel=0.2)
