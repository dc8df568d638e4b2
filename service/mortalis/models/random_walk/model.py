"""The naive baseline in plain NumPyro. Each age's log rate is its own random walk with drift.

    log m(x, t) = log m(x, t - 1) + drift(x) + innovation(x, t)
    observed log rate(x, t) ~ Normal(log m(x, t), 1 / sqrt(precision(x, t)))

`sampler: "nuts"` runs this, and the fast sampler is tested against it.
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
import numpyro
from numpyro.distributions import ImproperUniform, Normal, constraints

import mortalis.inference  # noqa: F401  (switches JAX to float64)
from mortalis.core.arrays import FloatArray
from mortalis.core.observations import Series
from mortalis.demography.hidden_deaths import estimated_deaths
from mortalis.models.distributions import sample_sd
from mortalis.models.gapc.cells import finite_log_rates
from mortalis.models.walks import DRIFT_SD, INNOVATION_DEGREES, TYPICAL_SD

_RATE_PRECISION = 1e6
"""Of the logarithm of a rate that comes without counts, which is taken as all but exact."""


class ObservedLogRates(NamedTuple):
    """Both arrays are [age, year], and 0 where there are no data. `step` is the length of a period in years."""

    value: FloatArray
    precision: FloatArray
    step: int

    @classmethod
    def of(cls, series: Series, weights: FloatArray) -> "ObservedLogRates":
        """A log rate's precision is its deaths plus a half, times the weight [year] of its year."""
        precision = np.where(series.counted | series.censored, estimated_deaths(series) + 0.5, _RATE_PRECISION)
        precision *= series.informed * weights
        return cls(np.where(precision > 0, finite_log_rates(series), 0), precision, series.years.step)


def random_walk(observed: ObservedLogRates) -> None:
    """The ages share nothing. A period of several years is one step."""
    ages, years = observed.value.shape
    drift = numpyro.sample("drift", Normal(np.zeros((ages, 1)), DRIFT_SD * observed.step))
    sd = sample_sd("innovation_variance", np.full((ages, 1), TYPICAL_SD * observed.step**0.5), INNOVATION_DEGREES)
    first = numpyro.sample("first", ImproperUniform(constraints.real, (ages, 1), ()))
    steps = numpyro.sample("steps", Normal(drift, sd).expand((ages, years - 1)))
    log_rate = numpyro.deterministic("log_rate", jnp.cumsum(jnp.hstack([first, steps]), axis=1))
    seen = observed.precision > 0
    numpyro.sample("observed", Normal(log_rate[seen], observed.precision[seen] ** -0.5), obs=observed.value[seen])
