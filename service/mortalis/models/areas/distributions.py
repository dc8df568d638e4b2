"""The parts that the plain statements of `hierarchical` and `li_lee` are built from.

Equation numbers are those of Lu, Hanewald and Wang (2021). A quantity that each factor has one of is a column
[factor, 1], so that it broadcasts over ages and over times.
"""

import jax.numpy as jnp
import numpy as np
import numpyro
from jax import Array
from jax.nn import logsumexp
from numpyro.distributions import InverseGamma, Normal

from mortalis.core.arrays import FloatArray
from mortalis.inference.bilinear.model import PanelCounts
from mortalis.models.areas.design import PRIOR_SCALE, PRIOR_SHAPE
from mortalis.models.areas.panel import NOISELESS_DEATHS
from mortalis.models.areas.poisson_lognormal import log_probability


def sigma(name: str, count: int = 1, scale: float = PRIOR_SCALE, shape: float = PRIOR_SHAPE) -> Array:
    """A column of standard deviations, whose squares are inverse gamma: by default the paper's IG(1, 0.01)."""
    return jnp.sqrt(numpyro.sample(f"variance_{name}", InverseGamma(shape, np.full((count, 1), scale))))


def normal(name: str, prior: Normal, shape: tuple[int, int]) -> Array:
    """Values [factor, ...] from the `prior`. Its standard deviation is recorded, since a fit reports it."""
    numpyro.deterministic(f"{name}_sd", jnp.broadcast_to(prior.scale, (shape[0], 1)))
    return jnp.asarray(numpyro.sample(name, Normal(jnp.broadcast_to(prior.loc, shape), prior.scale)))


def factors(
    name: str, count: int, gaps: FloatArray, *, loading: Normal, start: Normal, drift: Normal | None, step_sd: Array
) -> Array:
    """[factor, age, time]: `count` products of a loading by age and an index by time.

    The index is a random walk that is seen `gaps` years apart (equations 11 to 13). With no `drift` it has none.
    """
    by_age = normal(f"{name}_loading", loading, (count, loading.batch_shape[-1]))
    first = normal(f"{name}_start", start, (count, 1))
    yearly = np.zeros((count, 1)) if drift is None else normal(f"{name}_drift", drift, (count, 1))
    numpyro.deterministic(f"{name}_step_sd", jnp.broadcast_to(step_sd, (count, 1)))
    steps = numpyro.sample(f"{name}_steps", Normal(gaps * yearly, np.sqrt(gaps) * step_sd))
    index = numpyro.deterministic(f"{name}_index", jnp.cumsum(jnp.hstack([first, steps]), axis=1))
    return by_age[:, :, None] * index[:, None]


def observe(name: str, counts: PanelCounts, log_rate: Array, gaussian: bool) -> None:
    """Equations 1 and 16: deaths are Poisson, and their log rate is `log_rate` [area, age, time] plus a normal error.

    The error has a variance for each area and each of its sources of data. It is integrated out, and each cell's
    likelihood is then raised to the power of its year's weight. The `gaussian` likelihood has no Poisson noise.
    """
    cells = area, _, time = np.nonzero(counts.exposure > 0)
    pairs, pair_of_cell = np.unique([area, counts.error_pool[cells]], axis=1, return_inverse=True)
    sd = sigma(name, pairs.shape[1])[pair_of_cell.ravel(), 0]
    mean = log_rate[cells]
    deaths = counts.events[cells]
    exposure = counts.exposure[cells]
    weight = counts.weight[time]
    if gaussian:
        law = Normal(mean, jnp.sqrt(sd**2 + 1 / NOISELESS_DEATHS))
        numpyro.factor(f"{name}_rates", weight @ law.log_prob(np.log(deaths / exposure)))
        return
    log_expected = mean + np.log(exposure)
    hidden = counts.below[cells] > 0
    known = ~hidden
    numpyro.factor(f"{name}_deaths", weight[known] @ log_probability(deaths[known], log_expected[known], sd[known]))
    if hidden.any():
        # A censored cell has the summed chance of all the counts that it may have held.
        below = counts.below[cells][hidden]
        fewest = 0 if counts.fewest is None else counts.fewest[cells][hidden]
        each = np.arange(np.ceil(below.max()))[:, None]
        chances = log_probability(each, log_expected[hidden], sd[hidden])
        log_chance = logsumexp(chances, axis=0, where=(fewest <= each) & (each < below))
        numpyro.factor(f"{name}_censored_deaths", weight[hidden] @ log_chance)
