"""How the spline coefficients move from one period to the next, given the hyperparameters.

    level[t] = level[t - 1] + long-run drift + drift[t - 1] + innovation
    drift[t] = persistence drift[t - 1] + innovation
    shock[t] = fade shock[t - 1] + innovation

The filter runs on (permanent, drift, shock), where permanent = level + drift / (1 - persistence) is where the level is
heading (Beveridge and Nelson 1981): that is a random walk, so the transition is diagonal. With two sexes each part has
common coefficients and then those of the gap.
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.nn import sigmoid
from jax.scipy.special import logit
from jax.typing import ArrayLike
from scipy.linalg import block_diag

from mortalis.core.arrays import FloatArray, IntArray
from mortalis.models.local_trend.ages import BROAD, COARSE, FINE, YOUNG_AND_REST, Splines
from mortalis.models.local_trend.prior import (
    ODD_SHOCK,
    ODD_SHOCK_GAP,
    START,
    START_GAP,
    Hyper,
    Prior,
    Spread,
    covariance,
)

_LEAST_TRANSITION = 0.02
"""The filter divides by the transition."""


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
        return jnp.exp(hyper.young * (youth[:, None] + youth))

    def joined(splines: tuple[Splines, Splines], spreads: tuple[Spread, Spread], *factors: ArrayLike) -> Array:
        common = covariance(spreads[0], splines[0].ages, *factors[:2])
        gap = covariance(spreads[1], splines[1].ages, *factors[2:] * 2)
        nest = np.linalg.pinv(splines[0].curves) @ splines[1].curves
        return common + nest @ gap @ nest.T if sexes == 1 else diagonal_blocks(common, gap)

    level = joined(_LEVEL, (prior.level, prior.level_gap), hyper.level, hyper.level_by_age, hyper.level_gap)
    drift = joined(_DRIFT, (prior.drift, prior.drift_gap), hyper.drift, hyper.drift, hyper.drift_gap)
    level, drift = level * tilted(_LEVEL), drift * tilted(_DRIFT)
    shock = jnp.exp(2 * hyper.shock) * joined(_SHOCK, (prior.shock, prior.shock_gap))
    odd, start = joined(_SHOCK, (ODD_SHOCK, ODD_SHOCK_GAP)), joined(_LEVEL, (START, START_GAP))

    persistence = persistences(prior, hyper)[np.repeat(range(sexes), [len(part.ages) for part in _DRIFT[:sexes]])]
    reach = np.linalg.pinv(_curves(_LEVEL, sexes)) @ _curves(_DRIFT, sexes) / (1 - persistence)
    # Over a step, the sum of the drift's innovations is partly told by the new drift; the rest joins the level's.
    kept = persistence**step
    variance, overlap = (1 - kept**2) / (1 - persistence**2), (1 - kept) / (1 - persistence)
    drift_root = jnp.linalg.cholesky(drift)
    untold = (reach * (step - overlap**2 / variance)) @ drift @ reach.T
    trend_scale = jnp.block(
        [
            [jnp.linalg.cholesky(step * level + untold), (reach * overlap / jnp.sqrt(variance)) @ drift_root],
            [np.zeros(reach.T.shape), jnp.sqrt(variance)[:, None] * drift_root],
        ]
    )

    def transition(fade: ArrayLike) -> Array:
        return jnp.hstack([np.ones(len(level)), kept, jnp.full(len(shock), jnp.maximum(fade**step, _LEAST_TRANSITION))])

    levels = jnp.hstack([np.eye(len(level)), -reach])
    start_precision = levels.T @ jnp.linalg.solve(start, levels)
    start_precision += diagonal_blocks(np.zeros(start.shape), jnp.linalg.inv(drift / (1 - persistence**2)))
    mix = jnp.array([[1 - prior.male_excess, -1], [1 + prior.male_excess, 1]]) if sexes == 2 else np.eye(1)
    seen = jnp.hstack([_curves(_LEVEL, sexes) @ levels, _curves(_SHOCK, sexes)])
    return Process(
        diagonal_blocks(trend_scale, jnp.linalg.cholesky(shock / step)),
        transition(prior.shock_persistence),
        diagonal_blocks(np.zeros(trend_scale.shape), jnp.linalg.cholesky(odd)),
        transition(sigmoid(hyper.fade)),
        (mix @ seen.reshape(sexes, -1)).reshape(seen.shape),
        start_precision,
    )


def persistences(prior: Prior, hyper: Hyper) -> Array:
    """Of the common drift and of the gap's."""
    return sigmoid(logit(jnp.array([prior.persistence, prior.gap_persistence])) + hyper.persistence)


def common_states(sexes: int) -> IntArray:
    """The positions of the states that are not of a gap."""
    parts = [
        np.full(len(splines.ages), at == 0)
        for pair in (_LEVEL, _DRIFT, _SHOCK)
        for at, splines in enumerate(pair[:sexes])
    ]
    return np.flatnonzero(np.concatenate(parts))


def diagonal_blocks(first: ArrayLike, second: ArrayLike) -> Array:
    corner = np.zeros((np.shape(first)[0], np.shape(second)[1]))
    return jnp.block([[first, corner], [np.zeros((np.shape(second)[0], np.shape(first)[1])), second]])


def _curves(splines: tuple[Splines, Splines], sexes: int) -> FloatArray:
    """[(common, gap) * fine, coefficient]"""
    return block_diag(*(part.curves for part in splines[:sexes]))
