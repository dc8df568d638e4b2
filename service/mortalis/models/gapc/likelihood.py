"""The laws of the data given log rates [age, year] and each source's noise variance [source], on padded grids.

Cell arrays are [age, year]. `weight` is the year's weight, and 0 where there is no datum. `membership` is
[source, age, year], and 1 where the cell is of that source.

This is `distributions.observe_deaths`, rearranged for speed. The negative binomial's log likelihood is split in two:

- its value where every mean equals its deaths (the saturated model). That holds all the log-gamma terms and depends on
  the variance alone, so it is tabulated once;
- the difference from that value, which needs only a logarithm and an exponential for each cell.
"""

from typing import Any, NamedTuple, TypeAlias

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.nn import logsumexp
from scipy.interpolate import CubicSpline
from scipy.special import gammaln

import mortalis.inference  # noqa: F401  (switches JAX to float64)
from mortalis.core.arrays import FloatArray

POISSON_VARIANCE = 1e-12
"""The Poisson law is the negative binomial with this variance of its gamma multiplier, so the two compile once."""

_TABLE_STEP = 0.25
_TABLE_GRID = np.arange(-28, 8, _TABLE_STEP)


class Censored(NamedTuple):
    """Cells whose deaths are one of the counts that are `possible` [count, cell]; the rest is [cell]."""

    position: Any
    """In the flattened grid."""
    log_exposure: Any
    weight: Any
    membership: Any
    possible: Any

    def log_likelihood(self, log_rates: Array, variance: Array) -> Array:
        """The log of the sum of the negative binomial's chances of each cell's possible counts."""
        log_mean = log_rates.ravel()[self.position] + self.log_exposure
        log_spread = jnp.log1p((variance @ self.membership) * jnp.exp(log_mean))
        counts = np.arange(len(self.possible))[:, None]
        rises = jnp.log1p(counts * variance)
        coefficients = (jnp.cumsum(rises, axis=0) - rises) @ self.membership - gammaln(counts + 1)
        terms = jnp.where(self.possible, coefficients + counts * (log_mean - log_spread), -jnp.inf)
        return self.weight @ (logsumexp(terms, axis=0) - log_spread / (variance @ self.membership))


class Counts(NamedTuple):
    """Deaths are negative binomial, with mean m = exposure * rate and variance m + variance * m^2."""

    log_rate: Any
    """As observed; any finite number where there are no deaths."""
    weight: Any
    membership: Any
    deaths: Any
    log_exposure: Any
    table: Any
    """Of `tabulate_saturated`, for each source."""
    censored: Censored | None

    def log_likelihood(self, log_rates: Array, variance: Array) -> Array:
        """It is measured from that of the saturated Poisson model, so every term is small however many the deaths."""
        total = _uncensored(self._replace(censored=None), log_rates, variance)
        total += _look_up(self.table, jnp.log(variance)).sum()
        return total if self.censored is None else total + self.censored.log_likelihood(log_rates, variance)


@jax.custom_jvp
def _uncensored(cells: Counts, log_rates: Array, variance: Array) -> Array:
    """The log likelihood, less its value at means equal to the deaths.

    For deaths d, mean m and variance v, a cell gives d log(m / d) - (d + 1 / v) log(1 + v (m - d) / (1 + v d)). The
    last logarithm is taken by its series where its argument is close to 1.
    """
    deaths = cells.deaths
    of_cell = _of_cell(variance, cells.membership)
    excess = of_cell * (jnp.exp(log_rates + cells.log_exposure) - deaths) / (1 + of_cell * deaths)
    logs = jnp.where(jnp.abs(excess) < 1e-4, excess * (1 - excess * (1 / 2 - excess / 3)), jnp.log(1 + excess))
    return jnp.vdot(cells.weight, deaths * (log_rates - cells.log_rate) - (deaths + 1 / of_cell) * logs)


