"""A move that adds a constant to a shared index, and takes the same amount out of the first term's loadings.

The first term's index is nearly constant over time, so its loadings act as intercepts by row. Adding c to another
index adds c times that factor's loading to the log rates, and the intercepts can cancel that. The data hardly tell such
points apart. Moves that change only loadings, or only indices, would take thousands of sweeps to travel between them.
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
    model = cells.model
    first = nesting.slices[0]
    place = nesting.slices[term]
    starts = nesting.starts[term]
    # Each unit's loadings can cancel a change only in the shape of its first index, here scaled to be near 1. The
    # shared index moves in the mean of its units' shapes, and the `mismatch` is what then reaches the log rates.
    first_index = unknowns.index[first]
    reciprocal = first_index.sum(axis=1, keepdims=True) / np.square(first_index).sum(axis=1, keepdims=True)
    cancelled = first_index * reciprocal
    direction = np.add.reduceat(cancelled, starts) / np.diff(starts, append=len(first_index))[:, None]
    loading = nesting.spread(term, unknowns.loading[place])
    compensation = -loading * reciprocal
    mismatch = nesting.spread(term, direction) - cancelled

    # Along that line the log density is quadratic. Its terms come from the cells and from the two priors.
    prior_precision = 1 / unknowns.variance[model.priors.loading_pool[first]]
    unit_precision = np.vecdot(np.vecmat(loading**2, cells.precision), mismatch**2)
    unit_precision += prior_precision * np.vecdot(compensation, compensation)
    unit_gradient = np.vecdot(np.vecmat(loading, cells.pull(unknowns)), mismatch)
    unit_gradient += prior_precision * np.vecdot(compensation, model.priors.loading[first] - unknowns.loading[first])
    diagonal, band, walk_gradient = (part[place] for part in walk_prior(unknowns, model))
    precision = np.vecdot(diagonal, direction**2) + 2 * np.vecdot(band[:, :-1], direction[:, 1:] * direction[:, :-1])
    precision += np.add.reduceat(unit_precision, starts)
    gradient = np.vecdot(walk_gradient, direction) + np.add.reduceat(unit_gradient, starts)

    noise = np.sqrt((1 - relaxation**2) / precision) * rng.standard_normal(len(starts))
    step = ((1 - relaxation) * gradient / precision + noise)[:, None]
    change = loading.astype(CELL)[:, :, None] * (mismatch * nesting.spread(term, step)).astype(CELL)[:, None]
    step *= cells.try_move(change, starts, False, 0.0, rng)
    unknowns.index[place] += step * direction
    unknowns.loading[first] += nesting.spread(term, step) * compensation
