"""The sequential Kalman filter as Li and others (2019) give it in section 4.2: one step for each cell.

It is the check on the collapsed filter, and its peer in the speed benchmark.
"""

import jax.numpy as jnp
from jax import lax

from mortalis.inference.kalman import Backward, Filtered


def filter_cells(residual, loading, variance, seen, drift, innovation_variance, start_variance):
    """Filtered means and variances [year] from [year, cell] arrays; `residual` is the log rate less alpha."""

    def cell(known, inputs):
        (mean, spread), (value, beta, error_variance, is_seen) = known, inputs
        gain = is_seen * spread * beta / (spread * beta**2 + error_variance)
        return (mean + gain * (value - beta * mean), (1 - gain * beta) * spread), None

    def year(known, inputs):
        cells, (step, step_variance) = inputs
        known, _ = lax.scan(cell, (known[0] + step, known[1] + step_variance), cells)
        return known, known

    moves = tuple(jnp.concatenate([jnp.zeros(1), part]) for part in (drift, innovation_variance))
    start = jnp.zeros(()), jnp.asarray(start_variance, float)
    return lax.scan(year, start, ((residual, loading, variance, seen), moves))[1]


def as_filtered(means, variances, drift, innovation_variance):
    """The backward pass of section 3.3.2."""
    gain = variances[:-1] / (variances[:-1] + innovation_variance)
    backward = Backward(means[:-1] - gain * (drift + means[:-1]), gain, jnp.sqrt(variances[:-1] * (1 - gain)))
    return Filtered(backward, means[-1], jnp.sqrt(variances[-1]), jnp.nan)


def draw_index_cell_by_cell(problem, state, prior, normals):
    """A stand-in for the index's step in `gibbs.sweeps`, for year weights of 0 or 1."""
    seen = problem.weight.sum(axis=0).T
    variance = 1 - seen + (problem.weight * state.error_variance[:, None, None]).sum(axis=0).T
    residual, loading = problem.weighted.sum(axis=0).T - state.level, jnp.broadcast_to(state.loading, seen.shape)
    # The weak prior on each year's index enters as one more cell, which sees 0.
    is_year = prior.precision > 0
    extra = 0 * is_year, is_year, 1 / jnp.where(is_year, prior.precision, 1), is_year.at[0].set(False)
    cells = (jnp.column_stack(pair) for pair in zip((residual, loading, variance, seen), extra, strict=True))
    moves = prior.dynamics.drift, prior.dynamics.scale**2
    filtered = as_filtered(*filter_cells(*cells, *moves, 1 / prior.precision[0]), *moves)
    return prior.draw_filtered(filtered, (seen * loading**2 / variance).sum(axis=1) + prior.precision, normals)
