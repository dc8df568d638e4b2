"""Run two chains on a design until its fitted and forecast log rates have converged."""

import os
from collections.abc import Iterator
from contextlib import nullcontext
from functools import partial

import numpy as np

from mortalis.core.arrays import FloatArray
from mortalis.core.fit import Progress, part_of
from mortalis.inference.bilinear.chain import run_chain
from mortalis.inference.bilinear.model import Model, multiply_out
from mortalis.inference.convergence import CHAINS, Draws, Sample, sample_until_converged
from mortalis.inference.other_core import on_other_core
from mortalis.models.areas.design import Design
from mortalis_schemas.models.common import Sampling

SWEEPS_PER_DRAW = 3
"""The fewest sweeps between stored draws. It takes about three for the tails of the draws to be independent."""
MAX_ITERATIONS = 20_000

_WARM_UP_SHARE = 0.15
_MOST_DRAWS_UNTHINNED = 2_000
_CHUNK_CELLS = 1_000_000
_BLOCK_CELLS = 2_000
_FEWEST_CELLS_FOR_TWO_CORES = 4_000
"""A smaller fit gains little more than the second that a process takes to start."""


def sample(design: Design, sampling: Sampling, horizon: int, rng: np.random.Generator, progress: Progress) -> Sample:
    chunk = int(np.clip(_CHUNK_CELLS // design.log_rate.size, 1, 50))
    # Convergence is judged on every sweep, unless that would take too much memory.
    sweeps = 1 if sampling.draws <= _MOST_DRAWS_UNTHINNED else SWEEPS_PER_DRAW
    stride = SWEEPS_PER_DRAW // sweeps
    first, second = (
        partial(run_chain, design.model, design.index, design.log_rate, stream, chunk, sweeps)
        for stream in rng.spawn(CHAINS)
    )
    is_shared = design.log_rate.size >= _FEWEST_CELLS_FOR_TWO_CORES and (os.cpu_count() or 1) > 1
    # On one core the second chain warms up after the first, and must still hear of a cancel.
    with on_other_core(second) if is_shared else nullcontext(second(lambda _: progress(_WARM_UP_SHARE))) as other:
        made = sample_until_converged(
            lambda chunks: (chunks, next(chunks)),
            [first(part_of(progress, 0, _WARM_UP_SHARE)), other],
            partial(monitored_log_rates, design.model, horizon),
            draws=sampling.draws * stride,
            max_iterations=sampling.max_iterations or MAX_ITERATIONS,
            progress=part_of(progress, _WARM_UP_SHARE, 1),
            iterations_per_draw=sweeps,
            threads=False,
        )
    return made._replace(draws={name: values[::stride].copy() for name, values in made.draws.items()})


def monitored_log_rates(model: Model, horizon: int, draws: Draws) -> Iterator[FloatArray]:
    """Blocks [draw, unit, age, time] of every log rate in the years with data, and at the horizon.

    The forecast is taken without its future shocks, which are independent and would flatter the diagnostics.
    """
    units, ages, times = model.counts.events.shape
    width = max(_BLOCK_CELLS // (ages * times), 1)
    for start in range(0, units, width):
        members = model.members[start : start + width]
        index = draws["index"][:, members]
        forecast = index[..., -1:] + np.float32(horizon) * draws["drift"][:, members, None]
        yield multiply_out(draws["loading"][:, members], np.concatenate([index, forecast], axis=-1))
