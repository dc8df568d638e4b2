"""Chains for the hierarchical model: their start, their tuning, and the run to convergence."""

from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import jax
import numpy as np
from scipy.special import logit

from mortalis.core.arrays import BoolArray, FloatArray
from mortalis.core.fit import Diagnostics, Progress, no_progress, part_of
from mortalis.inference.convergence import CHAINS, Draws, on_threads, sample_until_converged
from mortalis.inference.padding import pad
from mortalis.models.e0.error_scale import CONSTANT, ErrorScale, estimate_error_scale
from mortalis.models.e0.gain import Prior, gain, prior
from mortalis.models.e0.sweeps import WORLD_SIZE, Gains, Moves, Trace, run_countries, run_sweeps
from mortalis.models.e0.world import WorldSummary

MAX_ITERATIONS = 40_000
"""The default cap on each chain's sweeps."""

_SWEEPS = 50
"""The sweeps in a chunk, which is one call of the compiled code."""
_THIN = 10
_COUNTRY_MOVES = 8
_WORLD_MOVES = 2 * WORLD_SIZE
_SLIDE_YEARS = 2.5
_WINDOWS = (2, 2, 4, 8, 8, 16)
"""The chunks in each window of warm-up. After each, the proposals take the covariance of that window's draws."""
_CONSTANT_VARIANCE_WINDOWS = 4
_WARM_UP_SHARE = 0.15
_SHORTEST_MOVE = 0.3
"""A chain that is tuned inside a narrow mode must keep moves long enough to leave it."""
_MONITORED_YEARS = (30, 80)
_FEWEST_EFFECTIVE = 800
"""Twice the usual number, since a projection's independent errors dilute the chain's autocorrelation."""


class History(NamedTuple):
    """`e0` and `gain` are [step, country], NaN where there is no gain to fit; `last` and `informs` are [country]."""

    e0: FloatArray
    gain: FloatArray
    last: FloatArray
    informs: BoolArray
    step: int


class Posterior(NamedTuple):
    theta: FloatArray
    """[draw, 6, country]"""
    world: FloatArray
    """[draw, 13]"""
    error_scale: ErrorScale
    diagnostics: Diagnostics
    iterations: int

    @property
    def omega(self) -> FloatArray:
        return np.exp(self.world[:, -1])


@dataclass(frozen=True, eq=False)
class _Chain:
    generator: np.random.Generator
    theta: FloatArray
    world: FloatArray
    shape: FloatArray
    """[6, 6, country]"""
    length: FloatArray
    """[country]: multiplies `shape`."""
    world_length: FloatArray


def sample(
    history: History,
    summary: WorldSummary | None,
    draws: int,
    seed: int,
    max_iterations: int = MAX_ITERATIONS,
    progress: Progress = no_progress,
) -> Posterior:
    """The world and the error scale are estimated from these countries, or taken as they are from a `summary`.

    Convergence is judged on omega and on each country's projected e0. The curves' own parameters are not identified.
    """
    un = prior(history.step)
    countries = len(history.last)
    chains, scale = warm_up(history, summary, seed, part_of(progress, 0, _WARM_UP_SHARE))
    gains = _padded(history, scale)

    def advance(chain: _Chain) -> tuple[_Chain, Draws]:
        chain, trace = _run(chain, gains, un, summary)
        kept = slice(_THIN - 1, None, _THIN)
        theta = np.array(trace.theta[kept, :, :countries])
        world = np.array(trace.world[kept])
        projected = projected_e0(history, theta, np.exp(world[:, -1:]), scale, chain.generator)
        return chain, {"theta": theta, "world": world, "e0": projected}

    result = sample_until_converged(
        advance,
        chains,
        lambda kept: np.column_stack([kept["e0"], kept["world"][:, -1]]),
        draws=draws,
        max_iterations=max_iterations,
        progress=part_of(progress, _WARM_UP_SHARE, 1),
        min_ess=_FEWEST_EFFECTIVE,
        iterations_per_draw=_THIN,
    )
    return Posterior(result.draws["theta"], result.draws["world"], scale, result.diagnostics, result.iterations)


def warm_up(
    history: History, summary: WorldSummary | None, seed: int, progress: Progress
) -> tuple[list[_Chain], ErrorScale]:
    """Tuned chains, and the error scale. Without a `summary`, that is estimated from the first windows' residuals."""
    un = prior(history.step)
    scale = CONSTANT if summary is None else summary.error_scale
    gains = _padded(history, scale)
    chains = [_start(np.random.default_rng([seed, n]), un, len(gains.informs)) for n in range(CHAINS)]
    for number, chunks in enumerate(_WINDOWS):
        windows: list[list[FloatArray]] = [[] for _ in chains]
        for chunk in range(chunks):
            tuned = on_threads(partial(_tune, gains=gains, un=un, summary=summary), chains)
            chains = [chain for chain, _ in tuned]
            for window, (_, theta) in zip(windows, tuned, strict=True):
                window.append(theta)
            progress((sum(_WINDOWS[:number]) + chunk + 1) / sum(_WINDOWS))
        seen = np.concatenate([np.concatenate(window) for window in windows])
        chains = [_adapt_proposals(chain, seen, un) for chain in chains]
        if summary is None and number + 1 == _CONSTANT_VARIANCE_WINDOWS:
            scale = _error_scale(history, seen[::_THIN, :, : len(history.last)])
            gains = _padded(history, scale)
    return chains, scale


