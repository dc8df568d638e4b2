"""Draw the states and the static effects, exactly, given the hyperparameters."""

from collections.abc import Sequence
from typing import NamedTuple

import jax
import numpy as np

from mortalis.core.arrays import FloatArray
from mortalis.inference.smoother import smoothing_weights, unseen_errors
from mortalis.models.local_trend.design import Timeline
from mortalis.models.local_trend.evidence import Conditional, Whitened
from mortalis.models.local_trend.prior import Values


class Effects(NamedTuple):
    """Joint draws, with the draw as the last axis."""

    coefficients: Values
    """[year, sex * fine, draw]: the level and the shock, without the long-run drift."""
    shocks: Values
    """[year, shock coefficient, draw]"""
    last_state: Values
    statics: Values


def leading_normals(given: Conditional) -> int:
    """How many standard normals settle all that the forecast starts from: the static effects and the last state."""
    return len(given.static_mean) + len(given.last_root)


def mean_and_deviations(
    runs: Sequence[Conditional], data: Whitened, timeline: Timeline, leading: FloatArray, generator: np.random.Generator
) -> Effects:
    """For each run of the filter, its posterior mean and then draws of the departure from it. Arrays gain a first axis.

    `leading` is [run, `leading_normals`, draw]. A departure is a simulated path less what the smoother makes of that
    path's own data. It is then moved to end in the last state that `leading` gives.
    """
    given = jax.tree.map(lambda *parts: np.stack(parts), *runs)
    moves = given.process
    steps, seen, states = data.loading.shape
    trend = moves.start_precision.shape[1]
    count = leading.shape[2]
    loading = np.asarray(data.loading)
    gain, errors = np.split(given.updates.whitened, [states], axis=3)
    filtered = given.updates.whitening, gain, loading, given.transition
    start = np.zeros(moves.scale.shape)
    start[:, :trend, :trend] = np.linalg.cholesky(np.linalg.inv(moves.start_precision))
    shock_years = np.flatnonzero(timeline.shock_size)
    shock_year_scale = timeline.shock_size[shock_years, None, None] * moves.shock_year_scale[:, None]

    def scaled(normals: FloatArray, transposed: bool = False) -> FloatArray:
        """[run, year, state, draw] times each year's root of the innovations' covariance, which is block diagonal."""
        ordinary, first, large = (root.mT if transposed else root for root in (moves.scale, start, shock_year_scale))
        product = given.volatility[..., None] * (ordinary[:, None] @ normals)
        product[:, 0] += first @ normals[:, 0]
        product[:, shock_years] += large @ normals[:, shock_years]
        return product

    def after_mean(deviations: FloatArray) -> FloatArray:
        return np.concatenate([np.zeros((*deviations.shape[:-1], 1)), deviations], axis=-1)

    innovations = scaled(generator.standard_normal((len(runs), steps, states, count)))
    surprises, missed = unseen_errors(
        *filtered, innovations, generator.standard_normal((len(runs), steps, seen, count))
    )
    static_normals, last_normals = np.split(leading, [given.static_mean.shape[1]], axis=1)
    statics = np.concatenate([given.static_mean[..., None], given.static_root @ static_normals], axis=2)
    surprises = -after_mean(surprises) - errors[..., :-1] @ statics[:, None]
    surprises[..., 0] -= errors[..., -1]
    last = np.linalg.solve(given.last_root.mT, last_normals - np.linalg.solve(given.last_root, missed))
    weights = smoothing_weights(*filtered, surprises, after_mean(last))
    path = after_mean(innovations) + scaled(scaled(weights, transposed=True))
    for step in range(1, steps):
        path[:, step] += given.transition[:, step, :, None] * path[:, step - 1]
    return Effects(moves.loading[0] @ path, path[:, :, trend:], path[:, -1], statics)
