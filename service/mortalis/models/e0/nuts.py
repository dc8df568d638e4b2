"""Run NUTS on the plain statement of the national model, and read its sites as the fast sampler's posterior."""

from functools import partial

import numpy as np
from scipy.special import logit

from mortalis.core.arrays import FloatArray
from mortalis.core.fit import Progress, part_of
from mortalis.inference.convergence import Draws
from mortalis.inference.nuts import sample_nuts
from mortalis.models.e0.error_scale import ErrorScale
from mortalis.models.e0.gain import Prior, prior
from mortalis.models.e0.model import double_logistic
from mortalis.models.e0.sampler import History, Posterior, projected_e0, warm_up
from mortalis_schemas.models.common import Sampling

_ERROR_SCALE_SHARE = 0.05


def sample_statement(history: History, sampling: Sampling, progress: Progress) -> Posterior:
    """The world is estimated from all the countries.

    The error scale f is no part of the posterior. It comes from the fast sampler's warm-up, so that with one seed the
    two samplers have the same f, and so the same posterior.
    """
    un = prior(history.step)
    _, scale = warm_up(history, None, sampling.seed, part_of(progress, 0, _ERROR_SCALE_SHARE))
    made = sample_nuts(
        partial(double_logistic, history.e0, history.gain, un, scale),
        {"precision": un.tau**-2, "omega": 1.0},
        partial(_monitored, history, scale),
        np.random.default_rng(sampling.seed),
        draws=sampling.draws,
        max_iterations=sampling.max_iterations,
        progress=part_of(progress, _ERROR_SCALE_SHARE, 1),
    )
    return Posterior(made.draws["theta"], world_coordinates(made.draws, un), scale, made.diagnostics, made.iterations)


def world_coordinates(sites: Draws, un: Prior) -> FloatArray:
    """[draw, 13], as `sweeps` holds the world."""
    share = (sites["mean"] - un.world_lower) / (un.upper - un.world_lower)
    return np.column_stack([logit(share), -np.log(sites["precision"]) / 2, np.log(sites["omega"])])


def _monitored(history: History, scale: ErrorScale, sites: Draws) -> FloatArray:
    """Omega, and each country's projected e0. An omega of 0 leaves out the future errors, which hide slow mixing."""
    omega = sites["omega"][:, None]
    return np.hstack([projected_e0(history, sites["theta"], 0 * omega, scale, np.random.default_rng(0)), omega])
