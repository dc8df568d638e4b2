"""The loop that every sampler runs in: advance the chains until they agree and enough of their draws are effective."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple, TypeAlias, TypeVar

import numpy as np

from mortalis.core.arrays import FloatArray
from mortalis.core.fit import Diagnostics, Progress, no_progress
from mortalis.core.notices import Notice
from mortalis.core.threads import in_threads
from mortalis.inference.diagnostics import Diagnosis, diagnose

Draws: TypeAlias = dict[str, FloatArray]
"""Arrays by name, each [draw, ...]."""

Monitor: TypeAlias = Callable[[Draws], FloatArray | Iterator[FloatArray]]
"""From one chain's draws to the quantities [draw, ...] that convergence is judged on, whole or a block at a time."""

CHAINS = 2

DIVERGING = "diverging"
"""An entry of this name in a chunk is summed into the count of divergences, and not kept."""

_FEWEST_TO_JUDGE = 8
_QUANTITIES_AT_ONCE = 256

State = TypeVar("State")
Item = TypeVar("Item")
Result = TypeVar("Result")


class Sample(NamedTuple):
    draws: Draws
    """As many as were asked for, spread evenly over the chains."""
    diagnostics: Diagnostics
    iterations: int
    """Of each chain."""


def on_threads(work: Callable[[Item], Result], items: Iterable[Item]) -> list[Result]:
    """Map over chains on as many cores as there are. `work` must wait for its JAX results, or nothing overlaps."""
    return list(in_threads(work, list(items), few=0))


