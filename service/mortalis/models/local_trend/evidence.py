"""The Gaussian model of the working data, with every state and static effect integrated out.

The static effects are the long-run drift, the smooth cohort effect and its gap between the sexes. The filter carries a
column for each of them beside the data's.
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy.linalg import solve_triangular

from mortalis.inference.kalman import draw_states, filter_columns
from mortalis.models.local_trend.ages import COARSE
from mortalis.models.local_trend.design import COHORT_GAP_SPACING, COHORT_SPACING, Collapsed, Timeline, bump_count
from mortalis.models.local_trend.dynamics import Process, process
from mortalis.models.local_trend.innovations import diagonal_blocks
from mortalis.models.local_trend.prior import PAST_YEARS, Hyper, Prior, Values, at_ages, covariance, matern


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


class Effects(NamedTuple):
    """Joint draws, with the draw as the last axis."""

    coefficients: Values
    """[year, sex * fine, draw]: the level and the shock, without the long-run drift."""
    shocks: Values
    last_state: Values
    statics: Values


def cohort_covariances(prior: Prior, births: int) -> tuple[Values, Values]:
    """Of the heights of the bumps of the common effect, and of the gap."""
    common, gap = (spacing * np.arange(bump_count(births, spacing)) for spacing in (COHORT_SPACING, COHORT_GAP_SPACING))
    distance = np.abs(common[:, None] - common)
    smooth, linked = prior.cohort_sd
    smooth_length, linked_length = prior.cohort_length_scales
    shared = smooth**2 * matern(distance, smooth_length) + linked**2 * np.e ** (-distance / linked_length)
    return shared, prior.cohort_gap_sd**2 * matern(gap[:, None] - gap, prior.cohort_gap_length_scale)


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
    cohorts = jnp.exp(2 * hyper.cohort) * diagonal_blocks(*cohort_covariances(prior, births))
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
    """From standard normals [static effect + year * state, draw]. A draw whose normals are 0 is the posterior mean."""
    static_normals, state_normals = jnp.split(normals, [len(given.static_mean)])
    statics = given.static_mean[:, None] + given.static_root @ static_normals
    sums = given.sums @ jnp.vstack([statics, jnp.ones(normals.shape[1])])
    states = draw_states(filter_columns(given.precision, sums, given.scale, given.transition), state_normals)
    loading = given.process.loading
    shock = slice(len(given.process.start_precision), None)
    return Effects(loading @ states, loading[:, shock] @ states[:, shock], states[-1], statics)
