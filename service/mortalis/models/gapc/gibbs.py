"""The Gibbs sampler of the Gaussian Lee-Carter model (Li and others 2019, section 4).

A year's ages collapse to one precision and one weighted sum, so the filter steps by year and not, as in the paper,
by cell. Missing cells have no weight, which gives the same posterior as imputing them. The constraints are
conditioned on, where the paper rescales after each sweep, so the priors hold exactly.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple, TypeAlias

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.scipy.linalg import solve_triangular

from mortalis.core.arrays import FloatArray
from mortalis.core.fit import Progress
from mortalis.inference.convergence import CHAINS, Draws, Sample, on_threads, sample_until_converged
from mortalis.inference.kalman import Dynamics, Filtered, draw_states, kalman_filter, smoothed_means
from mortalis.inference.one_core import jit_for_one_core
from mortalis.inference.padding import pad, padded_size
from mortalis.inference.whitening import Laplace
from mortalis.models.gapc.density import Design
from mortalis.models.gapc.priors import ERROR_DEGREES, ERROR_SD, INDEX_SD, LEVEL_MEAN, LEVEL_SD, LOADING_SD
from mortalis.models.gapc.structure import Structure
from mortalis.models.walks import INNOVATION_DEGREES

CHUNK = 250
_RECORD_BYTES = 64 * 2**20
_COEFFICIENT_SIZES = (16, 32)


class Walk(NamedTuple):
    """A prior on values in a row: a random walk, times a normal on each. `weights` @ values is held at `total`."""

    dynamics: Dynamics
    precision: Any
    weighted_sum: Any
    weights: Any
    total: Any

    def draw(self, precision: Array, weighted_sum: Array, normals: Array) -> Array:
        """Given data that are collapsed as `kalman_filter` takes them."""
        precision = precision + self.precision
        filtered = kalman_filter(precision, weighted_sum + self.weighted_sum, self.dynamics)
        return self.draw_filtered(filtered, precision, normals)

    def draw_filtered(self, filtered: Filtered, precision: Array, normals: Array) -> Array:
        values = draw_states(filtered, normals)
        if self.weights is None:
            return values
        # A free draw is moved onto the constraint along covariance @ weights (Rue and Held 2005, 2.3.3). That vector is
        # the posterior mean of a walk without drift whose weighted sums are the weights.
        covariance = smoothed_means(kalman_filter(precision, self.weights, self.dynamics._replace(drift=0.0)))
        return values + covariance * (self.total - self.weights @ values) / (self.weights @ covariance)


class Spline(NamedTuple):
    """Values `offset + basis @ coefficients`, with the coefficients' prior in information form."""

    offset: Any
    basis: Any
    precision: Any
    weighted_sum: Any

    def draw(self, precision: Array, weighted_sum: Array, normals: Array) -> Array:
        """Equations 14 to 17."""
        matrix = self.precision + (self.basis.T * precision) @ self.basis
        pull = self.weighted_sum + (weighted_sum - precision * self.offset) @ self.basis
        # The draw is matrix^-1 pull + L'^-1 normals, where L L' = matrix. With `pull` added as a last row and column,
        # the Cholesky factor's last row is L^-1 pull, which spares one triangular solve.
        bordered = jnp.block([[matrix, pull[:, None]], [pull[None], jnp.full((1, 1), np.finfo(float).max)]])
        factor = jnp.linalg.cholesky(bordered, symmetrize_input=False)
        white = factor[-1, :-1] + normals[: len(pull)]
        return self.offset + self.basis @ solve_triangular(factor[:-1, :-1], white, lower=True, trans=1)


class GibbsData(NamedTuple):
    """`weight` and `weighted` (times the log rate) are [source, age, year]; the three sums are over years."""

    weight: Any
    weighted: Any
    weight_sum: Any
    weighted_sum: Any
    squares_sum: Any
    level: Walk | Spline
    loading: Walk | Spline
    design: Design
    index_weights: Any


