"""The Gaussian model of the working data, with every state and static effect integrated out.

The static effects are the long-run drift, a cohort's smooth effects in old age and in youth, and their gaps between the
sexes. The filter carries a column for each of them beside the data's.
"""

from functools import reduce
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy.linalg import solve_triangular

from mortalis.inference.smoother import Updates, filter_covariance
from mortalis.models.local_trend.ages import COARSE, FINE
from mortalis.models.local_trend.design import (
    COHORT_GAP_SPACING,
    COHORT_SPACING,
    YOUTH_SPACING,
    Collapsed,
    Timeline,
    bump_count,
    youth_bump_count,
)
from mortalis.models.local_trend.dynamics import Process, process, state_loading
from mortalis.models.local_trend.innovations import diagonal_blocks, volatilities
from mortalis.models.local_trend.prior import Hyper, Prior, Values, at_ages, covariance, matern

_FAINTEST = 1e-13
"""Of a year's largest precision. A direction with less is rounding error."""


class Whitened(NamedTuple):
    """Each year's working data as a few observations of its states, with standard normal errors."""

    loading: Values
    """[year, seen, state]"""
    columns: Values
    """[year, seen, column], in the order of `Collapsed`."""
    gram: Values
    """[column, column]: the part of the columns' squares that no state could explain."""

    @classmethod
    def of(cls, data: Collapsed) -> "Whitened":
        loading = state_loading(data.precision.shape[1] // len(FINE.ages))
        reached = np.linalg.svd(loading)[0][:, : np.linalg.matrix_rank(loading)]
        precisions, axes = np.linalg.eigh(reached.T @ data.precision @ reached)
        is_seen = precisions > _FAINTEST * precisions[:, -1:]
        roots = np.sqrt(np.where(is_seen, precisions, 1))[..., None]
        directions = is_seen[..., None] * (reached @ axes).mT
        columns = directions @ data.sums / roots
        stacked = columns.reshape(-1, columns.shape[2])
        return cls(roots * directions @ loading, columns, data.gram - stacked.T @ stacked)


class Conditional(NamedTuple):
    """The posterior given the hyperparameters. The static effects are Normal(`static_mean`, root root')."""

    process: Process
    volatility: Array
    """[year, state]: the factor on `process.scale`. The first year's trend starts from `process.start_precision`."""
    transition: Array
    updates: Updates
    static_mean: Array
    static_root: Array
    last_mean: Array
    """[state, column]"""
    last_root: Array
    log_evidence: Array
    """Up to a constant of the working data."""


def cohort_covariances(prior: Prior, births: int) -> tuple[Values, Values]:
    """Of the heights of the bumps of the common effect, and of the gap."""
    common, gap = (spacing * np.arange(bump_count(births, spacing)) for spacing in (COHORT_SPACING, COHORT_GAP_SPACING))
    distance = np.abs(common[:, None] - common)
    smooth, linked = prior.cohort_sd
    smooth_length, linked_length = prior.cohort_length_scales
    shared = smooth**2 * matern(distance, smooth_length) + linked**2 * np.e ** (-distance / linked_length)
    return shared, prior.cohort_gap_sd**2 * matern(gap[:, None] - gap, prior.cohort_gap_length_scale)


def youth_covariances(prior: Prior, births: int) -> tuple[Values, Values]:
    """The same for the effect in youth."""
    centres = YOUTH_SPACING * np.arange(youth_bump_count(births))
    correlation = matern(centres[:, None] - centres, prior.youth_length_scale)
    return prior.youth_sd[0] ** 2 * correlation, prior.youth_sd[1] ** 2 * correlation


def heights_covariance(prior: Prior, births: int) -> Array:
    """Of the heights of all the bumps, in the order of `Design.statics`."""
    return reduce(diagonal_blocks, (*cohort_covariances(prior, births), *youth_covariances(prior, births)))


def conditional(prior: Prior, hyper: Hyper, timeline: Timeline, data: Whitened, sexes: int, births: int) -> Conditional:
    moves = process(prior, hyper, sexes, timeline.step)
    is_shock = np.arange(len(moves.scale)) >= len(moves.start_precision)
    is_first = np.arange(len(timeline.time))[:, None] == 0
    # Steps of padding leave the state as it is.
    is_ordinary = timeline.live[:, None] & jnp.where(is_shock, timeline.shock_size[:, None] == 0, ~is_first)
    volatility = volatilities(hyper, timeline.time)[:, None] * is_ordinary
    transition = jnp.where(timeline.fading[:, None], moves.fading_transition, moves.transition)
    transition = jnp.where(timeline.live[:, None], transition, 1)
    start = diagonal_blocks(jnp.linalg.inv(moves.start_precision), np.zeros([is_shock.sum()] * 2))
    variance = (
        volatility[:, :, None] * volatility[:, None] * (moves.scale @ moves.scale.T)
        + timeline.shock_size[:, None, None] ** 2 * (moves.shock_year_scale @ moves.shock_year_scale.T)
        + is_first[..., None] * (start + start.T) / 2
    )
    updates, last_covariance, last_mean = filter_covariance(data.loading, data.columns, transition, variance)

    # Columns enter as b = (static effects, 1), whose log likelihood is -b . gram . b / 2.
    errors = updates.whitened[..., len(is_shock) :].reshape(-1, len(data.gram))
    gram = data.gram + errors.T @ errors
    cohorts = jnp.exp(hyper.cohort) * jnp.linalg.cholesky(heights_covariance(prior, births))
    root = diagonal_blocks(jnp.linalg.cholesky(covariance(prior.long_run, COARSE.ages)), cohorts)
    expected = jnp.hstack([at_ages(prior.mean_drift, COARSE.ages), np.zeros(len(cohorts)), 1])
    factor = jnp.linalg.cholesky(np.eye(len(root)) + root.T @ gram[:-1, :-1] @ root)
    static_root = solve_triangular(factor, root.T, lower=True).T
    pull = -static_root.T @ (gram[:-1] @ expected)
    log_evidence = (pull @ pull - expected @ gram @ expected) / 2 - jnp.log(jnp.diag(factor)).sum()
    log_evidence += jnp.log(jnp.diagonal(updates.whitening, axis1=1, axis2=2)).sum()
    statics = expected[:-1] + static_root @ pull, static_root
    last = last_mean, jnp.linalg.cholesky(last_covariance)
    return Conditional(moves, volatility, transition, updates, *statics, *last, log_evidence)
