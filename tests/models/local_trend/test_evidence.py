"""The filtered model against the dense Gaussian that `model.py` states, for both sexes."""

from functools import cache, partial

import jax
import numpy as np
import pytest
from jax.flatten_util import ravel_pytree
from numpyro.handlers import seed, trace
from numpyro.infer.util import constrain_fn
from scipy import stats

from mortalis.core.grids import AgeGrid, YearGrid
from mortalis.models.distributions import Deaths
from mortalis.models.local_trend import laplace
from mortalis.models.local_trend.cell_noise import CellNoise
from mortalis.models.local_trend.design import lay_out
from mortalis.models.local_trend.detail import no_detail
from mortalis.models.local_trend.dynamics import process
from mortalis.models.local_trend.laplace import Problem
from mortalis.models.local_trend.model import local_trend
from mortalis.models.local_trend.prior import HYPER_SD, PRIOR, unpack
from mortalis.models.local_trend.states import leading_normals
from mortalis.models.local_trend.working import first_guess
from tests.support.surfaces import simulated

YEARS, SHOCK_YEAR = 10, 7
SMOOTH_SITES = (
    "first_level", "first_drift", "level_innovations", "drift_innovations", "shock_innovations",
    "long_run", "cohorts",
)  # fmt: skip


@pytest.fixture(scope="module")
def problem():
    observations = simulated(3e4, AgeGrid.regular(0, 90, 5), YearGrid.regular(2000, 1999 + YEARS))
    weights = np.array([1, 1, 0, 0, 1, 0.5, 1, 1, 1, 1])
    design = lay_out(observations.series, weights, 0.2 * (np.arange(YEARS) == SHOCK_YEAR), "negative_binomial")
    details = no_detail(len(design.sex)), no_detail(design.birth.max() + 1)
    return Problem(PRIOR, design, first_guess(design), CellNoise.typical(design, True), *details)


@cache
def linear_form(design):
    """Given the hyperparameters, the log rates of `model.py` are linear in standard normals: their mean and slopes."""
    none = np.zeros(design.deaths.shape)
    statement = partial(local_trend, PRIOR, design, Deaths(none, none, none, none > 0, none, none), True, none)
    shapes = jax.eval_shape(
        lambda: {name: site["value"] for name, site in trace(seed(statement, 0)).get_trace().items()}
    )
    zeros = {name: np.zeros(shapes[name].shape) for name in (*SMOOTH_SITES, "ages", "births", "detail_size", "noise")}
    normals, unravel = ravel_pytree({name: zeros[name] for name in SMOOTH_SITES})

    def log_rates(normals, hyper):
        sites = constrain_fn(statement, (), {}, zeros | unravel(normals) | {"hyper": hyper}, return_deterministic=True)
        return ((sites["log_rate"] - design.groups.reference[:, None]).ravel(),) * 2

    return partial(jax.jit(jax.jacfwd(log_rates, has_aux=True)), normals)


def dense_posterior(problem, standard):
    slopes, mean = jax.device_get(linear_form(problem.design)(standard))
    prior = slopes @ slopes.T
    seen = problem.weight.ravel() > 0
    response, total = (
        problem.working.response.ravel()[seen],
        prior[seen][:, seen] + np.diag(1 / problem.weight.ravel()[seen]),
    )
    gain = np.linalg.solve(total, prior[seen]).T
    log_evidence = stats.multivariate_normal.logpdf(
        response, mean[seen], stats.Covariance.from_cholesky(np.linalg.cholesky(total))
    )
    return log_evidence, mean + gain @ (response - mean[seen]), np.diag(prior - gain @ prior[seen])


HYPERS = np.random.default_rng(0).normal(size=(2, len(HYPER_SD)))


def test_evidence_changes_with_the_hyperparameters_as_the_dense_gaussians_does(problem):
    ours, dense = ([evidence(hyper) for hyper in HYPERS] for evidence in (
        lambda hyper: float(problem.conditional(hyper).log_evidence), lambda hyper: dense_posterior(problem, hyper)[0]
    ))  # fmt: skip
    assert abs(dense[1] - dense[0]) > 0.5
    assert ours[1] - ours[0] == pytest.approx(dense[1] - dense[0], abs=1e-5)


def test_draws_have_the_dense_mean_and_variance_in_seen_missing_and_shock_years(problem):
    _, mean, variance = dense_posterior(problem, HYPERS[0])
    given, generator = problem.conditional(HYPERS[0]), np.random.default_rng(0)
    drawn = problem.states([given], generator.standard_normal((1, leading_normals(given), 1920)), generator)
    draws = problem.design.log_rates(drawn.coefficients[0], drawn.statics[0])
    np.testing.assert_allclose(draws[..., 0].ravel(), mean, atol=1e-6, rtol=0)
    np.testing.assert_allclose(np.sqrt((draws[..., 1:] ** 2).mean(axis=2)).ravel(), np.sqrt(variance), rtol=0.07)


def test_the_released_functions_give_the_same_posterior_mean(problem):
    drawn = laplace.effects(problem.given(HYPERS[0]), np.random.default_rng(0), mean_first=True)
    log_rates = problem.design.log_rates(drawn.coefficients, drawn.statics)
    assert log_rates.shape[2] == laplace.BATCH
    np.testing.assert_allclose(log_rates[..., 0].ravel(), dense_posterior(problem, HYPERS[0])[1], atol=1e-5, rtol=0)


def test_a_step_of_five_years_moves_the_trend_as_five_steps_of_one():
    moves = jax.jit(lambda step: process(PRIOR, unpack(HYPERS[0]), 1, step))
    one, five = (jax.device_get(moves(step)) for step in (1.0, 5.0))
    trend = len(one.start_precision)
    roots = np.hstack([(one.transition**year)[:trend, None] * one.scale[:trend] for year in range(5)])
    np.testing.assert_allclose(five.scale[:trend] @ five.scale[:trend].T, roots @ roots.T, atol=1e-9)
    np.testing.assert_allclose(five.transition[:trend], one.transition[:trend] ** 5)
