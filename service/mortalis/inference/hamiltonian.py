"""Hamiltonian Monte Carlo on a whitened posterior (Neal 2011), with trajectories of random length.

On a standard normal a trajectory is a circle, and a quarter of it, of length pi / 2, gives an independent draw. So
after whitening there is no need to search for the U-turn, as NUTS does. That search takes three times the steps, and
three times as long to compile.
Random numbers come from NumPy, a chunk at a time: XLA's generator would cost more than the gradients do.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple, TypeAlias

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from mortalis.core.arrays import FloatArray
from mortalis.core.fit import Progress, part_of
from mortalis.inference.convergence import CHAINS, DIVERGING, Draws, Sample, on_threads, sample_until_converged
from mortalis.inference.one_core import jit_for_one_core
from mortalis.inference.whitening import Whitening

_CHUNK = 25
_MOST_STEPS = 256
_DIVERGENT_ENERGY = 1000
_EASY_STEP = 0.15
"""A tuned step at least this long shows that the whitening holds, and that a short warm-up is enough."""


class Target(NamedTuple):
    """Pass the same functions each time, and they compile once for each shape of the data."""

    log_density: Callable[[Array, Array, Any], Array]
    """Of the latent values, the hyperparameters and the data."""
    penalty_weights: Callable[[Array, Any], Array]
    """Of the hyperparameters and the data, in the order of `Laplace.penalties`."""


class _Trajectories(NamedTuple):
    """The acceptance that the step is tuned to, and the range of trajectory lengths; a quarter turn is pi / 2."""

    acceptance: float
    shortest: float
    longest: float


_SHORT = _Trajectories(0.9, 1.3, 1.9)
"""Longer turns make the means antithetic, but leave the distances from them, and so the tails, correlated."""
_LONG = _Trajectories(0.92, 0.8, 5.0)


@dataclass(frozen=True)
class _Chain:
    generator: np.random.Generator
    position: FloatArray
    scale: FloatArray
    """Each coordinate's posterior sd as far as it is known, and 0 for one that is fixed."""
    log_step: float = -1.5
    trajectories: _Trajectories = _SHORT


def sample_whitened(
    target: Target,
    data: Any,
    whitening: Whitening,
    monitor: Callable[[Draws], FloatArray],
    generator: np.random.Generator,
    *,
    draws: int,
    max_iterations: int,
    progress: Progress,
) -> Sample:
    """Warm up, then sample until converged. The draws are named `latent` and `hyper`."""
    free = whitening.free
    move = partial(_move, target, jax.device_put(data), jax.device_put(whitening))
    chains = [_Chain(own, free * own.standard_normal(len(free)), free) for own in generator.spawn(CHAINS)]
    chains = _warm_up(move, chains, part_of(progress, 0, 0.2))

    def advance(chain: _Chain) -> tuple[_Chain, Draws]:
        chain, made = move(chain, np.zeros(_CHUNK))
        return chain, {name: made[name] for name in ("latent", "hyper", DIVERGING)}

    return sample_until_converged(
        advance,
        chains,
        monitor,
        draws=draws,
        max_iterations=max_iterations,
        progress=part_of(progress, 0.2, 1),
    )


_Move: TypeAlias = Callable[..., tuple[_Chain, Draws]]


def _warm_up(move: _Move, chains: list[_Chain], progress: Progress) -> list[_Chain]:
    """Tune the step throughout; between windows, correct the scales that the whitening got wrong."""

    def window(chunks: int, share: float) -> FloatArray:
        nonlocal chains
        positions = []
        for gains in (1 / (np.arange(chunks * _CHUNK) + 2) ** 0.6).reshape(chunks, _CHUNK):
            chains, made = map(list, zip(*on_threads(partial(move, gains=gains), chains), strict=True))
            positions.append(np.stack([each["position"] for each in made]))
            progress(share)
        log_step = float(np.mean([chain.log_step for chain in chains]))
        chains = [replace(chain, log_step=log_step) for chain in chains]
        return np.concatenate(positions, axis=1)

    window(1, 0.2)
    for chunks, share in ((2, 0.4), (6, 0.6), (12, 0.8)):
        positions = window(chunks, share)
        scale, worst = _corrected_scale(positions, chains[0].scale)
        is_easy = np.exp(chains[0].log_step) >= _EASY_STEP and worst < 2
        chains = [
            replace(chain, scale=scale, trajectories=chain.trajectories if is_easy else _LONG) for chain in chains
        ]
        if is_easy:
            break
    window(2 if is_easy else 4, 1)
    return chains


