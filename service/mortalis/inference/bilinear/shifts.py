"""Raise the level of an index, and take the same amount out of the first term's loadings.

The first term's index is nearly constant over time, so the rates hardly change. This ridge runs across the two blocks
of loadings and indices, and they would take thousands of sweeps to travel along it.
"""

import numpy as np

from mortalis.inference.bilinear.approximation import CELL
from mortalis.inference.bilinear.cells import CellErrors
from mortalis.inference.bilinear.indices import walk_prior
from mortalis.inference.bilinear.model import Unknowns
from mortalis.inference.bilinear.nesting import Nesting


def shift_index(
    term: int, unknowns: Unknowns, cells: CellErrors, nesting: Nesting, relaxation: float, rng: np.random.Generator
) -> None:
    """A Gibbs step under the approximation, along one straight line for each factor of `term`."""
    model, first, place, starts = cells.model, nesting.slices[0], nesting.slices[term], nesting.starts[term]
    base = unknowns.index[first]
    reciprocal = base.sum(axis=1, keepdims=True) / np.square(base).sum(axis=1, keepdims=True)
    own_path = base * reciprocal
    path = np.add.reduceat(own_path, starts) / np.diff(starts, append=len(base))[:, None]
    loading = nesting.spread(term, unknowns.loading[place])
    offset, mismatch = -loading * reciprocal, nesting.spread(term, path) - own_path

    prior = 1 / unknowns.variance[model.priors.loading_pool[first]]
    unit_precision = np.vecdot(np.vecmat(loading**2, cells.precision), mismatch**2) + prior * np.vecdot(offset, offset)
    unit_pull = np.vecdot(np.vecmat(loading, cells.pull(unknowns)), mismatch)
    unit_pull += prior * np.vecdot(offset, model.priors.loading[first] - unknowns.loading[first])
    diagonal, band, walk_pull = (part[place] for part in walk_prior(unknowns, model))
    precision = np.vecdot(diagonal, path**2) + 2 * np.vecdot(band[:, :-1], path[:, 1:] * path[:, :-1])
    precision += np.add.reduceat(unit_precision, starts)
    pull = np.vecdot(walk_pull, path) + np.add.reduceat(unit_pull, starts)

    noise = np.sqrt((1 - relaxation**2) / precision) * rng.standard_normal(len(starts))
    step = ((1 - relaxation) * pull / precision + noise)[:, None]
    change = loading.astype(CELL)[:, :, None] * (mismatch * nesting.spread(term, step)).astype(CELL)[:, None]
    step *= cells.try_move(change, starts, False, 0.0, rng)
    unknowns.index[place] += step * path
    unknowns.loading[first] += nesting.spread(term, step) * offset
