"""The law of a Poisson count whose log mean is normal. It has no closed form, so it is found by quadrature."""

import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.nn import logsumexp
from scipy.special import gammaln

import mortalis.inference  # noqa: F401  (switches JAX to float64)
from mortalis.core.arrays import FloatArray

_NODES, _WEIGHTS = np.polynomial.hermite_e.hermegauss(9)
_NEWTON_STEPS = 3


def log_probability(count: FloatArray, mean: Array, sd: Array) -> Array:
    """The log of the integral over x of Poisson(`count`; exp(x)) Normal(x; `mean`, `sd`). The arguments broadcast.

    This is adaptive Gauss-Hermite quadrature: the nodes are centred on the integrand's mode, and scaled to its width.
    The integral does not depend on where they lie, so no gradient is taken through them.
    """
    mode, width = _mode_and_width(count, lax.stop_gradient(mean), lax.stop_gradient(sd))
    nodes = _NODES.reshape(-1, *[1] * mode.ndim)
    x = mode + width * nodes
    log_integrand = count * x - jnp.exp(x) - ((x - mean) / sd) ** 2 / 2
    log_sum = logsumexp(log_integrand + nodes**2 / 2 + np.log(_WEIGHTS).reshape(nodes.shape), axis=0)
    return log_sum + jnp.log(width / sd) - np.log(2 * np.pi) / 2 - gammaln(count + 1)


def _mode_and_width(count: FloatArray, mean: Array, sd: Array) -> tuple[Array, Array]:
    """By Newton's method, from the mean of the count's logarithm and of `mean`, each weighted by its precision."""
    precision = sd**-2
    rough = count + 0.5
    mode = (rough * np.log(rough) + precision * mean) / (rough + precision)
    for _ in range(_NEWTON_STEPS):
        expected = jnp.exp(mode)
        mode += (count - expected - precision * (mode - mean)) / (expected + precision)
    return mode, (jnp.exp(mode) + precision) ** -0.5
