"""The hierarchical model of female life expectancy in plain NumPyro (Raftery, Chunn, Gerland and Sevcikova 2013).

    e0[c, t + 1] = e0[c, t] + g(e0[c, t]; theta[c]) + Normal(0, omega f(e0[c, t]))
    theta[c] = (delta1, delta2, delta3, delta4, k, z) ~ Normal(world mean, world sd), truncated
    world mean ~ Normal, truncated;  1 / world sd^2 ~ Gamma(2, rate tau^2);  omega ~ Uniform(0, 10)

`gain` holds the double-logistic curve g, and the constants of the priors. The function f is estimated beforehand, and
is known here. `sampler: "nuts"` runs this, and the fast sampler is tested against it.
"""

import jax.numpy as jnp
import numpy as np
import numpyro
from jax import Array
from numpyro.distributions import Gamma, ImproperUniform, Normal, TruncatedNormal, Uniform, constraints

import mortalis.inference  # noqa: F401  (switches JAX to float64)
from mortalis.core.arrays import FloatArray
from mortalis.models.e0.error_scale import ErrorScale
from mortalis.models.e0.gain import DELTA_SUM, LARGEST_OMEGA, PARAMETERS, PRECISION_SHAPE, Prior, gain


def double_logistic(e0: FloatArray, gains: FloatArray, un: Prior, f: ErrorScale) -> None:
    """`e0` and the `gains` from it are [step, country], with NaN where there is no gain to fit."""
    mean = _within_bounds("mean", un.world_lower, un.upper, ())
    numpyro.sample("world", TruncatedNormal(un.mean, un.sd, low=un.world_lower, high=un.upper), obs=mean)
    sd = numpyro.sample("precision", Gamma(PRECISION_SHAPE, un.tau**2)) ** -0.5
    omega = numpyro.sample("omega", Uniform(0, LARGEST_OMEGA))

    # As in the UN's software, a country's law is normalised for its six separate bounds, but not for those on the sum.
    theta = _within_bounds("theta", un.lower, un.upper, e0.shape[1:])
    numpyro.sample("countries", TruncatedNormal(mean, sd, low=un.lower, high=un.upper), obs=theta.T)

    fitted = _, country = np.nonzero(np.isfinite(gains))
    expected = gain(e0[fitted], theta[:, country], jnp)
    numpyro.sample("gains", Normal(expected, omega * f(e0[fitted])), obs=gains[fitted])


def _within_bounds(name: str, lower: FloatArray, upper: FloatArray, shape: tuple[int, ...]) -> Array:
    """Any six parameters [6, ...] within their bounds, whose four deltas also have a sum within `DELTA_SUM`.

    The caller gives them their prior. NUTS cannot follow a density that drops to 0 at a wall, so each delta in turn is
    confined to the interval that leaves room for the later ones.
    """
    values: list[Array] = []
    for at, parameter in enumerate(PARAMETERS):
        low = lower[at]
        high = upper[at]
        if parameter.startswith("delta"):
            low = jnp.maximum(low, DELTA_SUM[0] - sum(values) - upper[at + 1 : 4].sum())
            high = jnp.minimum(high, DELTA_SUM[1] - sum(values) - lower[at + 1 : 4].sum())
        anywhere = ImproperUniform(constraints.interval(low, high), shape, ())
        values.append(jnp.asarray(numpyro.sample(f"{name}_{parameter}", anywhere)))
    return numpyro.deterministic(name, jnp.stack(values))
