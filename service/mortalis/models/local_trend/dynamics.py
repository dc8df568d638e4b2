"""The moves of `model` from one period to the next, in the form that the Kalman filter takes.

The filter runs on (lasting, ahead, shock). Here ahead = drift / (memory - persistence) is the change that the present
drift has yet to bring, and lasting = level + ahead is where the level is heading (Beveridge and Nelson 1981). That
makes the transition diagonal, and the way in which the states are seen the same for all hyperparameters.
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.nn import sigmoid
from jax.typing import ArrayLike

import mortalis.inference  # noqa: F401  (switches JAX to float64)
from mortalis.core.arrays import FloatArray, IntArray
from mortalis.models.local_trend.innovations import (
    DRIFT,
    LEVEL,
    SHOCK,
    Innovations,
    diagonal_blocks,
    drift_as_level,
    innovations,
)
from mortalis.models.local_trend.prior import LEAST_FADE, Hyper, Prior


class Process(NamedTuple):
    """One step at the volatility of the last fitted period, and how the states are seen."""

    scale: Array
    """[state, shock]"""
    transition: Array
    shock_year_scale: Array
    """[state, shock], of the shock alone in a shock year of size 1."""
    fading_transition: Array
    """For the steps that soon follow a shock year."""
    loading: Array
    """[sex * fine, state]"""
    start_precision: Array
    """Of all but the shock."""


def process(prior: Prior, hyper: Hyper, sexes: int, step: ArrayLike) -> Process:
    """The exact law of `step` yearly moves. The shock of a longer period is the mean of its years'."""
    yearly = innovations(prior, hyper, sexes)
    level = yearly.level
    reach = drift_ahead(yearly, sexes)
    drift = yearly.drift * reach[:, None] * reach
    shock = yearly.shock
    memory = yearly.memory[LEVEL.is_gap(sexes)]
    persistence = yearly.persistence[DRIFT.is_gap(sexes)]
    ahead = drift_as_level(sexes)
    # An innovation of the drift moves the lasting level as well as the drift.
    of_drift = np.vstack([ahead, np.eye(len(drift))])
    one_year = diagonal_blocks(level, np.zeros(drift.shape)) + of_drift @ drift @ of_drift.T
    kept = jnp.hstack([memory, persistence])
    # Each year's innovation has decayed by the end of the step, so their variances add up as a geometric series.
    decay = jnp.minimum(kept[:, None] * kept, 1 - 1e-9)
    trend_scale = jnp.linalg.cholesky(one_year * jnp.expm1(step * jnp.log(decay)) / jnp.expm1(jnp.log(decay)))

    def transition(fade: ArrayLike) -> Array:
        return jnp.maximum(jnp.hstack([kept, jnp.full(len(shock), fade)]) ** step, LEAST_FADE)

    levels = np.hstack([np.eye(len(level)), -ahead])
    start_precision = levels.T @ jnp.linalg.solve(yearly.start, levels)
    start_precision += diagonal_blocks(np.zeros(level.shape), jnp.linalg.inv(drift / (1 - persistence**2)))
    return Process(
        diagonal_blocks(trend_scale, jnp.linalg.cholesky(shock / step)),
        transition(0.0),
        diagonal_blocks(np.zeros(trend_scale.shape), jnp.linalg.cholesky(yearly.shock_year)),
        transition(sigmoid(hyper.fade)),
        jnp.asarray(state_loading(sexes)),
        start_precision,
    )


def drift_ahead(yearly: Innovations, sexes: int) -> Array:
    """[drift coefficient]: the factor from the drift to the change that it has yet to bring."""
    return 1 / (yearly.memory - yearly.persistence)[DRIFT.is_gap(sexes)]


def state_loading(sexes: int) -> FloatArray:
    """[sex * fine, state]"""
    return np.hstack([LEVEL.by_sex(sexes), -DRIFT.by_sex(sexes), SHOCK.by_sex(sexes)])


def common_states(sexes: int) -> IntArray:
    """The positions of the states that are not of a gap."""
    return np.flatnonzero(np.concatenate([pair.is_gap(sexes) for pair in (LEVEL, DRIFT, SHOCK)]) == 0)
