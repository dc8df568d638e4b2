"""Find the mode of the hyperparameters and the working data together, and the curvature there."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from functools import cached_property, partial

import jax
import numpy as np
from jax import Array
from scipy.optimize import minimize

from mortalis.core.arrays import FloatArray
from mortalis.inference.convergence import on_threads
from mortalis.inference.one_core import jit_for_one_core
from mortalis.models.local_trend.cell_noise import CellNoise
from mortalis.models.local_trend.design import Collapsed, Design, Timeline
from mortalis.models.local_trend.detail import Detail, age_detail, cohort_detail, no_detail
from mortalis.models.local_trend.evidence import Conditional, Whitened, conditional
from mortalis.models.local_trend.prior import HYPER_SD, Prior, unpack
from mortalis.models.local_trend.states import Effects, leading_normals, mean_and_deviations
from mortalis.models.local_trend.working import Working, downweight_outliers, first_guess, linearise

_SPREAD_DRAWS = 15
"""For each cell's posterior variance, which need only be roughly known."""

_SETTLED = 0.1
"""In posterior standard deviations, as a root mean square over the cells."""

_MOST_SCORING_STEPS, _MOST_ROUNDS = 10, 5
_FARTHEST = 8.0
"""In prior standard deviations."""

_LARGEST_MOVE = 1.5
"""Of a log rate in one scoring step, which overshoots where far more die than were expected."""

_OPTIMISER_SCALE = 0.3
"""A typical posterior standard deviation of a hyperparameter, which is the optimiser's first step."""


@dataclass(frozen=True, eq=False)
class Problem:
    """One population's model, linearised around its latest fit. Hyperparameters are in the form of `prior.unpack`."""

    prior: Prior
    design: Design
    working: Working
    noise: CellNoise
    by_age: Detail
    by_cohort: Detail
    fitted: FloatArray | None = None

    @property
    def age_part(self) -> FloatArray:
        return self.by_age.mean[:, None]

    @property
    def cohort_part(self) -> FloatArray:
        return self.design.cohort_loading[:, None] * self.by_cohort.mean[self.design.birth]

    @cached_property
    def weight(self) -> FloatArray:
        return self.noise.weights(self.design, self.working)

    @cached_property
    def data(self) -> Collapsed:
        return self.design.collapse(self.working.response - self.age_part - self.cohort_part, self.weight)

    @cached_property
    def whitened(self) -> Whitened:
        return jax.device_put(Whitened.of(self.data))

    @cached_property
    def _arguments(self) -> tuple[Prior, Timeline, Whitened, int, int]:
        design = self.design
        return self.prior, jax.device_put(design.timeline), self.whitened, design.sexes, design.births

    def given(self, standard: FloatArray) -> Conditional:
        return _conditional(standard, *self._arguments)

    def cost(self, standard: FloatArray) -> tuple[float, FloatArray]:
        """Minus the log posterior of the hyperparameters, and its gradient."""
        value, gradient = _cost(standard, *self._arguments)
        is_finite = np.isfinite(value) and np.isfinite(gradient).all()
        return (float(value), np.asarray(gradient)) if is_finite else (1e30, np.zeros(len(standard)))

    def states(self, runs: Sequence[Conditional], leading: FloatArray, generator: np.random.Generator) -> Effects:
        """See `mean_and_deviations`."""
        return mean_and_deviations(runs, self.whitened, self.design.timeline, leading, generator)


def find_mode(
    prior: Prior, design: Design, overdispersed: bool, tick: Callable[[], None]
) -> tuple[Problem, FloatArray, bool]:
    """Alternate between the working data and the hyperparameters; the last result says whether they settled."""
    details = no_detail(len(design.sex)), no_detail(design.birth.max() + 1)
    problem = Problem(prior, design, first_guess(design), CellNoise.typical(design, overdispersed), *details)
    mode: FloatArray = np.zeros(len(HYPER_SD))
    with ThreadPoolExecutor(1) as beside:
        # The gradient takes as long to compile as all the rest, so another core starts on it now.
        beside.submit(problem.cost, mode)
        for _ in range(2):
            problem, _ = _scoring_step(problem, mode)
    for _ in range(_MOST_ROUNDS):
        before = mode
        mode = _climb(problem, mode, tick)
        for _ in range(_MOST_SCORING_STEPS):
            tick()
            problem, moved = _scoring_step(problem, mode)
            if moved < _SETTLED:
                break
        if np.abs(mode - before).max() < 1 and moved < _SETTLED:
            return problem, mode, True
    return problem, mode, moved < 5 * _SETTLED


