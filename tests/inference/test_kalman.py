import jax
import numpy as np
import pytest

from mortalis.inference.kalman import Dynamics, filter_columns, kalman_filter, sample_states, smoothed_means

STEPS = 9
run_filter = jax.jit(kalman_filter)


def problem(states, shocks):
    """Time-varying dynamics, with no data in the first step, the last, or two in the middle."""
    rng = np.random.default_rng(states)
    loading = rng.normal(size=(STEPS, 2, states))
    loading[[0, 4, 5, -1]] = 0
    precision, weighted_sum = loading.mT @ loading, np.einsum("tcs,tc->ts", loading, rng.normal(size=(STEPS, 2)))
    drift, scale = rng.normal(size=(STEPS - 1, states)), rng.uniform(0.2, 1, (STEPS - 1, states, shocks))
    scale[2] = 0
    transition = rng.uniform(0.3, 1.1, (STEPS - 1, states))
    return precision, weighted_sum, Dynamics(drift, scale, transition)


def dense(precision, weighted_sum, dynamics):
    """The states are linear in the flat start and the shocks, whose joint posterior is one Gaussian."""
    _, states, shocks = dynamics.scale.shape
    size = states + (STEPS - 1) * shocks
    design, shift = np.zeros((STEPS, states, size)), np.zeros((STEPS, states))
    design[0, :, :states] = np.eye(states)
    for t, (drift, scale, transition) in enumerate(zip(*dynamics, strict=True)):
        design[t + 1], shift[t + 1] = transition[:, None] * design[t], transition * shift[t] + drift
        design[t + 1, :, states + t * shocks : states + (t + 1) * shocks] = scale
    joint = np.diag(np.arange(size) >= states) + (design.mT @ precision @ design).sum(axis=0)
    pulled = np.einsum("tij,tj->ti", precision, shift)
    linear = np.einsum("tsp,ts->p", design, weighted_sum - pulled)
    mode = np.linalg.solve(joint, linear)
    log_likelihood = (shift * (weighted_sum - pulled / 2)).sum() + linear @ mode / 2
    log_likelihood += (states * np.log(2 * np.pi) - np.linalg.slogdet(joint)[1]) / 2
    flat = design.reshape(-1, size)
    return shift + design @ mode, flat @ np.linalg.solve(joint, flat.T), log_likelihood


def filtered_and_dense(states, shocks):
    given = problem(states, shocks)
    return run_filter(*(jax.tree.map(np.ravel, given) if states == 1 else given)), dense(*given)


def covariance_of_sampler(filtered, states):
    """Walk back with a column for each normal variable that the sampler draws."""
    roots = [np.reshape(root, (states, -1)) for root in (*np.asarray(filtered.backward.root), filtered.last_root)]
    rows = [roots[-1]]
    for gain, root in zip(np.asarray(filtered.backward.gain)[::-1], roots[-2::-1], strict=True):
        rows = [np.hstack([gain.reshape(states, states) @ rows[0], root])] + [
            np.hstack([row, 0 * root]) for row in rows
        ]
    return np.vstack(rows) @ np.vstack(rows).T


@pytest.mark.parametrize(("states", "shocks"), [(1, 1), (3, 2)])
def test_filter_is_the_dense_joint_gaussian_with_gaps_and_a_flat_start(states, shocks):
    filtered, (mean, covariance, log_likelihood) = filtered_and_dense(states, shocks)
    assert filtered.log_likelihood == pytest.approx(log_likelihood, abs=1e-8)
    np.testing.assert_allclose(np.reshape(smoothed_means(filtered), mean.shape), mean, atol=1e-8, rtol=0)
    np.testing.assert_allclose(covariance_of_sampler(filtered, states), covariance, atol=1e-8, rtol=0)


@pytest.mark.parametrize(("states", "shocks"), [(1, 1), (3, 2)])
def test_draws_have_the_dense_mean_and_covariance(states, shocks):
    filtered, (mean, covariance, _) = filtered_and_dense(states, shocks)
    keys = jax.random.split(jax.random.key(0), 40_000)
    draws = np.reshape(jax.jit(jax.vmap(sample_states, (0, None)))(keys, filtered), (len(keys), -1))
    sd = np.sqrt(np.diag(covariance))
    np.testing.assert_allclose(draws.mean(axis=0) / sd, mean.ravel() / sd, atol=0.02, rtol=0)
    np.testing.assert_allclose(np.cov(draws.T) / np.outer(sd, sd), covariance / np.outer(sd, sd), atol=0.03, rtol=0)


def test_constant_dynamics_default_to_a_random_walk():
    precision, weighted_sum = np.zeros(STEPS), np.zeros(STEPS)
    precision[0], weighted_sum[0] = 4.0, 8.0
    means = smoothed_means(run_filter(precision, weighted_sum, Dynamics(drift=-0.5, scale=0.3)))
    np.testing.assert_allclose(means, 2 - 0.5 * np.arange(STEPS), atol=1e-12)


def test_columns_give_the_likelihood_and_means_of_any_combination_of_them():
    precision, weighted_sum, dynamics = problem(3, 2)
    sums = np.concatenate([precision[:, :, :2], weighted_sum[:, :, None]], axis=2)
    filtered = jax.jit(filter_columns)(precision, sums, dynamics.scale, dynamics.transition)
    mix = np.array([0.4, -1.3, 1.0])
    mean, _, log_likelihood = dense(precision, sums @ mix, dynamics._replace(drift=0 * dynamics.drift))
    assert mix @ np.asarray(filtered.log_likelihood) @ mix == pytest.approx(log_likelihood, abs=1e-8)
    np.testing.assert_allclose(np.asarray(smoothed_means(filtered)) @ mix, mean, atol=1e-8, rtol=0)
