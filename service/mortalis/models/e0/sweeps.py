"""The fast sampler of the model in `model.py`: Metropolis sweeps over all countries at once.

"The world" is the top level of the hierarchy: the means and sds of the six parameters between countries, and omega.
Given the world, countries are independent. So one evaluation of the likelihood serves a proposal for every country,
and each is accepted or rejected by itself. Given the countries, the world needs only their sums and sums of squares.
It is held as 13 unbounded coordinates: the logit of each mean's place between its bounds, six log sds, and log omega.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.scipy.special import erf

import mortalis.inference  # noqa: F401  (switches JAX to float64)
from mortalis.core.arrays import FloatArray
from mortalis.models.e0.gain import DELTA_SUM, LARGEST_OMEGA, PRECISION_SHAPE, Prior, gain

WORLD_SIZE = 13
_SOFT_FLOOR = 5.0
"""Below about this many years, a country's delta1 slides by a factor and not by a sum, so that it stays positive."""


class Gains(NamedTuple):
    """`e0`, `gain` and `weight` are [step, country]; `weight` is 1 / f^2, and 0 where there is no gain to fit.

    `informs` is [country]: 1 for a country that the world learns from.
    """

    e0: Array
    gain: Array
    weight: Array
    informs: Array


class Moves(NamedTuple):
    """The proposed increments and the log uniform numbers that judge them. NumPy draws these faster than XLA does."""

    country: FloatArray
    """[sweep, move, 6, country], standard normal times a random length."""
    country_threshold: FloatArray
    """[sweep, move, country]"""
    world: FloatArray
    """[sweep, move]; move i changes coordinate i modulo 13."""
    world_threshold: FloatArray
    slide: FloatArray
    """[sweep], in years."""
    slide_threshold: FloatArray


class Trace(NamedTuple):
    theta: Array
    """[sweep, 6, country]"""
    world: Array
    """[sweep, 13]"""
    country_acceptance: Array
    """[sweep, country]"""
    world_accepted: Array
    """[sweep, move]"""


@jax.jit
def run_sweeps(theta: Array, world: Array, gains: Gains, un: Prior, shape: Array, moves: Moves) -> Trace:
    """`shape` is [6, 6, country]: the Cholesky factor of each country's proposal."""

    def sweep(state: tuple[Array, Array, Array], move: Moves) -> tuple[tuple[Array, Array, Array], Trace]:
        theta, squares, world = state
        theta, squares, acceptance = _move_countries(theta, squares, world, gains, un, shape, move)
        world, accepted = _move_world(world, _totals(theta, squares, gains), un, move)
        theta, squares, world = _slide(theta, squares, world, gains, un, move)
        return (theta, squares, world), Trace(theta, world, acceptance, accepted)

    return lax.scan(sweep, (theta, _squares(theta, gains), world), moves)[1]


@jax.jit
def run_countries(theta: Array, worlds: Array, gains: Gains, un: Prior, shape: Array, moves: Moves) -> Trace:
    """Sweeps in which the world is given, as [sweep, 13], and only the countries move."""

    def sweep(state: tuple[Array, Array], given: tuple[Array, Moves]) -> tuple[tuple[Array, Array], Trace]:
        world, move = given
        theta, squares, acceptance = _move_countries(*state, world, gains, un, shape, move)
        return (theta, squares), Trace(theta, world, acceptance, jnp.zeros_like(move.world))

    return lax.scan(sweep, (theta, _squares(theta, gains)), (worlds, moves))[1]


def _squares(theta: Array, gains: Gains) -> Array:
    """The weighted sum of squared errors, [country]."""
    return jnp.sum(gains.weight * (gains.gain - gain(gains.e0, theta, jnp)) ** 2, axis=0)


def _mean_sd_omega(world: Array, un: Prior) -> tuple[Array, Array, Array]:
    return un.world_mean(jax.nn.sigmoid(world[:6])), jnp.exp(world[6:12]), jnp.exp(world[12])


def _in_bounds(theta: Array, un: Prior) -> Array:
    """[country]"""
    return jnp.all((theta > un.lower[:, None]) & (theta < un.upper[:, None]), axis=0)


def _log_jacobian(mean: Array, un: Prior) -> Array:
    """Of the world's means with respect to their logits, up to a constant."""
    return jnp.sum(jnp.log((mean - un.world_lower) * (un.upper - mean)))


def _sum_in_bounds(parameters: Array) -> Array:
    total = parameters[:4].sum(axis=0)
    return (total >= DELTA_SUM[0]) & (total <= DELTA_SUM[1])