def proposal(problem: Problem, near: FloatArray) -> tuple[FloatArray, FloatArray]:
    """The centre and a root of the covariance of the Laplace approximation, from close to the mode."""
    steps = np.vstack([np.zeros(len(near)), 0.1 * np.eye(len(near))])
    slopes = np.array(on_threads(lambda step: problem.cost(near + step)[1], steps))
    hessian = (slopes[1:] - slopes[0]) / 0.1
    curvatures, axes = np.linalg.eigh((hessian + hessian.T) / 2)
    # Where the data say nothing, or are not concave, the prior's curvature of about 1 is the safe one.
    root = axes / np.sqrt(np.maximum(curvatures, 0.8))
    return near - root @ np.clip(root.T @ slopes[0], -2, 2), root


def _climb(problem: Problem, start: FloatArray, tick: Callable[[], None]) -> FloatArray:
    def cost(scaled: FloatArray) -> tuple[float, FloatArray]:
        tick()
        value, gradient = problem.cost(scaled * _OPTIMISER_SCALE)
        return value, gradient * _OPTIMISER_SCALE

    bounds = [(-_FARTHEST / _OPTIMISER_SCALE, _FARTHEST / _OPTIMISER_SCALE)] * len(start)
    options = {"gtol": 0.3, "ftol": 0, "maxfun": 40, "maxcor": 20}
    found = minimize(cost, start / _OPTIMISER_SCALE, jac=True, method="L-BFGS-B", bounds=bounds, options=options)
    return np.asarray(found.x * _OPTIMISER_SCALE)


def _scoring_step(problem: Problem, standard: FloatArray) -> tuple[Problem, float]:
    """Refit all that is not a hyperparameter, and say how far the fit moved. The random numbers are always the same."""
    design = problem.design
    weight = problem.weight
    given = problem.given(standard)
    generator = np.random.default_rng(0)
    drawn = problem.states([given], generator.standard_normal((1, leading_normals(given), _SPREAD_DRAWS)), generator)
    smooth = design.log_rates(drawn.coefficients[0], drawn.statics[0])
    residual = problem.working.response - smooth[..., 0]
    problem = replace(problem, by_age=age_detail(design, residual - problem.cohort_part, weight))
    problem = replace(problem, by_cohort=cohort_detail(design, residual - problem.age_part, weight))
    fitted = smooth[..., 0] + problem.age_part + problem.cohort_part
    spread = (smooth[..., 1:] ** 2).mean(axis=2) + problem.by_age.variance[:, None]
    spread += design.cohort_loading[:, None] ** 2 * problem.by_cohort.variance[design.birth]

    noise = problem.noise.refitted(design, problem.working, fitted, weight * spread)
    moved = np.inf
    if problem.fitted is not None:
        moved = float(np.sqrt(np.average((fitted - problem.fitted) ** 2 / spread, weights=design.weight)))
        fitted = np.clip(fitted, problem.fitted - _LARGEST_MOVE, problem.fitted + _LARGEST_MOVE)
    working = downweight_outliers(linearise(design, fitted, spread), fitted, *noise.variances(design))
    return replace(problem, working=working, noise=noise, fitted=fitted), moved


@partial(jit_for_one_core, static=("prior", "sexes", "births"), light=True)
def _conditional(
    standard: Array, prior: Prior, timeline: Timeline, data: Whitened, sexes: int, births: int
) -> Conditional:
    return conditional(prior, unpack(standard), timeline, data, sexes, births)


@partial(jit_for_one_core, static=("prior", "sexes", "births"), light=True)
@jax.value_and_grad
def _cost(standard: Array, prior: Prior, timeline: Timeline, data: Whitened, sexes: int, births: int) -> Array:
    return standard @ standard / 2 - conditional(prior, unpack(standard), timeline, data, sexes, births).log_evidence
