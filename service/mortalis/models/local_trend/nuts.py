"""Run NUTS on `model`, and read its sites as the draws that the fast sampler gives.

Which cells are outliers, and how far smoothed data overstate their evidence, are judgements of the data and not parts
of the model. Both are taken from the search for the mode, so that the two samplers see the same data.
"""

from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from mortalis.core.arrays import FloatArray
from mortalis.core.fit import Progress
from mortalis.inference.convergence import Draws
from mortalis.inference.nuts import sample_nuts
from mortalis.models.distributions import Deaths
from mortalis.models.local_trend.ages import COARSE
from mortalis.models.local_trend.dynamics import Process, drift_ahead, process
from mortalis.models.local_trend.following import follow_data
from mortalis.models.local_trend.innovations import drift_as_level, innovations
from mortalis.models.local_trend.laplace import Problem
from mortalis.models.local_trend.model import local_trend
from mortalis.models.local_trend.prior import unpack
from mortalis.models.local_trend.sampler import PopulationDraws
from mortalis_schemas.models.common import Sampling


def sample_statement(
    problem: Problem, mode: FloatArray, sampling: Sampling, generator: np.random.Generator, progress: Progress
) -> PopulationDraws:
    design = problem.design
    deaths = Deaths(
        design.deaths,
        design.exposure,
        design.weight / problem.noise.redundancy,
        design.censored_below > 0,
        *design.censored_ranges,
    )
    statement = partial(local_trend, problem.prior, design, deaths, problem.noise.overdispersed, problem.working.excess)
    made = sample_nuts(
        statement,
        {"hyper": mode, "noise": problem.noise.mean},
        _monitored,
        generator,
        draws=sampling.draws,
        max_iterations=sampling.max_iterations,
        progress=progress,
        change=partial(follow_data, statement, problem),
    )

    def for_forecast(sites: dict[str, Array]) -> tuple[Process, Array]:
        hyper = unpack(sites["hyper"])
        ahead = drift_ahead(innovations(problem.prior, hyper, design.sexes), design.sexes) * sites["last_drift"]
        lasting = sites["last_level"] + drift_as_level(design.sexes) @ ahead
        state = jnp.concatenate([lasting, ahead, sites["shock"][-1]])
        return process(problem.prior, hyper, design.sexes, design.timeline.step), state

    sites = made.draws
    moves, last_state = jax.device_get(jax.jit(partial(jax.lax.map, for_forecast))(sites))
    draws = {
        **{name: sites[name] for name in ("hyper", "statics", "by_age", "by_cohort", "detail_size", "noise")},
        "process": np.arange(sampling.draws),
        "coefficients": sites["coefficients"].astype(np.float32),
        "shocks": sites["shock"].mT.astype(np.float32),
        "last_state": last_state,
    }
    processes = {draw: Process(*parts) for draw, parts in enumerate(zip(*moves, strict=True))}
    return PopulationDraws(draws, processes, made.diagnostics, acceptance=np.nan)


def _monitored(sites: Draws) -> FloatArray:
    """The fitted log rates, and all that the forecast starts from."""
    log_rates = sites["log_rate"].reshape(len(sites["hyper"]), -1)
    return np.hstack([log_rates, sites["last_drift"], sites["statics"][:, : len(COARSE.ages)], sites["hyper"]])
