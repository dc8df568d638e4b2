"""NumPyro's NUTS on any model that is written in plain NumPyro. It is the check on the fast samplers.

A mortality model's unknowns differ in scale by a factor of thousands, and are strongly correlated. NumPyro's own
warm-up would need many thousands of long trajectories to learn that. So NUTS runs on `centre + root @ position`, where
the root comes from the curvature of the model's density. A linear change of variables leaves the posterior as it is: a
poor one costs time, and cannot bias the draws.
"""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, NamedTuple, TypeAlias

import jax
import numpy as np
import numpyro
from jax import Array
from jax.flatten_util import ravel_pytree
from numpyro import handlers
from numpyro.infer.hmc import hmc
from numpyro.infer.util import ParamInfo, constrain_fn, potential_energy

from mortalis.core.arrays import FloatArray
from mortalis.core.fit import Progress, part_of
from mortalis.inference.convergence import CHAINS, DIVERGING, Draws, Monitor, Sample, on_threads, sample_until_converged
from mortalis.inference.one_core import jit_for_one_core

MAX_ITERATIONS = 5_000
"""The default cap on each chain's iterations after warm-up."""

_WINDOWS = 4
_WINDOW = 100
"""Warm-up has several windows of this many iterations. Each starts with a new root, and tunes the step size."""
_CHUNK = 5
_MOST_DOUBLINGS = 8
_ACCEPTANCE = 0.9
_CURVATURE_POINTS = 4
_LEAST_CURVATURE = 1e-2
_WARM_UP_SHARE = 0.3
_UNKNOWNS = "unconstrained"


ChangeOfVariables: TypeAlias = Callable[[dict[str, Array]], tuple[dict[str, Array], Any]]
"""From the values that NUTS moves to the model's unconstrained ones, both by site, with the log of the Jacobian."""


class _Scaling(NamedTuple):
    centre: Any
    root: Any
    """[unknown, axis]. It multiplies only the distance from the centre, so the faster single precision is enough."""

    def unknowns(self, position: Any) -> Any:
        return self.centre + self.root @ position.astype(np.float32)