class State(NamedTuple):
    loading: Any
    level: Any
    drift: Any
    innovation_variance: Any
    error_variance: Any


IndexStep: TypeAlias = Callable[[GibbsData, State, Walk, Array], Array]


def sample_gibbs(
    structure: Structure,
    smooth: FloatArray | None,
    laplace: Laplace,
    monitor: Callable[[Draws], FloatArray],
    generator: np.random.Generator,
    *,
    draws: int,
    max_iterations: int,
    progress: Progress,
) -> Sample:
    """Draws of `latent` and `hyper`, as `Design` lays them out."""
    problem = set_up(structure, smooth)
    on_device = jax.device_put(problem)

    def advance(chain: tuple[np.random.Generator, State]) -> tuple[tuple[np.random.Generator, State], Draws]:
        own, state = chain
        state, made = jax.device_get(sweeps(on_device, state, random_inputs(problem, own)))
        return (own, state), made

    starts = [(own, first_state(structure.design, laplace, own)) for own in generator.spawn(CHAINS)]
    warm = [chain for chain, _ in on_threads(advance, starts)]
    return sample_until_converged(
        advance,
        warm,
        monitor,
        draws=draws,
        max_iterations=max_iterations,
        progress=progress,
        memory_bytes=_RECORD_BYTES,
    )


def set_up(structure: Structure, smooth: FloatArray | None) -> GibbsData:
    design = structure.design
    cells = structure.data.cells
    mask = design.age_mask
    size = design.age_mask.shape
    level_steps = Dynamics(design.level_step_mean, design.level_step_sd * mask[1:])
    loading_steps = Dynamics(0 * mask[1:], design.loading_step_sd * mask[1:])
    level = Walk(level_steps, mask / LEVEL_SD**2, mask * LEVEL_MEAN / LEVEL_SD**2, None, None)
    loading = Walk(loading_steps, mask / LOADING_SD**2, 0 * mask, pad(structure.loading_weights, size), np.float64(1))
    priors: tuple[Walk | Spline, Walk | Spline] = level, loading
    if smooth is not None:
        level_basis, loading_basis, offset = structure.age_bases(smooth)
        shape = (*size, min(padded_size(smooth.shape[1], _COEFFICIENT_SIZES), *size))
        priors = (
            _restrict(level, 0 * mask, pad(level_basis, shape)),
            _restrict(loading, pad(offset, size), pad(loading_basis, shape)),
        )
    weight = cells.weight * cells.membership
    weighted = weight * cells.log_rate
    weight_sum, weighted_sum, squares_sum = (
        values.sum(axis=2) for values in (weight, weighted, weighted * cells.log_rate)
    )
    index_weights = pad(structure.index_weights, cells.weight.shape[1:])
    return GibbsData(weight, weighted, weight_sum, weighted_sum, squares_sum, *priors, design, index_weights)


def _restrict(prior: Walk, offset: FloatArray, basis: FloatArray) -> Spline:
    """The same prior on the values, held to the spline's space. Coefficients that pad the basis are standard normal."""
    drift = np.asarray(prior.dynamics.drift)
    scale = np.asarray(prior.dynamics.scale)
    ties = np.divide(1, scale**2, out=0 * scale, where=scale > 0)
    steps = np.diff(basis, axis=0)
    precision = (steps.T * ties) @ steps + (basis.T * prior.precision) @ basis + np.diag(~basis.any(axis=0))
    pull = (ties * (drift - np.diff(offset))) @ steps + (prior.weighted_sum - prior.precision * offset) @ basis
    return Spline(offset, basis, precision, pull)


def first_state(design: Design, laplace: Laplace, generator: np.random.Generator) -> State:
    """The mode, with the variances scattered more widely than their posterior."""
    effects = design.effects(laplace.latent)
    hyper = design.hyper(laplace.hyper + 2 * laplace.hyper_scale * generator.standard_normal(len(laplace.hyper)))
    return State(effects.loading, effects.level, effects.drift[0], np.exp(2 * hyper.log_sd[0]), np.exp(2 * hyper.noise))


