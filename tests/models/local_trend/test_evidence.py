"""The filtered model against the dense Gaussian of its own equations, written in levels and drifts."""

import jax
import numpy as np
import pytest
from scipy import stats
from scipy.linalg import block_diag
from scipy.special import expit, logit

from mortalis.core.grids import AgeGrid, YearGrid
from mortalis.models.local_trend import prior as priors
from mortalis.models.local_trend.ages import BROAD, COARSE, FINE, YOUNG_AND_REST
from mortalis.models.local_trend.cell_noise import CellNoise
from mortalis.models.local_trend.design import lay_out
from mortalis.models.local_trend.detail import no_detail
from mortalis.models.local_trend.dynamics import process
from mortalis.models.local_trend.evidence import cohort_covariances
from mortalis.models.local_trend.laplace import Problem, effects
from mortalis.models.local_trend.prior import HYPER_SD, PRIOR, at_ages, covariance, unpack
from mortalis.models.local_trend.working import first_guess
from tests.support.surfaces import simulated

YEARS, ODD = 10, 7


@pytest.fixture(scope="module")
def problem():
    observations = simulated(3e4, AgeGrid.regular(0, 90, 5), YearGrid.regular(2000, 1999 + YEARS))
    weights = np.array([1, 1, 0, 0, 1, 0.5, 1, 1, 1, 1])
    design = lay_out(observations.series, weights, 0.2 * (np.arange(YEARS) == ODD), "negative_binomial")
    details = no_detail(len(design.sex)), no_detail(design.birth.max() + 1)
    return Problem(PRIOR, design, first_guess(design), CellNoise.typical(design, True), *details)


def dense_prior(design, hyper):
    """The mean and covariance of the log rates of all cells, from each one's loadings on independent normals."""
    identity, blocks = np.eye(1200), iter(range(1200))

    def normal(spread, splines, factor=1.0, tilted=True, **parts):
        tilt = np.exp(hyper.overall + hyper.young * np.clip((75 - splines.ages) / 50, 0, 1)) if tilted else 1
        root = np.linalg.cholesky(covariance(spread, splines.ages, **parts))
        return factor * (splines.curves * tilt) @ root @ identity[[next(blocks) for _ in root]]

    def trend(memory, persistence, start, level_spread, drift_spread, level_splines, drift_splines, size, **parts):
        persistence = memory * expit(logit(persistence) + hyper.persistence)
        levels = [normal(start, level_splines, tilted=False)]
        drift = normal(drift_spread, drift_splines, np.exp(size) / np.sqrt(1 - persistence**2))
        for volatility in volatilities[1:]:
            levels.append(memory * levels[-1] + drift + normal(level_spread, level_splines, volatility, **parts))
            drift = persistence * drift + normal(drift_spread, drift_splines, volatility * np.exp(size))
        return np.array(levels)

    def shocks(ordinary, odd, splines):
        path = [0]
        for year, volatility in enumerate(volatilities):
            spread, size = (odd, 0.2) if year == ODD else (ordinary, volatility * np.exp(hyper.shock))
            path.append((expit(hyper.fade) if year > ODD else 0.02) * path[-1] + normal(spread, splines, size, False))
        return np.array(path[1:])

    volatilities = np.exp(hyper.past * np.arange(YEARS)[::-1] / 50)
    common = trend(
        1, PRIOR.persistence, priors.START, PRIOR.level, PRIOR.drift, FINE, COARSE, hyper.drift,
        shared=hyper.level, by_age=hyper.level_by_age,
    ) + shocks(PRIOR.shock, priors.SHOCK_YEAR, BROAD)  # fmt: skip
    gap = trend(
        PRIOR.gap_memory, PRIOR.gap_persistence, priors.START_GAP, PRIOR.level_gap, PRIOR.drift_gap, COARSE, BROAD,
        hyper.drift_gap, shared=hyper.level_gap, by_age=hyper.level_gap,
    ) + shocks(PRIOR.shock_gap, priors.SHOCK_YEAR_GAP, YOUNG_AND_REST)  # fmt: skip
    moving = (design.splines @ np.concatenate([common - gap, common + gap], axis=1)).swapaxes(0, 1).reshape(-1, 1200)
    cohorts = np.exp(2 * hyper.cohort) * block_diag(*cohort_covariances(PRIOR, design.births))
    statics = design.statics.reshape(len(moving), -1)
    mean = statics[:, : len(COARSE.ages)] @ at_ages(PRIOR.mean_drift, COARSE.ages)
    return mean, moving @ moving.T + statics @ block_diag(covariance(PRIOR.long_run, COARSE.ages), cohorts) @ statics.T


def dense_posterior(problem, standard):
    mean, prior = dense_prior(problem.design, unpack(standard))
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
        lambda hyper: float(problem.given(hyper).log_evidence), lambda hyper: dense_posterior(problem, hyper)[0]
    ))  # fmt: skip
    assert abs(dense[1] - dense[0]) > 0.5
    assert ours[1] - ours[0] == pytest.approx(dense[1] - dense[0], abs=1e-5)


def test_draws_have_the_dense_mean_and_variance_in_seen_missing_and_odd_years(problem):
    _, mean, variance = dense_posterior(problem, HYPERS[0])
    given, generator = problem.given(HYPERS[0]), np.random.default_rng(0)
    batches = [effects(given, generator, mean_first=batch == 0) for batch in range(120)]
    draws = np.concatenate([problem.design.log_rates(one.coefficients, one.statics) for one in batches], axis=2)
    np.testing.assert_allclose(draws[..., 0].ravel(), mean, atol=1e-6, rtol=0)
    np.testing.assert_allclose(draws.std(axis=2).ravel(), np.sqrt(variance), rtol=0.07)


def test_a_step_of_five_years_moves_the_trend_as_five_steps_of_one():
    moves = jax.jit(lambda step: process(PRIOR, unpack(HYPERS[0]), 1, step))
    one, five = (jax.device_get(moves(step)) for step in (1.0, 5.0))
    trend = len(one.start_precision)
    roots = np.hstack([(one.transition**year)[:trend, None] * one.scale[:trend] for year in range(5)])
    np.testing.assert_allclose(five.scale[:trend] @ five.scale[:trend].T, roots @ roots.T, atol=1e-9)
    np.testing.assert_allclose(five.transition[:trend], one.transition[:trend] ** 5)
