"""The Kalman filter, in information form, with backward sampling (Carter and Kohn 1994).

    state[t] = transition[t] state[t - 1] + drift[t] + scale[t] normal[t]        for t = 1, 2, ...

Each step's observations arrive collapsed: their likelihood is exp(weighted_sum . x - x . precision . x / 2), up to a
constant that the caller keeps. For y = loading * x + error, `precision` sums loading^2 / variance and `weighted_sum`
sums loading * y / variance; both are 0 for a step without data. The start is flat, which the information form holds
exactly. A Normal(mean, variance) start is one more observation of the first step.

The state is a scalar when `precision` is [step], and then the filter is elementwise arithmetic that vectorises under
`jax.vmap`. It is a vector when `precision` is [step, state, state]. A vector's transition is diagonal, which halves
the work: a trend with a damped drift has that form once it is split in a permanent and a passing part.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.scipy.linalg import solve_triangular
from jax.typing import ArrayLike


class Dynamics(NamedTuple):
    """Each field is constant, or has a leading axis [step - 1] whose entry t leads from step t to step t + 1.

    For a vector, `drift` and `transition` are [state], and `scale` is [state, shock]: a root of the innovations'
    covariance, of any rank. The transition must not be 0; the default is a random walk.
    """

    drift: ArrayLike
    scale: ArrayLike
    """The innovation's standard deviation, which may be 0."""
    transition: ArrayLike | None = None


class Backward(NamedTuple):
    """state[t] given state[t + 1] and the data is `offset + gain state[t + 1] + root normal`."""

    offset: Array
    gain: Array
    root: Array


class Filtered(NamedTuple):
    """`log_likelihood` is the log of the collapsed likelihood's integral over all the states."""

    backward: Backward
    last_mean: Array
    last_root: Array
    log_likelihood: Array


def kalman_filter(precision: Array, weighted_sum: Array, dynamics: Dynamics) -> Filtered:
    """Filter [step, ...] of collapsed observations, which must identify the state by the last step."""
    if precision.ndim == 1:
        return _filter(precision, weighted_sum, dynamics)
    (offset, gain, root), mean, last_root, form = _filter(precision, weighted_sum[..., None], dynamics)
    return Filtered(Backward(offset[..., 0], gain, root), mean[..., 0], last_root, form[0, 0])


def filter_columns(precision: Array, weighted_sums: Array, scale: Array, transition: Array) -> Filtered:
    """Filter several weighted sums [step, state, column] at once, as regression effects need (de Jong 1991).

    The last column must be the data's. Offsets and means gain the axis [column], and `log_likelihood` is a matrix M:
    the data whose weighted sum is `weighted_sums @ b`, with b[-1] = 1, have the log likelihood b . M . b.
    """
    return _filter(precision, weighted_sums, Dynamics(0.0, scale, transition))


def sample_states(key: Array, filtered: Filtered) -> Array:
    """One joint draw of the states, [step] or [step, state], or one for each column. Map it over keys for more."""
    backward, mean, _, _ = filtered
    if mean.ndim == 0:
        return draw_states(filtered, jax.random.normal(key, (len(backward.root) + 1,)))
    steps, _, shocks = backward.root.shape
    return draw_states(filtered, jax.random.normal(key, (steps * shocks + len(mean), *mean.shape[1:])))


def draw_states(filtered: Filtered, normals: Array) -> Array:
    """`sample_states` from given standard normals, which NumPy makes faster than JAX does.

    They are [step] for a scalar, and [(step - 1) * shock + state] for a vector, with the axis [column] if it has one.
    """
    backward, mean, root, _ = filtered
    if mean.ndim == 0:
        return _walk_back(backward.offset + backward.root * normals[:-1], backward.gain, mean + root * normals[-1])
    steps, _, shocks = backward.root.shape
    noise = jnp.einsum("tij,tj...->ti...", backward.root, normals[len(mean) :].reshape(steps, shocks, *mean.shape[1:]))
    return _walk_back(backward.offset + noise, backward.gain, mean + root @ normals[: len(mean)])


def smoothed_means(filtered: Filtered) -> Array:
    """The posterior mean of the states, [step] or [step, state], or that of each column."""
    return _walk_back(filtered.backward.offset, filtered.backward.gain, filtered.last_mean)


def _walk_back(offsets: Array, gains: Array, last: Array) -> Array:
    def step(later: Array, inputs: tuple[Array, Array]) -> tuple[Array, Array]:
        offset, gain = inputs
        state = offset + (gain * later if later.ndim == 0 else gain @ later)
        return state, state

    _, states = lax.scan(step, last, (offsets, gains), reverse=True)
    return jnp.concatenate([states, last[None]])