def _padded(history: History, scale: ErrorScale) -> Gains:
    """Both axes are rounded up to a multiple of 8, so that similar datasets share compiled code."""
    known = np.isfinite(history.gain)
    e0 = np.where(known, history.e0, 60.0)
    shape = [size + -size % 8 for size in known.shape]
    arrays = (pad(array, shape) for array in (e0, np.where(known, history.gain, 0), known / scale(e0) ** 2))
    return Gains(*jax.device_put([*arrays, pad(history.informs.astype(float), shape[1:])]))


def _start(generator: np.random.Generator, un: Prior, countries: int) -> _Chain:
    """Chains start apart, each at its own point near the prior means, where every bound holds."""
    share = generator.uniform(0.6, 0.9, 6) * np.abs(un.mean - un.world_lower) / (un.upper - un.world_lower)
    theta = un.lower[:, None] + (un.world_mean(share) - un.lower)[:, None] * generator.uniform(0.8, 1, (6, countries))
    world = np.concatenate([logit(share), np.log(un.tau / 2), [0.0]])
    shape = np.repeat(np.diag(un.tau / 10)[:, :, None], countries, axis=2)
    return _Chain(generator, theta, world, shape, np.full(countries, 0.6), np.full(WORLD_SIZE, 0.1))


def _run(chain: _Chain, gains: Gains, un: Prior, summary: WorldSummary | None) -> tuple[_Chain, Trace]:
    generator = chain.generator
    countries = len(chain.length)
    # Moves of many lengths serve a posterior that is narrow in one place and wide in another.
    lengths = np.exp(0.8 * generator.standard_normal((_SWEEPS, _COUNTRY_MOVES, 1, 1)))
    moves = Moves(
        generator.standard_normal((_SWEEPS, _COUNTRY_MOVES, 6, countries)) * lengths,
        -generator.standard_exponential((_SWEEPS, _COUNTRY_MOVES, countries)),
        generator.standard_normal((_SWEEPS, _WORLD_MOVES)) * np.resize(chain.world_length, _WORLD_MOVES),
        -generator.standard_exponential((_SWEEPS, _WORLD_MOVES)),
        _SLIDE_YEARS * generator.standard_normal(_SWEEPS),
        -generator.standard_exponential(_SWEEPS),
    )
    run = run_sweeps
    world = chain.world
    if summary is not None:
        # Each world is held until the next draw is kept, which gives the countries time to settle to it.
        run = run_countries
        world = np.repeat(generator.choice(summary.draws, _SWEEPS // _THIN), _THIN, axis=0)
    trace = jax.device_get(run(chain.theta, world, gains, un, chain.shape * chain.length, moves))
    return replace(chain, theta=trace.theta[-1], world=trace.world[-1]), trace


def _tune(chain: _Chain, gains: Gains, un: Prior, summary: WorldSummary | None) -> tuple[_Chain, FloatArray]:
    """A chunk of warm-up, after which the moves' lengths lean towards the best rates of acceptance."""
    chain, trace = _run(chain, gains, un, summary)
    world_acceptance = np.asarray(trace.world_accepted).reshape(-1, WORLD_SIZE).mean(axis=0)
    length = chain.length * np.exp(2 * (np.asarray(trace.country_acceptance).mean(axis=0) - 0.25))
    world_length = chain.world_length * np.exp(1.5 * (world_acceptance - 0.44))
    return replace(chain, length=np.maximum(length, _SHORTEST_MOVE), world_length=world_length), np.asarray(trace.theta)


def _adapt_proposals(chain: _Chain, theta: FloatArray, un: Prior) -> _Chain:
    centred = theta - theta.mean(axis=0)
    covariance = np.einsum("dic,djc->cij", centred, centred) / len(theta) + np.diag((un.tau / 1000) ** 2)
    return replace(chain, shape=np.linalg.cholesky(covariance).transpose(1, 2, 0))


def _error_scale(history: History, theta: FloatArray) -> ErrorScale:
    """From the residuals about each country's posterior mean curve, under a constant variance."""
    used = np.isfinite(history.gain) & history.informs
    fitted = sum(gain(history.e0, draw) for draw in theta) / len(theta)
    return estimate_error_scale(history.e0[used], (history.gain - fitted)[used])


def projected_e0(
    history: History, theta: FloatArray, omega: FloatArray, scale: ErrorScale, generator: np.random.Generator
) -> FloatArray:
    """[draw, country and horizon]. Annual data take five steps as one, which is enough to judge convergence."""
    e0 = history.last
    parameters = theta.transpose(1, 0, 2)
    steps = 5 / history.step
    kept = []
    for years in range(5, _MONITORED_YEARS[-1] + 1, 5):
        errors = omega * scale(e0) * generator.standard_normal(parameters.shape[1:])
        e0 = e0 + steps * gain(e0, parameters) + steps**0.5 * errors
        if years in _MONITORED_YEARS:
            kept.append(e0)
    return np.concatenate(kept, axis=1)
