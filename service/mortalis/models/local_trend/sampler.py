"""Sample the hyperparameters by independence Metropolis, and then the states exactly, in antithetic pairs."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import jax
import numpy as np

from mortalis.core.antithetic import mirrored, orthonormal
from mortalis.core.arrays import FloatArray
from mortalis.core.fit import Diagnostics, Progress, no_progress, part_of
from mortalis.core.threads import in_threads
from mortalis.inference.convergence import CHAINS, Draws, sample_until_converged
from mortalis.models.local_trend.dynamics import Process
from mortalis.models.local_trend.laplace import Problem, proposal
from mortalis.models.local_trend.states import leading_normals
from mortalis_schemas.models.common import Sampling

_FREEDOM = 30
"""Of the proposal's Student t, whose tails must be heavier than the posterior's."""
_KEPT = 0.6
"""The share of the present deviate that a second try keeps."""

_MOST_ITERATIONS = 10_000
_STEPS_AT_ONCE, _RUNS_AT_ONCE = 25, 8
_HYPER_SHARE = 0.6


class PopulationDraws(NamedTuple):
    """`draws` has `hyper`, and the key of its `process`; `coefficients`, `shocks`, `last_state` and `statics`, as in
    `states.Effects`; and `by_age`, `by_cohort`, `detail_size` and `noise`, as in `model`. The fast sampler
    adds the `leading` normals of `states`."""

    draws: Draws
    processes: dict[int, Process]
    diagnostics: Diagnostics
    acceptance: float


@dataclass
class _Chain:
    generator: np.random.Generator
    deviate: FloatArray
    """From the proposal's centre, in units of its root."""
    log_weight: float = -np.inf
    """Of the posterior over the proposal. The chain starts by accepting a draw of the proposal."""
    accepted: int = 0


def sample(
    problem: Problem, mode: FloatArray, sampling: Sampling, generator: np.random.Generator, progress: Progress
) -> PopulationDraws:
    """Only the hyperparameters need a chain, so the diagnostics are theirs. Each pair of draws has one value."""
    centre, root = proposal(problem, mode)

    def log_posterior(deviate: FloatArray) -> float:
        hyper = centre + root @ deviate
        return float(problem.conditional(hyper).log_evidence) - float(hyper @ hyper) / 2

    def advance(chain: _Chain) -> tuple[_Chain, Draws]:
        deviates = np.array([_step(chain, log_posterior) for _ in range(_STEPS_AT_ONCE)])
        return chain, {"hyper": centre + deviates @ root.T}

    chains = [_Chain(own, np.zeros(len(mode))) for own in generator.spawn(CHAINS)]
    result = sample_until_converged(
        advance,
        chains,
        lambda draws: draws["hyper"],
        draws=(sampling.draws + 1) // 2,
        max_iterations=sampling.max_iterations or _MOST_ITERATIONS,
        progress=part_of(progress, 0, _HYPER_SHARE),
    )
    drawn = _given(problem, result.draws["hyper"], sampling.draws, generator, part_of(progress, _HYPER_SHARE, 1))
    acceptance = sum(chain.accepted for chain in chains) / (CHAINS * result.iterations)
    return PopulationDraws(*drawn, result.diagnostics, acceptance)


def sample_at_mode(problem: Problem, mode: FloatArray, draws: int, generator: np.random.Generator) -> PopulationDraws:
    """For years that no forecast starts from. Their rates are held by their data, whatever the hyperparameters."""
    exact = Diagnostics(True, 1.0, draws, 0, draws)
    return PopulationDraws(*_given(problem, mode[None], draws, generator, no_progress), exact, np.nan)