def sample_nuts(
    model: Callable[[], None],
    start: Mapping[str, Any],
    monitor: Monitor,
    generator: np.random.Generator,
    *,
    draws: int,
    max_iterations: int | None,
    progress: Progress,
    change: ChangeOfVariables = lambda values: (values, 0.0),
) -> Sample:
    """Warm up, and then sample until the `monitor` has converged. The draws are of the unknown and deterministic sites.

    `start` holds rough values of any sites. The others start in the middle of their support: at 0, or at 1 if positive.
    A posterior that no linear map makes easy may bring its own `change`, which must leave the sites in `start` alone.
    """
    first, unravel = ravel_pytree(_unconstrained(model, start))

    def energy(unknowns: Array) -> Array:
        with numpyro.validation_enabled(False):
            values, log_jacobian = change(unravel(unknowns))
            return potential_energy(model, (), {}, values) - log_jacobian

    begin, step = hmc(potential_fn_gen=lambda scaling: lambda position: energy(scaling.unknowns(position)))
    energy_and_gradient = jit_for_one_core(jax.value_and_grad(energy), light=True)

    def gradient(unknowns: FloatArray) -> Array:
        return energy_and_gradient(unknowns)[1]

    def begin_window(position: FloatArray, scaling: _Scaling) -> Any:
        # Given its first gradient, NumPyro need not compile the model once more to find it.
        value, slope = energy_and_gradient(scaling.unknowns(position))
        return first_state(ParamInfo(position, value, slope @ scaling.root), generator.integers(2**32), scaling)

    @jax.jit
    def first_state(point: ParamInfo, seed: Array, scaling: _Scaling) -> Any:
        return begin(
            point,
            _WINDOW,
            step_size=0.1,
            adapt_mass_matrix=False,
            target_accept_prob=_ACCEPTANCE,
            trajectory_length=None,
            max_tree_depth=_MOST_DOUBLINGS,
            model_args=(scaling,),
            rng_key=jax.random.key(seed),
        )

    @jit_for_one_core
    def iterate(state: Any, scaling: _Scaling) -> tuple[Any, dict[str, Array]]:
        state = step(state, model_args=(scaling,))
        with numpyro.validation_enabled(False):
            sites = constrain_fn(
                model, (), {}, change(unravel(scaling.unknowns(state.z)))[0], return_deterministic=True
            )
        return state, {**sites, _UNKNOWNS: scaling.unknowns(state.z), DIVERGING: state.diverging}

    def advance(scaling: _Scaling, state: Any) -> tuple[Any, Draws]:
        made = []
        for _ in range(_CHUNK):
            state, sites = iterate(state, scaling)
            made.append(sites)
        return state, {name: np.stack([sites[name] for sites in made]) for name in made[0]}

    history = np.tile(first, (CHAINS, 1, 1))
    for window in range(_WINDOWS):
        scaling = _scaling_from(history, gradient)
        positions = np.linalg.solve(scaling.root, (history[:, -1] - scaling.centre).T).T
        scaling = jax.device_put(scaling)
        states = [begin_window(position, scaling) for position in positions]
        chunks = []
        for done in range(0, _WINDOW, _CHUNK):
            states, made = map(list, zip(*on_threads(partial(advance, scaling), states), strict=True))
            chunks.append(np.stack([chunk[_UNKNOWNS] for chunk in made]))
            progress(_WARM_UP_SHARE * (window + done / _WINDOW) / _WINDOWS)
        # The first windows are still on their way from the start, so only the later ones are pooled.
        latest = np.concatenate(chunks, axis=1)[:, _WINDOW // 5 :]
        history = latest if window < 2 else np.concatenate([history, latest], axis=1)
    return sample_until_converged(
        partial(advance, scaling),
        states,
        monitor,
        draws=draws,
        max_iterations=max_iterations or MAX_ITERATIONS,
        progress=part_of(progress, _WARM_UP_SHARE, 1),
    )


def _unconstrained(model: Callable[[], None], start: Mapping[str, Any]) -> dict[str, Array]:
    """The starting value of every unknown, on the unbounded scale that NUTS moves it on."""
    found = {}

    def value_of(site: dict[str, Any]) -> Any:
        if site["type"] != "sample" or site["is_observed"]:
            return None
        name = site["name"]
        law = site["fn"]
        transform = numpyro.distributions.biject_to(law.support)
        if name in start:
            found[name] = transform.inv(np.broadcast_to(start[name], law.shape()).astype(float))
        else:
            found[name] = np.zeros(transform.inverse_shape(law.shape()))
        return transform(found[name])

    def run() -> dict[str, Array]:
        with numpyro.validation_enabled(False):
            handlers.substitute(model, substitute_fn=value_of)()
        return found

    # Compiled as one program, since JAX would otherwise compile each of the model's operations by itself.
    return dict(jax.jit(run)())


def _scaling_from(history: FloatArray, gradient: Callable[[FloatArray], Array]) -> _Scaling:
    """A change of variables under which the draws [chain, draw, unknown] look like a standard normal's."""
    points = history.reshape(-1, history.shape[2])
    centre = points.mean(axis=0)
    chosen = points[np.linspace(0, len(points) - 1, min(_CURVATURE_POINTS, history.shape[1])).astype(int)]
    hessian = np.mean(on_threads(partial(_hessian, gradient), chosen), axis=0)
    # Away from the mode a curvature may be negative. Its size still says how far a step may go.
    curvatures, axes = np.linalg.eigh((hessian + hessian.T) / 2)
    curvatures = np.maximum(np.abs(curvatures), _LEAST_CURVATURE)
    root = axes / np.sqrt(curvatures)
    # Along a curved ridge the draws spread much further than the curvature suggests. Such directions are stretched to
    # their spread, less what chance alone gives the widest of so many directions (Marchenko and Pastur 1967).
    whitened = (points - centre) @ axes * np.sqrt(curvatures / len(points))
    _, spreads, directions = np.linalg.svd(whitened, full_matrices=False)
    stretch = np.sqrt(np.maximum(spreads**2 - (1 + np.sqrt(len(centre) / len(points))) ** 2, 0) + 1)
    root += (root @ directions.T * (stretch - 1)) @ directions
    return _Scaling(centre, root.astype(np.float32))


def _hessian(gradient: Callable[[FloatArray], Array], point: FloatArray) -> FloatArray:
    """By forward differences, which need nothing compiled but the gradient."""
    step = 1e-6
    moved = np.array([gradient(point + change) for change in step * np.eye(len(point))])
    return (moved - np.asarray(gradient(point))) / step