def sample_until_converged(
    advance: Callable[[State], tuple[State, Mapping[str, Any]]],
    states: Sequence[State],
    monitor: Monitor,
    *,
    draws: int,
    max_iterations: int,
    progress: Progress = no_progress,
    max_rhat: float = 1.01,
    min_ess: float = 400,
    iterations_per_draw: int = 1,
    memory_bytes: int = 200 * 2**20,
    threads: bool = True,
) -> Sample:
    """Run one chain from each of `states`, which are past their warm-up and carry their own random keys.

    `advance` moves a chain on by a chunk, of well under a second's work, and gives its new state and the chunk's draws,
    each [draw, ...]; if it keeps only every nth iteration, `iterations_per_draw` is n. Sampling stops at the end of the
    chunk in which a chain reaches `max_iterations`, but never before there are `draws` draws. Past `memory_bytes`,
    chains are thinned by half. A sampler that holds the GIL does better without `threads`.

    The chains have converged when no rank-normalised R-hat is above `max_rhat`, and no bulk or tail effective sample
    size is below `min_ess`. Every decision rests on the draws alone, so the result does not depend on timing or on the
    number of cores.
    """
    share = max(math.ceil(draws / len(states)), _FEWEST_TO_JUDGE)
    cap = max(math.ceil(max_iterations / iterations_per_draw), share)
    # The record is never thinned below what the thresholds need to be met with room to spare.
    fewest_kept = max(share, math.ceil(3 * min_ess / len(states)))
    chains = [_Chain(state, fewest_kept, memory_bytes // len(states)) for state in states]
    goal = min(max(share, math.ceil(min_ess / len(states))), cap)
    done = 0.0
    while True:
        began = chains[0].made
        done_before = done
        while chains[0].made < goal:
            list((on_threads if threads else map)(lambda chain: chain.extend(advance), chains))
            # How long convergence takes is not known, so each round takes a part of what is left of the bar.
            done = done_before + 0.6 * (1 - done_before) * min((chains[0].made - began) / (goal - began), 1)
            progress(done)
        for worst in _worst_so_far(monitor, chains):
            progress(done)
            ess = min(worst.bulk_ess, worst.tail_ess)
            converged = worst.rhat <= max_rhat and ess >= min_ess
            if not converged and chains[0].made < cap:
                break
        if converged or chains[0].made >= cap:
            break
        shortfall = max(min_ess / ess, (worst.rhat - 1) / (max_rhat - 1))
        goal = min(math.ceil(chains[0].made * min(max(1.1 * shortfall, 1.25), 2)), cap)
    progress(1.0)
    divergences = sum(chain.divergences for chain in chains)
    diagnostics = Diagnostics(converged, worst.rhat, worst.bulk_ess, divergences, worst.tail_ess)
    return Sample(_thin([chain.kept() for chain in chains], draws), diagnostics, chains[0].made * iterations_per_draw)


def sampler_warnings(diagnostics: Diagnostics, subject: str = "The fit") -> tuple[Notice, ...]:
    """What a reader of the draws must be told."""
    warnings = []
    if not diagnostics.converged:
        tails = "" if diagnostics.min_tail_ess is None else f" ({diagnostics.min_tail_ess:.0f} in the tails)"
        message = (
            f"{subject} has not converged: at the sampler's cap the largest R-hat is {diagnostics.max_rhat:.3f} and "
            f"the smallest effective sample size {diagnostics.min_ess:.0f}{tails}. Its figures may be wrong; raise "
            "sampling.max_iterations, or choose a simpler model."
        )
        warnings.append(Notice("not_converged", message))
    if diagnostics.divergences:
        message = (
            f"{diagnostics.divergences:,} of the sampler's trajectories diverged after warm-up. It may have missed a "
            "part of the posterior, which R-hat cannot show, so intervals may be too narrow. Compare with another "
            "sampling.seed, leave out ages with next to no deaths, or choose a simpler model."
        )
        warnings.append(Notice("divergences", message))
    return tuple(warnings)


class _Chain:
    """A chain's state, and every `stride`th of the draws that it has made."""

    def __init__(self, state: Any, fewest_kept: int, memory_bytes: int) -> None:
        self.state = state
        self.fewest_kept = fewest_kept
        self.memory_bytes = memory_bytes
        self.made = 0
        self.stride = 1
        self.divergences = 0
        self.parts: list[Draws] = []

    def extend(self, advance: Callable[[Any], tuple[Any, Mapping[str, Any]]]) -> None:
        self.state, made = advance(self.state)
        chunk = {name: np.asarray(values) for name, values in made.items()}
        self.divergences += int(np.sum(chunk.pop(DIVERGING, 0)))
        self.parts.append(_every(chunk, -self.made % self.stride, self.stride))
        self.made += len(next(iter(chunk.values())))
        held = sum(values.nbytes for part in self.parts for values in part.values())
        if held > self.memory_bytes and self.made // self.stride >= 2 * self.fewest_kept:
            self.parts = [_every(self.kept(), 0, 2)]
            self.stride *= 2

    def kept(self) -> Draws:
        if len(self.parts) > 1:
            self.parts = [{name: np.concatenate([part[name] for part in self.parts]) for name in self.parts[0]}]
        return self.parts[0]


def _every(draws: Draws, first: int, stride: int) -> Draws:
    return {name: np.ascontiguousarray(values[first::stride]) for name, values in draws.items()}


class _Worst(NamedTuple):
    rhat: float
    bulk_ess: float
    tail_ess: float


def _worst_so_far(monitor: Monitor, chains: Sequence[_Chain]) -> Iterator[_Worst]:
    """The largest R-hat and the smallest effective sample sizes, after each part of the monitored quantities."""
    worst = _Worst(0.0, math.inf, math.inf)
    monitored = on_threads(lambda chain: monitor(chain.kept()), chains)
    for blocks in zip(*(each if isinstance(each, Iterator) else [each] for each in monitored), strict=True):
        for part in _diagnose_in_parts(blocks):
            worst = _Worst(
                float(part.rhat.max(initial=worst.rhat)),
                float(part.bulk_ess.min(initial=worst.bulk_ess)),
                float(part.tail_ess.min(initial=worst.tail_ess)),
            )
            yield worst


def _diagnose_in_parts(by_chain: Sequence[FloatArray]) -> Iterator[Diagnosis]:
    """A few hundred quantities at a time, so that chains which must run on are not judged on all the rest."""
    flat = [values.reshape(len(values), -1) for values in by_chain]

    def diagnose_from(start: int) -> Diagnosis:
        return diagnose(np.stack([values[:, start : start + _QUANTITIES_AT_ONCE] for values in flat]))

    return in_threads(diagnose_from, range(0, flat[0].shape[1], _QUANTITIES_AT_ONCE), few=1)


def _thin(chains: Sequence[Draws], count: int) -> Draws:
    length = len(next(iter(chains[0].values())))
    chain_of, position = np.divmod(np.arange(count) * (length * len(chains)) // count, length)
    return {
        name: np.concatenate([chain[name][position[chain_of == number]] for number, chain in enumerate(chains)])
        for name in chains[0]
    }
