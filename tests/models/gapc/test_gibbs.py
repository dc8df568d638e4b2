import jax
import numpy as np
import pytest

from mortalis.inference.kalman import Dynamics, kalman_filter, smoothed_means
from mortalis.models.gapc import gibbs
from mortalis.models.gapc.cells import prepare
from mortalis.models.gapc.mode import find_mode
from mortalis.models.gapc.structure import lay_out
from mortalis.models.lee_carter.fitting import TERMS
from tests.support.cell_by_cell import as_filtered, draw_index_cell_by_cell, filter_cells
from tests.support.lee_carter import small_series

YEARS = 12
START_VARIANCE = 10.0


@pytest.fixture(scope="module")
def patchy():
    """Two sources, two missing years, and missing cells in the first year and others."""
    exposure = np.full((8, YEARS), 5000.0)
    exposure[:, [3, 4]] = exposure[5:, [0, 7]] = exposure[2, 11] = np.nan
    series, _ = small_series(exposure=exposure, source=np.arange(YEARS) % 2, sources=("census", "survey"))
    structure = lay_out(prepare(series, "gaussian", np.ones(YEARS)), TERMS)
    state = gibbs.first_state(structure.design, find_mode(structure).laplace, np.random.default_rng(0))
    return structure, gibbs.set_up(structure, None), state._replace(error_variance=np.array([0.002, 0.03, 1, 1]))


def collapsed_filter(problem, state):
    precision, weighted_sum = (np.array(part[:YEARS]) for part in gibbs.collapse_years(problem, state))
    precision[0] += 1 / START_VARIANCE
    return kalman_filter(precision, weighted_sum, Dynamics(state.drift, np.sqrt(state.innovation_variance)))


def cells_of(structure, state):
    series = structure.data.series
    residual = structure.data.rough_log_rate - state.level[:8, None]
    return residual, state.loading[:8, None] * np.ones(YEARS), state.error_variance[series.source], series.observed


def test_the_collapsed_filter_is_the_dense_joint_gaussian(patchy):
    structure, problem, state = patchy
    residual, loading, variance, seen = cells_of(structure, state)
    time = np.arange(YEARS)
    prior_mean, prior = state.drift * time, START_VARIANCE + state.innovation_variance * np.minimum.outer(time, time)
    design = loading[seen][:, None] * np.eye(YEARS)[np.nonzero(seen)[1]]
    gain = prior @ design.T @ np.linalg.inv(design @ prior @ design.T + np.diag(variance[seen]))

    filtered = collapsed_filter(problem, state)
    mean = smoothed_means(filtered)
    root = np.stack([gibbs.draw_states(filtered, unit) - mean for unit in np.eye(YEARS)])
    np.testing.assert_allclose(mean, prior_mean + gain @ (residual[seen] - design @ prior_mean), rtol=0, atol=1e-8)
    np.testing.assert_allclose(root.T @ root, prior - gain @ design @ prior, rtol=0, atol=1e-8)


def test_the_collapsed_filter_is_the_papers_cell_by_cell_filter(patchy):
    structure, problem, state = patchy
    moves = np.full(YEARS - 1, state.drift), np.full(YEARS - 1, state.innovation_variance)
    found = filter_cells(*(part.T for part in cells_of(structure, state)), *moves, START_VARIANCE)
    theirs, ours = (
        jax.tree.leaves(each[:3]) for each in (as_filtered(*found, *moves), collapsed_filter(problem, state))
    )
    np.testing.assert_allclose(np.hstack(ours), np.hstack(theirs), rtol=0, atol=1e-8)


def test_sweeps_give_the_same_draws_with_either_filter_and_keep_the_constraints(patchy):
    structure, problem, state = patchy
    inputs = gibbs.random_inputs(problem, np.random.default_rng(1))
    _, ours = gibbs.sweeps(problem, state, inputs)
    _, theirs = gibbs.sweeps(problem, state, inputs, draw_index=draw_index_cell_by_cell)
    np.testing.assert_allclose(ours["latent"], theirs["latent"], rtol=0, atol=1e-8)
    effects = structure.design.effects(np.asarray(ours["latent"]))
    np.testing.assert_allclose(effects.loading[:, :8] @ structure.loading_weights, 1)
    np.testing.assert_allclose(effects.index[:, 0, :YEARS] @ structure.index_weights, 0, atol=1e-12)
