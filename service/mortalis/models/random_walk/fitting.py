"""Fit the random walks of `model.py`, and forecast them.

Ages share nothing but the correlation of their future steps. Given its innovations' sd a walk is linear and Gaussian,
so that sd is drawn from a grid by its marginal likelihood, and the draws are independent with no chain to converge.
"""

from dataclasses import replace
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from mortalis.core.arrays import FloatArray
from mortalis.core.fit import Diagnostics, Fit, Parameter, Progress, part_of
from mortalis.core.observations import Series
from mortalis.core.paths import RESIDUAL, Noise, Paths
from mortalis.inference.kalman import Dynamics, draw_states, kalman_filter
from mortalis.inference.padding import pad, padded_size
from mortalis.models.each_series import SeriesFit, each_series, join
from mortalis.models.gapc.cells import YEAR_SIZES, log_rate_warnings
from mortalis.models.plan import Plan
from mortalis.models.planning import year_weights
from mortalis.models.random_walk.model import ObservedLogRates
from mortalis.models.random_walk.nuts import sample_statement
from mortalis.models.walks import DRIFT_SD, TYPICAL_SD, forecast_together, log_sd_prior
from mortalis_schemas.models.common import Sampling
from mortalis_schemas.models.standard import RandomWalk

_SD_GRID = np.geomspace(1e-3, 5, 256)
_DRAWS_AT_ONCE = 500


def fit(plan: Plan[RandomWalk], progress: Progress) -> Fit:
    return join(plan, each_series(plan, progress, partial(_fit_series, plan)))


def _fit_series(
    plan: Plan[RandomWalk], series: Series, generator: np.random.Generator, progress: Progress
) -> SeriesFit:
    weights = year_weights(plan.model, series.years)
    observed = ObservedLogRates.of(series, weights)
    sampler = sample_statement if plan.sampling.sampler == "nuts" else _sample_on_grid
    index, sd, diagnostics = sampler(observed, plan.sampling, generator, part_of(progress, 0, 0.8))

    years = series.years.extended(plan.forecast.horizon)
    ahead = len(years) - len(series.years)
    # Ages are drawn independently, which weakens the correlation of their steps within a draw. So the forecast takes
    # its correlations from the posterior means.
    history = np.broadcast_to(index.mean(axis=0), index.shape)
    seen = observed.precision > 0
    index, drift = forecast_together(
        index, sd, DRIFT_SD * years.step, seen, ahead, generator, plan.sampling.seed, history=history
    )
    noise = {RESIDUAL: Noise("lognormal", np.zeros(len(sd)))}
    paths = replace(Paths.from_log_rates(series.ages, years, series.years.last, index), noise=noise)
    by_age = {"age": series.ages.starts}
    parameters = [Parameter("drift", drift, by_age), Parameter("innovation_sd", sd, by_age)]
    return SeriesFit(paths, parameters, diagnostics, warnings=log_rate_warnings(series, weights > 0))


def _sample_on_grid(
    observed: ObservedLogRates, sampling: Sampling, generator: np.random.Generator, progress: Progress
) -> tuple[FloatArray, FloatArray, Diagnostics]:
    """Independent draws of the walks [draw, age, year] and of their innovations' sds [draw, age]."""
    draws = sampling.draws
    index = np.empty((draws, *observed.value.shape), np.float32)
    sd = np.empty(index.shape[:2])
    for age, (log_rates, precision) in enumerate(zip(observed.value, observed.precision, strict=True)):
        index[:, age], sd[:, age] = _sample_age(log_rates, precision, observed.step, draws, generator)
        progress((age + 1) / len(observed.value))
    return index, sd, Diagnostics(True, 1.0, draws, min_tail_ess=draws)


def _sample_age(
    log_rates: FloatArray, precision: FloatArray, step: int, draws: int, generator: np.random.Generator
) -> tuple[FloatArray, FloatArray]:
    """Draws of one age's walk [draw, year] and of its innovations' sd [draw]."""
    size = (padded_size(len(log_rates), YEAR_SIZES),)
    centre = np.average(log_rates, weights=precision)
    data = pad(precision, size), pad(precision * (log_rates - centre), size), pad(np.ones(len(log_rates)), size)[1:]
    # The log likelihood is quadratic in the drift, so three values of it integrate the drift out.
    drift_sd = DRIFT_SD * step
    below, at_zero, above = np.asarray(_log_likelihoods(*data, drift_sd * np.array([-1.0, 0.0, 1.0])))
    slope = (above - below) / 2
    curvature = 1 + 2 * at_zero - above - below
    log_density = at_zero + (slope**2 / curvature - np.log(curvature)) / 2
    log_density += log_sd_prior(np.log(_SD_GRID), TYPICAL_SD * np.sqrt(step))
    density = np.exp(log_density - log_density.max())

    batches = -(-draws // _DRAWS_AT_ONCE), _DRAWS_AT_ONCE
    chosen = generator.choice(len(density), batches, p=density / density.sum())
    drifts = drift_sd * generator.normal(slope[chosen] / curvature[chosen], curvature[chosen] ** -0.5)
    normals = generator.standard_normal((*batches, *size))
    walks = np.concatenate([_walks(*data, *batch) for batch in zip(drifts, _SD_GRID[chosen], normals, strict=True)])
    return centre + walks[:draws, : len(log_rates)], _SD_GRID[chosen].ravel()[:draws]


@jax.jit
def _log_likelihoods(precision: Array, weighted_sum: Array, moves: Array, drifts: Array) -> Array:
    """[drift, sd on the grid]. `moves` is 1 for each real step, and 0 for the padding after the last year."""

    def one(drift: Array, sd: Array) -> Array:
        return kalman_filter(precision, weighted_sum, Dynamics(drift * moves, sd * moves)).log_likelihood

    return jax.vmap(jax.vmap(one, (None, 0)), (0, None))(drifts, jnp.asarray(_SD_GRID))


@jax.jit
@partial(jax.vmap, in_axes=(None, None, None, 0, 0, 0))
def _walks(precision: Array, weighted_sum: Array, moves: Array, drift: Array, sd: Array, normals: Array) -> Array:
    return draw_states(kalman_filter(precision, weighted_sum, Dynamics(drift * moves, sd * moves)), normals)