def _step(chain: _Chain, log_posterior: Callable[[FloatArray], float]) -> FloatArray:
    """Try a new draw of the proposal, and if that is rejected, one near the present point (Tierney and Mira 1999).

    The first try alone would stay for hundreds of steps in a tail that the proposal is too thin in. The second leaves
    the proposal invariant too, so it is accepted on the ratio of the weights, each less that of the rejected try.
    """
    generator = chain.generator
    size = len(chain.deviate)

    def log_weight(deviate: FloatArray) -> float:
        return log_posterior(deviate) + (_FREEDOM + size) / 2 * math.log1p(deviate @ deviate / _FREEDOM)

    tried = generator.standard_normal(size) / np.sqrt(generator.chisquare(_FREEDOM) / _FREEDOM)
    weight = log_weight(tried)
    if not -generator.exponential() < weight - chain.log_weight:
        rejected = np.nan_to_num(np.exp(weight - chain.log_weight))
        # A Student t is a normal of random precision, which is drawn given the present point.
        precision = generator.chisquare(_FREEDOM + size) / (_FREEDOM + chain.deviate @ chain.deviate)
        tried = _KEPT * chain.deviate + np.sqrt((1 - _KEPT**2) / precision) * generator.standard_normal(size)
        weight = log_weight(tried)
        if not weight - chain.log_weight > np.log(rejected + generator.random() * (1 - rejected)):
            return chain.deviate
    chain.deviate = tried
    chain.log_weight = weight
    chain.accepted += 1
    return tried


def _given(
    problem: Problem, hypers: FloatArray, count: int, generator: np.random.Generator, progress: Progress
) -> tuple[Draws, dict[int, Process]]:
    """`count` draws of all else, shared equally between the rows of `hypers`."""
    pairs = -(-count // (2 * len(hypers)))
    years = problem.design.birth.shape[1]
    starts = range(0, len(hypers), _RUNS_AT_ONCE)

    size = leading_normals(problem.conditional(hypers[0]))
    leading = orthonormal(generator.standard_normal((len(hypers) * pairs, size)))

    def batch(work: tuple[int, np.random.Generator]) -> tuple[Draws, list[Process]]:
        start, own = work
        runs = [problem.conditional(hyper) for hyper in hypers[start : start + _RUNS_AT_ONCE]]
        drawn = problem.states(runs, leading.reshape(-1, pairs, size)[start : start + len(runs)].mT, own)
        return {
            "coefficients": _in_pairs(drawn.coefficients[:, :years].swapaxes(1, 2).astype(np.float32)),
            "shocks": _in_pairs(drawn.shocks[:, :years].swapaxes(1, 2).astype(np.float32)),
            "last_state": _in_pairs(drawn.last_state),
            "statics": _in_pairs(drawn.statics),
        }, [jax.tree.map(lambda part: np.asarray(part, np.float32), run.process) for run in runs]

    parts, processes = [], []
    for part, moves in in_threads(batch, list(zip(starts, generator.spawn(len(starts)), strict=True)), few=1):
        parts.append(part)
        processes += moves
        progress(len(parts) / len(starts))
    key = np.arange(count) // (2 * pairs)
    draws = {name: np.concatenate([part[name] for part in parts])[:count] for name in parts[0]}
    draws |= {
        "hyper": hypers[key],
        "process": key,
        "leading": mirrored(leading.astype(np.float32), count),
        "by_age": problem.by_age.draws(generator, count),
        "by_cohort": problem.by_cohort.draws(generator, count),
        "detail_size": np.tile([problem.by_age.factor, problem.by_cohort.factor], (count, 1)),
        "noise": problem.noise.draws(generator, count),
    }
    # These two parts are the same for all hyperparameters, so one copy serves.
    constant = {"loading": processes[0].loading, "shock_year_scale": processes[0].shock_year_scale}
    return draws, {at: moves._replace(**constant) for at, moves in enumerate(processes)}


def _in_pairs(values: FloatArray) -> FloatArray:
    """[draw, ...] from [run, ..., the mean and then each deviation]."""
    by_run = np.moveaxis(values, -1, 1)
    drawn = by_run[:, :1] + mirrored(by_run[:, 1:], 2 * (by_run.shape[1] - 1), axis=1)
    return drawn.reshape(-1, *drawn.shape[2:])
