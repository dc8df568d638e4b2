"""How the spline coefficients move from one period to the next, given the hyperparameters.

    level[t] = memory level[t - 1] + drift[t - 1] + innovation
    drift[t] = persistence drift[t - 1] + innovation
    shock[t] = fade shock[t - 1] + innovation

With two sexes each part has common coefficients and then those of the gap. The memory of the common level is 1; that of
the gap is a little less, so that the sexes cannot part for good. The long-run drift is a static effect.

The filter runs on (lasting, drift, shock), where lasting = level + drift / (memory - persistence) is where the level is
heading (Beveridge and Nelson 1981). That makes the transition diagonal.
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.nn import sigmoid
from jax.scipy.special import logit
from jax.typing import ArrayLike
from scipy.linalg import block_diag

import mortalis.inference  # noqa: F401  (switches JAX to float64)
from mortalis.core.arrays import FloatArray, IntArray
from mortalis.models.local_trend.ages import BROAD, COARSE, FINE, YOUNG_AND_REST, Splines
from mortalis.models.local_trend.prior import (
    ODD_SHOCK,
    ODD_SHOCK_GAP,
    START,
    START_GAP,
    Hyper,
    Kernel,
    Prior,
    covariance,
)

_LEAST_TRANSITION = 0.02
"""The filter divides by the transition, so this is what an ordinary shock leaves behind."""


_LEVEL, _DRIFT, _SHOCK = (FINE, COARSE), (COARSE, BROAD), (BROAD, YOUNG_AND_REST)
"""The splines of each part, and of its gap."""


class Process(NamedTuple):
    """One step at the volatility of the last fitted period, and how the states are seen."""

    scale: Array
    """[state, shock]"""
    transition: Array
    odd_scale: Array
    """[state, shock], of the shock alone in an odd year of size 1."""
    fading_transition: Array
    """For the steps that soon follow an odd year."""
    loading: Array
    """[sex * fine, state]"""
    start_precision: Array
    """Of all but the shock."""


def process(prior: Prior, hyper: Hyper, sexes: int, step: ArrayLike) -> Process:
    """The exact law of `step` yearly moves. The shock of a longer period is the mean of its years'."""

    def tilted(splines: tuple[Splines, Splines]) -> Array:
        youth = np.clip((75 - np.concatenate([part.ages for part in splines[:sexes]])) / 50, 0, 1)
        return jnp.exp(2 * hyper.overall + hyper.young * (youth[:, None] + youth))

    def joined(splines: tuple[Splines, Splines], spreads: tuple[Kernel, Kernel], *factors: ArrayLike) -> Array:
        common = covariance(spreads[0], splines[0].ages, *factors[:2])
        gap = covariance(spreads[1], splines[1].ages, *factors[2:] * 2)
        nest = np.linalg.pinv(splines[0].curves) @ splines[1].curves
        return common + nest @ gap @ nest.T if sexes == 1 else diagonal_blocks(common, gap)

    level = joined(_LEVEL, (prior.level, prior.level_gap), hyper.level, hyper.level_by_age, hyper.level_gap)
    drift = joined(_DRIFT, (prior.drift, prior.drift_gap), hyper.drift, hyper.drift, hyper.drift_gap)
    level, drift = level * tilted(_LEVEL), drift * tilted(_DRIFT)
    shock = jnp.exp(2 * hyper.shock) * joined(_SHOCK, (prior.shock, prior.shock_gap))
    odd, start = joined(_SHOCK, (ODD_SHOCK, ODD_SHOCK_GAP)), joined(_LEVEL, (START, START_GAP))

    memories = jnp.array([1, prior.gap_memory])
    persistences = memories * sigmoid(logit(jnp.array([prior.persistence, prior.gap_persistence])) + hyper.persistence)
    memory, persistence = memories[_of_gap(_LEVEL, sexes)], persistences[_of_gap(_DRIFT, sexes)]
    nest = np.linalg.pinv(_curves(_LEVEL, sexes)) @ _curves(_DRIFT, sexes)
    total_drift = nest / (memories - persistences)[_of_gap(_DRIFT, sexes)]
    heading = jnp.vstack([total_drift, np.eye(len(drift))])
    yearly = diagonal_blocks(level, np.zeros(drift.shape)) + heading @ drift @ heading.T
    kept = jnp.hstack([memory, persistence])
    # Each year's innovation has decayed by the end of the step: a geometric series, but for a random walk.
    decay = jnp.minimum(kept[:, None] * kept, 1 - 1e-9)
    trend_scale = jnp.linalg.cholesky(yearly * jnp.expm1(step * jnp.log(decay)) / jnp.expm1(jnp.log(decay)))

    def transition(fade: ArrayLike) -> Array:
        return jnp.maximum(jnp.hstack([kept, jnp.full(len(shock), fade)]) ** step, _LEAST_TRANSITION)

    levels = jnp.hstack([np.eye(len(level)), -total_drift])
    start_precision = levels.T @ jnp.linalg.solve(start, levels)
    start_precision += diagonal_blocks(np.zeros(start.shape), jnp.linalg.inv(drift / (1 - persistence**2)))
    mix = np.kron([[1, -1], [1, 1]] if sexes == 2 else [[1]], np.eye(len(FINE.ages)))
    return Process(
        diagonal_blocks(trend_scale, jnp.linalg.cholesky(shock / step)),
        transition(0.0),
        diagonal_blocks(np.zeros(trend_scale.shape), jnp.linalg.cholesky(odd)),
        transition(sigmoid(hyper.fade)),
        jnp.hstack([mix @ _curves(_LEVEL, sexes) @ levels, mix @ _curves(_SHOCK, sexes)]),
        start_precision,
    )


def common_states(sexes: int) -> IntArray:
    """The positions of the states that are not of a gap."""
    return np.flatnonzero(np.concatenate([_of_gap(splines, sexes) for splines in (_LEVEL, _DRIFT, _SHOCK)]) == 0)


def diagonal_blocks(first: ArrayLike, second: ArrayLike) -> Array:
    corner = np.zeros((np.shape(first)[0], np.shape(second)[1]))
    return jnp.block([[first, corner], [np.zeros((np.shape(second)[0], np.shape(first)[1])), second]])


def _curves(splines: tuple[Splines, Splines], sexes: int) -> FloatArray:
    """[(common, gap) * fine, coefficient]"""
    return block_diag(*(part.curves for part in splines[:sexes]))


def _of_gap(splines: tuple[Splines, Splines], sexes: int) -> IntArray:
    """[coefficient]: 0 for a common one, and 1 for one of the gap."""
    return np.repeat(range(sexes), [len(part.ages) for part in splines[:sexes]])