def random_inputs(problem: GibbsData, generator: np.random.Generator) -> tuple[FloatArray, ...]:
    """A chunk's normals for the index, level, loading and drift, and its chi-squares for the two kinds of variance."""
    _, ages, years = problem.weight.shape
    by_age = ages if isinstance(problem.level, Walk) else len(problem.level.precision)
    normals = (generator.standard_normal((CHUNK, *shape)) for shape in ((years,), (by_age,), (by_age,), ()))
    steps = problem.design.index_mask[0, 1:].sum()
    cells = problem.weight_sum.sum(axis=1)
    return (
        *normals,
        generator.chisquare(steps + INNOVATION_DEGREES, CHUNK),
        generator.chisquare(cells + ERROR_DEGREES, (CHUNK, len(cells))),
    )


def collapse_years(problem: GibbsData, state: State) -> tuple[Array, Array]:
    """What each year's cells say of its index: a precision and a weighted sum, both [year]."""
    loading = state.loading / state.error_variance[:, None]
    weight, weighted = (values.reshape(loading.size, -1) for values in (problem.weight, problem.weighted))
    precision = (loading * state.loading).ravel() @ weight
    return precision, loading.ravel() @ weighted - (loading * state.level).ravel() @ weight


def _draw_index(problem: GibbsData, state: State, prior: Walk, normals: Array) -> Array:
    return prior.draw(*collapse_years(problem, state), normals)


@partial(jit_for_one_core, static="draw_index")
def sweeps(
    problem: GibbsData, state: State, inputs: Any, draw_index: IndexStep = _draw_index
) -> tuple[State, dict[str, Array]]:
    """One sweep for each row of `random_inputs`."""
    design = problem.design
    years = design.index_mask[0]
    moves = design.index_mask[0, 1:]

    def sweep(state: State, random: Any) -> tuple[State, Any]:
        for_index, for_level, for_loading, for_drift, for_innovations, for_errors = random
        dynamics = Dynamics(state.drift * moves, jnp.sqrt(state.innovation_variance) * moves)
        index = draw_index(problem, state, Walk(dynamics, years / INDEX_SD**2, 0, problem.index_weights, 0), for_index)

        # Equations 6 to 9, from sums over the years that are [source, age].
        by_index = problem.weight @ index
        by_square = problem.weight @ index**2
        by_product = problem.weighted @ index

        def pooled(sums: Array) -> Array:
            return (sums / state.error_variance[:, None]).sum(axis=0)

        unexplained = problem.weighted_sum - state.loading * by_index
        level = problem.level.draw(pooled(problem.weight_sum), pooled(unexplained), for_level)
        loading = problem.loading.draw(pooled(by_square), pooled(by_product - level * by_index), for_loading)
        squares = problem.squares_sum + level * (level * problem.weight_sum - 2 * problem.weighted_sum)
        squares += loading * (loading * by_square + 2 * level * by_index - 2 * by_product)
        error_variance = (squares.sum(axis=1) + ERROR_DEGREES * ERROR_SD**2) / for_errors

        steps = moves * jnp.diff(index)
        precision = moves.sum() / state.innovation_variance + design.drift_sd**-2
        drift = steps.sum() / state.innovation_variance / precision + for_drift / jnp.sqrt(precision)
        squares = (moves * (steps - drift) ** 2).sum() + INNOVATION_DEGREES * design.typical_sd[0] ** 2
        state = State(loading, level, drift, squares / for_innovations, error_variance)
        return state, (state, index)

    state, (made, index) = lax.scan(sweep, state, inputs)
    log_sd = jnp.log(made.innovation_variance[:, None]) / 2
    return state, {
        "latent": jnp.concatenate([made.level, made.loading, index, made.drift[:, None]], axis=1),
        "hyper": jnp.concatenate([log_sd, jnp.zeros_like(log_sd), jnp.log(made.error_variance) / 2], axis=1),
    }