def _move_countries(
    theta: Array, squares: Array, world: Array, gains: Gains, un: Prior, shape: Array, moves: Moves
) -> tuple[Array, Array, Array]:
    mean, sd, omega = _mean_sd_omega(world, un)

    def energy(theta: Array, squares: Array) -> Array:
        return (squares / omega**2 + jnp.sum(((theta - mean[:, None]) / sd[:, None]) ** 2, axis=0)) / 2

    def move(state: tuple[Array, Array], drawn: tuple[Array, Array]) -> tuple[tuple[Array, Array], Array]:
        increment, threshold = drawn
        proposed = state[0] + jnp.sum(shape * increment, axis=1)
        squares = _squares(proposed, gains)
        allowed = _in_bounds(proposed, un) & _sum_in_bounds(proposed)
        accepted = allowed & (threshold < energy(*state) - energy(proposed, squares))
        return (jnp.where(accepted, proposed, state[0]), jnp.where(accepted, squares, state[1])), accepted

    drawn = jnp.asarray(moves.country), jnp.asarray(moves.country_threshold)
    (theta, squares), accepted = lax.scan(move, (theta, squares), drawn)
    return theta, squares, accepted.mean(axis=0)


class _Totals(NamedTuple):
    """Over the countries that inform the world."""

    countries: Array
    observations: Array
    theta: Array
    theta_squared: Array
    squares: Array


def _totals(theta: Array, squares: Array, gains: Gains) -> _Totals:
    columns = jnp.ones_like(squares), jnp.sum(gains.weight > 0, axis=0), theta, theta**2, squares
    return _Totals(*(jnp.sum(column * gains.informs, axis=-1) for column in columns))


def _log_density(world: Array, totals: _Totals, un: Prior) -> Array:
    """Of the whole model."""
    mean, sd, omega = _mean_sd_omega(world, un)
    # As in the UN's software, a country's law is normalised for its separate bounds but not for their sum.
    inside = erf((un.upper - mean) / sd / 2**0.5) + erf((mean - un.lower) / sd / 2**0.5)
    spread = (totals.theta_squared - 2 * mean * totals.theta + totals.countries * mean**2) / sd**2
    between = -jnp.sum(totals.countries * jnp.log(sd * inside) + spread / 2)
    within = -totals.observations * world[12] - totals.squares / omega**2 / 2
    return between + within + _log_prior(world, un)


def _slide(
    theta: Array, squares: Array, world: Array, gains: Gains, un: Prior, moves: Moves
) -> tuple[Array, Array, Array]:
    """Move years from delta2 to delta1, in the world and in all its countries together.

    Few countries were seen at the low e0 that tells those two apart, so the posterior is a long ridge with a mode at
    each end. Moves of the world alone, and of the countries alone, would take thousands of sweeps to cross it.
    """
    transfer = jnp.array([1.0, -1, 0, 0, 0, 0])
    mean = _mean_sd_omega(world, un)[0]
    slid_mean = mean + transfer * moves.slide
    slid_world = world.at[:6].set(jnp.log((slid_mean - un.world_lower) / (un.upper - slid_mean)))
    shift = gains.informs * moves.slide / _SOFT_FLOOR
    delta1 = _SOFT_FLOOR * jnp.log1p(jnp.expm1(theta[0] / _SOFT_FLOOR) * jnp.exp(shift))
    slid_theta = theta + transfer[:, None] * (delta1 - theta[0])
    slid_squares = _squares(slid_theta, gains)
    log_jacobian = (
        jnp.sum(shift + (theta[0] - delta1) / _SOFT_FLOOR) + _log_jacobian(mean, un) - _log_jacobian(slid_mean, un)
    )
    after = _log_density(slid_world, _totals(slid_theta, slid_squares, gains), un)
    before = _log_density(world, _totals(theta, squares, gains), un)
    # A world mean out of its bounds makes the ratio NaN, which is a refusal too.
    accepted = jnp.all(_in_bounds(slid_theta, un)) & (moves.slide_threshold < after - before + log_jacobian)
    return (
        jnp.where(accepted, slid_theta, theta),
        jnp.where(accepted, slid_squares, squares),
        jnp.where(accepted, slid_world, world),
    )


def _move_world(world: Array, totals: _Totals, un: Prior, moves: Moves) -> tuple[Array, Array]:
    def move(state: tuple[Array, Array], drawn: tuple[Array, Array, Array]) -> tuple[tuple[Array, Array], Array]:
        number, increment, threshold = drawn
        proposed = state[0] + increment * (jnp.arange(WORLD_SIZE) == number % WORLD_SIZE)
        density = _log_density(proposed, totals, un)
        accepted = threshold < density - state[1]
        return (jnp.where(accepted, proposed, state[0]), jnp.where(accepted, density, state[1])), accepted

    increments = jnp.asarray(moves.world)
    thresholds = jnp.asarray(moves.world_threshold)
    drawn = jnp.arange(len(increments)), increments, thresholds
    (world, _), accepted = lax.scan(move, (world, _log_density(world, totals, un)), drawn)
    return world, accepted


def _log_prior(world: Array, un: Prior) -> Array:
    """The density of the coordinates, so with the Jacobians of their logits and logarithms."""
    mean, sd, omega = _mean_sd_omega(world, un)
    of_means = -(((mean - un.mean) / un.sd) ** 2) / 2
    of_precisions = -2 * PRECISION_SHAPE * world[6:12] - (un.tau / sd) ** 2
    density = jnp.sum(of_means + of_precisions) + _log_jacobian(mean, un) + world[12]
    return jnp.where(_sum_in_bounds(mean) & (omega < LARGEST_OMEGA), density, -jnp.inf)
