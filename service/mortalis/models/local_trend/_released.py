"""Released names that no fit uses: the model of `evidence` and `states`, through the filter's information form."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy.linalg import solve_triangular

from mortalis.inference.kalman import draw_states, filter_columns
from mortalis.models.local_trend.ages import COARSE
from mortalis.models.local_trend.design import Collapsed, Timeline
from mortalis.models.local_trend.dynamics import Process, process
from mortalis.models.local_trend.evidence import heights_covariance
from mortalis.models.local_trend.innovations import diagonal_blocks
from mortalis.models.local_trend.prior import PAST_YEARS, Hyper, Prior, at_ages, covariance
from mortalis.models.local_trend.states import Effects

BATCH = 16
"""The number of draws that `effects` gives."""


class Posterior(NamedTuple):
    """Given the hyperparameters. The static effects are Normal(`static_mean`, root root')."""

    process: Process
    precision: Array
    sums: Array
    scale: Array
    transition: Array
    static_mean: Array
    static_root: Array
    last_mean: Array
    """[state, column]"""
    last_root: Array
    log_evidence: Array
    """Up to a constant of the working data."""


def posterior(prior: Prior, hyper: Hyper, timeline: Timeline, data: Collapsed, births: int) -> Posterior:
    moves = process(prior, hyper, data.precision.shape[1] // len(COARSE.curves), timeline.step)
    precision = moves.loading.T @ data.precision @ moves.loading
    sums = moves.loading.T @ data.sums

    trend = len(moves.start_precision)
    volatility = jnp.exp(-hyper.past * timeline.time / PAST_YEARS)[:, None, None]
    size = timeline.shock_size[:, None, None]
    scale = jnp.where(
        (size > 0) & (np.arange(len(moves.scale)) >= trend), size * moves.shock_year_scale, volatility * moves.scale
    )
    transition = jnp.where(timeline.fading[:, None], moves.fading_transition, moves.transition)
    first_shock = scale[0, trend:, trend:]
    start = diagonal_blocks(moves.start_precision, jnp.linalg.inv(first_shock @ first_shock.T))
    precision = precision.at[0].add(start)
    # Steps of padding leave the state as it is.
    scale = jnp.where(timeline.live[:, None, None], scale, 0)[1:]
    transition = jnp.where(timeline.live[:, None], transition, 1)[1:]
    filtered = filter_columns(precision, sums, scale, transition)

    # Columns enter as b = (static effects, 1), whose log likelihood is -b . gram . b / 2.
    gram = data.gram - 2 * filtered.log_likelihood
    cohorts = jnp.exp(2 * hyper.cohort) * heights_covariance(prior, births)
    root = jnp.linalg.cholesky(diagonal_blocks(covariance(prior.long_run, COARSE.ages), cohorts))
    expected = jnp.hstack([at_ages(prior.mean_drift, COARSE.ages), np.zeros(len(root) - len(COARSE.ages)), 1])
    factor = jnp.linalg.cholesky(np.eye(len(root)) + root.T @ gram[:-1, :-1] @ root)
    static_root = solve_triangular(factor, root.T, lower=True).T
    pull = -static_root.T @ (gram[:-1] @ expected)
    log_evidence = (pull @ pull - expected @ gram @ expected) / 2
    log_evidence += jnp.log(jnp.diag(jnp.linalg.cholesky(start))).sum() - jnp.log(jnp.diag(factor)).sum()
    statics = expected[:-1] + static_root @ pull, static_root
    return Posterior(
        moves, precision, sums, scale, transition, *statics, filtered.last_mean, filtered.last_root, log_evidence
    )


def draw_effects(normals: Array, given: Posterior) -> Effects:
    """From standard normals [static effect + year * state, draw]. A draw whose normals are 0 is the posterior mean.

    The shocks are curves, [year, sex * fine, draw].
    """
    static_normals, state_normals = jnp.split(normals, [len(given.static_mean)])
    statics = given.static_mean[:, None] + given.static_root @ static_normals
    sums = given.sums @ jnp.vstack([statics, jnp.ones(normals.shape[1])])
    states = draw_states(filter_columns(given.precision, sums, given.scale, given.transition), state_normals)
    loading = given.process.loading
    shock = slice(len(given.process.start_precision), None)
    return Effects(loading @ states, loading[:, shock] @ states[:, shock], states[-1], statics)


def effects(given: Posterior, generator: np.random.Generator, mean_first: bool = False) -> Effects:
    """`BATCH` draws, of which the first may be the posterior mean."""
    years, states, columns = given.sums.shape
    normals = generator.standard_normal((columns - 1 + years * states, BATCH))
    normals[:, 0] *= not mean_first
    return jax.device_get(_draw(normals, given))


compiled_posterior = jax.jit(posterior, static_argnames=("prior", "births"))
_draw = jax.jit(draw_effects)
