"""The Kalman filter in covariance form, and its simulation smoother (Durbin and Koopman 2002).

    state[t] = transition[t] * state[t - 1] + innovation[t],    seen[t] = loading[t] @ state[t] + standard normals

The transition is diagonal, and the state before the first step is 0. Where fewer things are seen than there are
states, a step takes a third of the work of the information form in `kalman`, and a draw needs no factorisation of its
own. That suits a model whose variances change from draw to draw. It cannot start from a flat prior.
"""

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.scipy.linalg import solve_triangular

from mortalis.core.arrays import FloatArray


class Updates(NamedTuple):
    """What the filter did in each step. `smoothing_weights` takes them with a leading axis, for several runs."""

    whitening: Any
    """[step, seen, seen]: the inverse of the Cholesky factor of the covariance of the step's forecast errors."""
    whitened: Any
    """[step, seen, state + column]: the gain's transpose, and then minus each column's whitened forecast errors."""


def filter_covariance(
    loading: Array, columns: Array, transition: Array, variance: Array
) -> tuple[Updates, Array, Array]:
    """Filter several columns of data [step, seen, column] at once, as regression effects need (de Jong 1991).

    `variance` [step, state, state] is the innovations'. Beside the updates, this gives the last state's covariance and
    its mean [state, column].
    """
    _, seen, states = loading.shape
    count = columns.shape[2]

    # The covariance and the means stand side by side in `known`, so that each product serves both.
    def step(known: Array, inputs: tuple[Array, ...]) -> tuple[Array, Updates]:
        loading, columns, transition, variance = inputs
        known = known * transition[:, None] * jnp.concatenate([transition, np.ones(count)])
        known += jnp.pad(variance, ((0, 0), (0, count)))
        crossed = loading @ known - jnp.pad(columns, ((0, 0), (states, 0)))
        factor = lax.linalg.cholesky(crossed[:, :states] @ loading.T + np.eye(seen), symmetrize_input=False)
        whitening = solve_triangular(factor, np.eye(seen), lower=True)
        whitened = whitening @ crossed
        return known - whitened[:, :states].T @ whitened, Updates(whitening, whitened)

    known, updates = lax.scan(step, jnp.zeros((states, states + count)), (loading, columns, transition, variance))
    return updates, known[:, :states], known[:, states:]


def unseen_errors(
    whitening: FloatArray,
    gain: FloatArray,
    loading: FloatArray,
    transition: FloatArray,
    innovations: FloatArray,
    errors: FloatArray,
) -> tuple[FloatArray, FloatArray]:
    """Filter simulated data, from their `innovations` [run, step, state, draw] and `errors` [run, step, seen, draw].

    It gives their whitened forecast errors, and how far each last state lies from its filtered mean.
    """
    missed = np.zeros(innovations[:, 0].shape)
    surprises = np.empty(errors.shape)
    for step in range(len(loading)):
        missed = transition[:, step, :, None] * missed + innovations[:, step]
        surprises[:, step] = whitening[:, step] @ (loading[step] @ missed + errors[:, step])
        missed -= gain[:, step].mT @ surprises[:, step]
    return surprises, missed


def smoothing_weights(
    whitening: FloatArray,
    gain: FloatArray,
    loading: FloatArray,
    transition: FloatArray,
    surprises: FloatArray,
    last: FloatArray,
) -> FloatArray:
    """[run, step, state, draw]: each innovation's smoothed mean is its covariance times this.

    `surprises` are whitened forecast errors. `last` [run, state, draw] moves the last state by its filtered covariance
    times as much, and every earlier state by its regression on the last.
    """
    weights = np.empty((len(last), len(loading), *last.shape[1:]))
    for step in reversed(range(len(loading))):
        unexplained = surprises[:, step] - gain[:, step] @ last
        weights[:, step] = last + loading[step].T @ (whitening[:, step].mT @ unexplained)
        last = transition[:, step, :, None] * weights[:, step]
    return weights