def _corrected_scale(positions: FloatArray, scale: FloatArray) -> tuple[FloatArray, float]:
    """Move each scale toward the sd of [chain, draw, coordinate], by as much as chance does not explain.

    Also gives the largest ratio of an sd to its scale.
    """
    pooled = positions.reshape(-1, len(scale))
    ratio = np.where(scale > 0, pooled.std(axis=0) / np.where(scale > 0, scale, 1), 1).clip(0.2, 5)
    chance = 2.5 / np.sqrt(len(pooled))
    return scale * ratio / ratio.clip(np.exp(-chance), np.exp(chance)), float(ratio.max())


def _move(target: Target, data: Any, whitening: Whitening, chain: _Chain, gains: FloatArray) -> tuple[_Chain, Draws]:
    """Make a chunk of draws. `gains` [draw] are the Robbins-Monro gains of the step, and 0 once it is tuned."""
    generator = chain.generator
    momenta = generator.standard_normal((_CHUNK, len(chain.position)))
    durations = generator.uniform(chain.trajectories.shortest, chain.trajectories.longest, _CHUNK)
    inputs = (
        momenta,
        durations,
        generator.standard_exponential(_CHUNK),
        gains,
        np.full(_CHUNK, chain.trajectories.acceptance),
    )
    start = chain.position, np.float64(chain.log_step)
    log_step, made = jax.device_get(_trajectories(target, data, whitening, chain.scale, start, inputs))
    return replace(chain, position=made["position"][-1], log_step=float(log_step)), made


@partial(jit_for_one_core, static="target")
def _trajectories(
    target: Target, data: Any, whitening: Whitening, scale: Array, start: tuple[Array, Array], inputs: Any
) -> tuple[Array, dict[str, Array]]:
    unwhiten = partial(whitening.apply, weights=lambda hyper: target.penalty_weights(hyper, data))

    def density(position: Array) -> Array:
        latent, hyper, log_jacobian = unwhiten(position)
        return target.log_density(latent, hyper, data) + log_jacobian

    def trajectory(state: Any, random: Any) -> tuple[Any, Any]:
        here, log_step = state
        momentum, duration, tolerated_error, gain, acceptance = random
        # The density is not known at the start of a chunk. One step of length 0 finds it, which spares compiling a
        # second copy of the gradient.
        is_known = jnp.isfinite(here[1])
        steps = jnp.where(is_known, jnp.clip(jnp.round(duration / jnp.exp(log_step)), 1, _MOST_STEPS), 1).astype(int)
        step = is_known * jnp.exp(log_step) * scale

        def leapfrog(_: Array, moving: Any) -> Any:
            position, gradient, momentum = moving
            momentum += step * gradient / 2
            position += step * momentum
            gradient = jax.grad(density)(position)
            return position, gradient, momentum + step * gradient / 2

        # Only the density at the end must be exact: a rough gradient would cost acceptance, never correctness.
        position, gradient, final = lax.fori_loop(0, steps, leapfrog, (here[0], here[2], momentum))
        there = position, density(position), gradient
        error = jnp.nan_to_num(here[1] - there[1] + (final @ final - momentum @ momentum) / 2, nan=jnp.inf)
        here = jax.tree.map(partial(jnp.where, error < tolerated_error), there, here)
        log_step += gain * (jnp.exp(-jnp.maximum(error, 0)) - acceptance)
        return (here, log_step), (here[0], error > _DIVERGENT_ENERGY)

    position, log_step = start
    inputs = jax.tree.map(lambda values: jnp.concatenate([jnp.zeros_like(values[:1]), values]), inputs)
    unknown = position, jnp.array(-jnp.inf, float), jnp.zeros_like(position)
    (_, log_step), (positions, diverging) = lax.scan(trajectory, (unknown, log_step), inputs)
    latent, hyper, _ = jax.vmap(unwhiten)(positions[1:])
    return log_step, {"position": positions[1:], "latent": latent, "hyper": hyper, DIVERGING: diverging[1:]}