_Information = tuple[Array, Array]


def _filter(precision: Array, weighted_sum: Array, dynamics: Dynamics) -> Filtered:
    predict, close = (_predict_scalar, _close_scalar) if precision.ndim == 1 else (_predict_vector, _close_vector)

    def step(
        known: tuple[_Information, Array], inputs: tuple[Array, ...]
    ) -> tuple[tuple[_Information, Array], Backward]:
        new_precision, new_sum, *move = inputs
        (ahead_precision, ahead_sum), backward, log_constant = predict(*known[0], *move)
        return ((ahead_precision + new_precision, ahead_sum + new_sum), known[1] + log_constant), backward

    start = (precision[0], weighted_sum[0]), jnp.zeros(weighted_sum.shape[2:] * 2)
    inputs = precision[1:], weighted_sum[1:], *_moves(dynamics, weighted_sum.shape[:2])
    (known, log_likelihood), backward = lax.scan(step, start, inputs)
    mean, root, log_constant = close(*known)
    return Filtered(backward, mean, root, log_likelihood + log_constant)


def _moves(dynamics: Dynamics, shape: tuple[int, ...]) -> tuple[Array, Array, Array]:
    """The drift, the scale and the inverse of the transition, for every move."""
    moves = shape[0] - 1
    state = shape[1:]
    scale = jnp.asarray(dynamics.scale, float)
    inverse = 1 / jnp.asarray(1.0 if dynamics.transition is None else dynamics.transition, float)
    return (
        jnp.broadcast_to(jnp.asarray(dynamics.drift, float), (moves, *state)),
        jnp.broadcast_to(scale, (moves, *scale.shape[-2:]) if state else (moves,)),
        jnp.broadcast_to(inverse, (moves, *state)),
    )


def _predict_scalar(
    precision: Array, weighted_sum: Array, drift: Array, scale: Array, inverse: Array
) -> tuple[_Information, Backward, Array]:
    """`_predict_vector`, with products for its factorisations."""
    precision = precision * inverse**2
    weighted_sum = weighted_sum * inverse
    kept = 1 / (1 + scale**2 * precision)
    pull = scale**2 * weighted_sum
    ahead_precision = kept * precision
    ahead_sum = kept * weighted_sum
    backward = Backward(inverse * kept * (pull - drift), inverse * kept, inverse * scale * jnp.sqrt(kept))
    log_constant = (jnp.log(kept * inverse**2) + pull * ahead_sum - ahead_precision * drift**2) / 2 - ahead_sum * drift
    return (ahead_precision, ahead_sum + ahead_precision * drift), backward, log_constant


def _predict_vector(
    precision: Array, sums: Array, drift: Array, scale: Array, inverse: Array
) -> tuple[_Information, Backward, Array]:
    """Write the old state in terms of the new one and the shock, and integrate the shock out."""
    # No step damps the rounding errors that make the precision lopsided, and a fast fade multiplies them.
    precision = (precision + precision.T) * jnp.outer(inverse, inverse) / 2
    sums = inverse[:, None] * sums
    # Moving the origin by the drift leaves a move without one; the drift belongs to the last column.
    pulled = precision @ drift
    factor = jnp.linalg.cholesky(jnp.eye(scale.shape[1]) + scale.T @ precision @ scale)
    root = solve_triangular(factor, scale.T, lower=True).T
    shifted = sums.at[:, -1].add(pulled)
    lost = precision @ root
    pull = root.T @ shifted
    offset = (root @ pull).at[:, -1].add(-drift)
    backward = Backward(*(inverse[:, None] * part for part in (offset, jnp.eye(len(root)) - root @ lost.T, root)))
    constant = jnp.log(jnp.abs(inverse)).sum() - jnp.log(jnp.diag(factor)).sum() - drift @ (sums[:, -1] + pulled / 2)
    form = (pull.T @ pull / 2).at[-1, -1].add(constant)
    return (precision - lost @ lost.T, shifted - lost @ pull), backward, form


def _close_scalar(precision: Array, weighted_sum: Array) -> tuple[Array, Array, Array]:
    mean = weighted_sum / precision
    return mean, lax.rsqrt(precision), (jnp.log(2 * jnp.pi / precision) + mean * weighted_sum) / 2


def _close_vector(precision: Array, sums: Array) -> tuple[Array, Array, Array]:
    factor = jnp.linalg.cholesky(precision)
    root = solve_triangular(factor, jnp.eye(len(factor)), lower=True).T
    pull = root.T @ sums
    constant = len(root) * jnp.log(2 * jnp.pi) / 2 - jnp.log(jnp.diag(factor)).sum()
    return root @ pull, root, (pull.T @ pull / 2).at[-1, -1].add(constant)
