"""Sample the hyperparameters by independence Metropolis from their Laplace approximation, and the states exactly."""

from dataclasses import dataclass, field
from typing import NamedTuple

import jax
import numpy as np

from mortalis.core.arrays import FloatArray
from mortalis.core.fit import Diagnostics, Progress
from mortalis.inference.convergence import Draws, sample_until_converged
from mortalis.models.local_trend.ages import COARSE
from mortalis.models.local_trend.dynamics import Process
from mortalis.models.local_trend.evidence import Posterior
from mortalis.models.local_trend.laplace import BATCH, Problem, effects, proposal
from mortalis_schemas.models.common import Sampling

_CHAINS = 2
_PROPOSALS_PER_BATCH = 2
_FREEDOM = 10
"""Of the proposal's Student t, whose tails must be heavier than the posterior's."""

_MOST_ITERATIONS = 4000
_MONITORED_AGES, _MONITORED_YEARS = 8, 3
_MONITORED_HORIZON = 20


class PopulationDraws(NamedTuple):
    """`draws` has `hyper`, `coefficients`, `odd_shocks`, `last_state`, `statics` and the key of its `process`."""

    draws: Draws
    processes: dict[int, Process]
    diagnostics: Diagnostics
    acceptance: float


@dataclass
class _Chain:
    number: int
    generator: np.random.Generator
    hyper: FloatArray
    given: Posterior
    log_weight: float = -np.inf
    """Of the posterior over the proposal. The chain starts by accepting a draw of the proposal."""
    proposed: int = 0
    accepted: int = 0
    processes: dict[int, Process] = field(default_factory=dict)


def sample(
    problem: Problem, mode: FloatArray, sampling: Sampling, generator: np.random.Generator, progress: Progress
) -> PopulationDraws:
    centre, root = proposal(problem, mode)
    design = problem.design
    at_mode = problem.given(mode)
    years = design.birth.shape[1]
    shock_years = np.flatnonzero(design.timeline.shock_size)
    rows = np.unique(np.linspace(0, len(design.sex) - 1, _MONITORED_AGES * design.sexes).astype(int))
    watched = np.linspace(0, years - 1, _MONITORED_YEARS).astype(int)

    def advance(chain: _Chain) -> tuple[_Chain, Draws]:
        for _ in range(_PROPOSALS_PER_BATCH):
            _step(chain, problem, centre, root)
        drawn = effects(chain.given, chain.generator)
        key = chain.accepted * _CHAINS + chain.number
        moves = chain.processes.setdefault(key, jax.device_get(chain.given.process))
        fitted = (
            design.splines[rows] @ drawn.coefficients[watched]
            + design.statics[rows][:, watched].swapaxes(0, 1) @ drawn.statics
        )
        # The forecast is watched without its innovations, which would hide a failure to mix.
        state = moves.transition[:, None] ** (_MONITORED_HORIZON / design.timeline.step) * drawn.last_state
        long_run = design.groups.splines[rows] @ COARSE.curves @ drawn.statics[: len(COARSE.ages)]
        ahead = design.splines[rows] @ moves.loading @ state + _MONITORED_HORIZON * long_run
        return chain, {
            "hyper": np.tile(chain.hyper, (BATCH, 1)),
            "process": np.full(BATCH, key),
            "coefficients": drawn.coefficients[:years].transpose(2, 1, 0).astype(np.float32),
            "odd_shocks": drawn.shocks[shock_years].transpose(2, 1, 0).astype(np.float32),
            "last_state": drawn.last_state.T,
            "statics": drawn.statics.T,
            "monitored": np.vstack([*fitted, ahead]).T,
        }

    chains = [_Chain(number, own, mode, at_mode) for number, own in enumerate(generator.spawn(_CHAINS))]
    result = sample_until_converged(
        advance,
        chains,
        lambda draws: draws["monitored"],
        draws=sampling.draws,
        max_iterations=sampling.max_iterations or _MOST_ITERATIONS,
        progress=progress,
    )
    kept = set(result.draws["process"].tolist())
    processes = {key: moves for chain in chains for key, moves in chain.processes.items() if key in kept}
    acceptance = sum(chain.accepted for chain in chains) / sum(chain.proposed for chain in chains)
    return PopulationDraws(result.draws, processes, result.diagnostics, acceptance)


def _step(chain: _Chain, problem: Problem, centre: FloatArray, root: FloatArray) -> None:
    generator = chain.generator
    deviate = generator.standard_normal(len(centre)) / np.sqrt(generator.chisquare(_FREEDOM) / _FREEDOM)
    hyper = centre + root @ deviate
    given = problem.given(hyper)
    log_proposal = -(_FREEDOM + len(centre)) / 2 * np.log1p(deviate @ deviate / _FREEDOM)
    log_weight = float(given.log_evidence) - hyper @ hyper / 2 - log_proposal
    chain.proposed += 1
    if -generator.exponential() < log_weight - chain.log_weight:
        chain.hyper = hyper
        chain.given = given
        chain.log_weight = log_weight
        chain.accepted += 1
