"""The distributions that the models' plain statements share: of the deaths, and of a standard deviation."""

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
from jax import Array
from jax.nn import logsumexp

import mortalis.inference  # noqa: F401  (switches JAX to float64)
from mortalis.core.arrays import BoolArray, FloatArray
from mortalis.core.observations import Series

_LEAST_VARIANCE = 1e-9
"""Below this the negative binomial is the Poisson law for any population, and its formula loses its digits."""


class Deaths(NamedTuple):
    """Arrays of one shape, with a place for each cell. The likelihood of a cell is raised to the power of its `weight`.

    A cell without data has a weight of 0. A `censored` count is known only to lie between `fewest` and `most`.
    """

    observed: Any
    exposure: Any
    weight: FloatArray
    censored: BoolArray
    fewest: FloatArray
    most: FloatArray

    @classmethod
    def of(cls, series: Series, weights: FloatArray) -> "Deaths":
        """`weights` are [year] or [age, year]."""
        weight = series.informed * weights
        return cls(series.deaths, series.exposure, weight, series.censored, series.fewest_deaths, series.most_deaths)


def observe_deaths(deaths: Deaths, log_rate: Array, variance: Any = None) -> None:
    """Deaths are Poisson, with the mean exposure * exp(`log_rate`).

    With a `variance` for each cell, that mean has a gamma multiplier of mean 1, which makes them negative binomial.
    """

    def law(cells: tuple[Any, ...]) -> dist.Distribution:
        mean = deaths.exposure[cells] * jnp.exp(log_rate[cells])
        if variance is None:
            return dist.Poisson(mean)
        return dist.NegativeBinomial2(mean, 1 / (jnp.broadcast_to(variance, log_rate.shape)[cells] + _LEAST_VARIANCE))

    known = np.nonzero((deaths.weight > 0) & ~deaths.censored)
    numpyro.factor("deaths", deaths.weight[known] @ law(known).log_prob(deaths.observed[known]))
    hidden = np.nonzero((deaths.weight > 0) & deaths.censored)
    if len(hidden[0]):
        counts = np.arange(deaths.most[hidden].max() + 1)[:, None]
        possible = (deaths.fewest[hidden] <= counts) & (counts <= deaths.most[hidden])
        log_chance = logsumexp(law(hidden).log_prob(counts), axis=0, where=possible)
        numpyro.factor("censored_deaths", deaths.weight[hidden] @ log_chance)


def sample_sd(name: str, typical: Any, degrees: float) -> Array:
    """A standard deviation whose square, the site `name`, is scaled inverse chi-squared about `typical` squared."""
    return jnp.sqrt(numpyro.sample(name, dist.InverseGamma(degrees / 2, degrees * np.square(typical) / 2)))