@_uncensored.defjvp
def _uncensored_slope(at: tuple[Counts, Array, Array], along: tuple[Any, Array, Array]) -> tuple[Array, Array]:
    """The derivative of `_uncensored`, by hand and in single precision, since it is the sampler's inner loop."""
    cells, log_rates, variance = at
    weight, deaths, membership = (jnp.float32(part) for part in (cells.weight, cells.deaths, cells.membership))
    of_cell = _of_cell(jnp.float32(variance), membership)
    mean = jnp.exp(jnp.float32(log_rates + cells.log_exposure))
    score = (deaths - mean) / (1 + of_cell * mean)
    # (x - log(1 + x)) / x^2, by its series where the difference would cancel.
    x = of_cell * score
    log_ratio = jnp.log((1 + of_cell * deaths) / (1 + of_cell * mean))
    bend = jnp.where(jnp.abs(x) < 0.05, 1 / 2 - x * (1 / 3 - x * (1 / 4 - x / 5)), (x - log_ratio) / x**2)
    by_variance = membership.reshape(len(variance), -1) @ (weight * score**2 * bend).ravel()
    return _uncensored(*at), jnp.vdot(jnp.float64(weight * score), along[1]) + jnp.float64(by_variance) @ along[2]


def _of_cell(variance: Array, membership: Array) -> Array:
    if len(variance) == 1:
        return variance[0]
    return sum((variance[at] * membership[at] for at in range(1, len(variance))), variance[0] * membership[0])


class LogRates(NamedTuple):
    """Log rates are normal (Li and others 2019, equation 4 and section 4.4)."""

    log_rate: Any
    weight: Any
    membership: Any

    def log_likelihood(self, log_rates: Array, variance: Array) -> Array:
        weights = self.weight * self.membership
        squares = (weights * (self.log_rate - log_rates) ** 2).sum(axis=(1, 2))
        return -(squares / variance + weights.sum(axis=(1, 2)) * jnp.log(2 * np.pi * variance)).sum() / 2


Cells: TypeAlias = Counts | LogRates


def noise_variance(cells: Cells, noise: Any) -> Any:
    """Each source's variance, from `noise` as it is sampled.

    For log rates that is a log sd. For counts it is an sd of either sign, so that the sampler can pass smoothly through
    the Poisson law at 0.
    """
    return noise**2 + POISSON_VARIANCE if isinstance(cells, Counts) else np.e ** (2 * noise)


def tabulate_saturated(deaths: FloatArray, weight: FloatArray) -> FloatArray:
    """The log likelihood of [cell] at means equal to the deaths, less Poisson's, as a cubic spline [piece, power].

    It holds all the log-gamma terms, which would otherwise be most of the cost of a gradient, and it depends on the
    variance alone.
    """
    values, which = np.unique(deaths, return_inverse=True)
    weights = np.bincount(which, weight, len(values))
    saturated = [
        weights @ (_stirling_error(values + size) - _stirling_error(np.array([size])) - np.log1p(values / size) / 2)
        for size in np.exp(-_TABLE_GRID)
    ]
    return CubicSpline(_TABLE_GRID, saturated).c.T


def _stirling_error(values: FloatArray) -> FloatArray:
    """What Stirling's formula leaves of log gamma; the series avoids cancelling numbers of size 1e13."""
    inverse = 1 / values
    error = inverse * (1 / 12 - inverse**2 * (1 / 360 - inverse**2 / 1260))
    small = values[values < 15]
    error[values < 15] = gammaln(small) - (small - 0.5) * np.log(small) + small - np.log(2 * np.pi) / 2
    return error


def _look_up(table: Array, log_variance: Array) -> Array:
    piece = jnp.clip((log_variance - _TABLE_GRID[0]) // _TABLE_STEP, 0, table.shape[1] - 1)
    offset = log_variance - _TABLE_GRID[0] - piece * _TABLE_STEP
    cubic, square, linear, constant = table[np.arange(len(table)), piece.astype(int)].T
    return constant + offset * (linear + offset * (square + offset * cubic))
