"""Redraw every index, given the loadings: the elimination of `loadings`, with a whole path in place of each number.

The indices of all terms are coupled at each time, so a filter over time would carry a state with an entry for every
unit. Eliminating over units instead costs time in proportion to their number.
"""

import numpy as np
from scipy.linalg import lapack

from mortalis.core.arrays import FloatArray
from mortalis.inference.bilinear.approximation import CELL
from mortalis.inference.bilinear.cells import CellErrors
from mortalis.inference.bilinear.model import Model, Unknowns, multiply_out
from mortalis.inference.bilinear.nesting import Nesting


def redraw_indices(
    unknowns: Unknowns, cells: CellErrors, nesting: Nesting, relaxation: float, rng: np.random.Generator
) -> None:
    """`nesting` holds the terms that walk, which are the last of the model's."""
    terms, (units, times) = len(nesting.terms), (len(nesting.members), unknowns.index.shape[1])
    loading = unknowns.loading[nesting.members]
    pairs = (loading[:, :, None] * loading[:, None]).reshape(units, terms**2, -1)
    diagonals = (pairs @ cells.precision).reshape(units, terms, terms, times)
    pull: FloatArray = loading @ cells.pull(unknowns)
    prior_diagonal, prior_band, prior_pull = walk_prior(unknowns, cells.model)
    noise = rng.standard_normal(unknowns.index.shape)
    shrink, jitter = 1 - relaxation, np.sqrt(1 - relaxation**2)

    # A unit's own path has a tridiagonal precision, and is tied to the shared ones only time by time.
    place, coupling = nesting.slices[0], diagonals[:, 0, 1:]
    covariance, perturbation = _invert_tridiagonal(
        diagonals[:, 0, 0] + prior_diagonal[place], prior_band[place], noise[place]
    )
    newton = np.matvec(covariance, pull[:, 0] + prior_pull[place])
    steps = [shrink * newton + jitter * np.matvec(covariance, perturbation)]
    pull = pull[:, 1:] - coupling * newton[:, None]
    gram = _schur_complement(diagonals[:, 1:, 1:], coupling, covariance, nesting)
    pull = pull.reshape(units, -1)

    regressions = {}
    for term in range(1, terms):
        place, pull = nesting.slices[term], nesting.gather(term, pull)
        gram = gram if term == 1 else nesting.gather(term, gram)
        precision = _add_tridiagonal(gram[:, :times, :times], prior_diagonal[place], prior_band[place])
        inverse = np.linalg.inv(precision)
        newton = np.matvec(inverse, pull[:, :times] + prior_pull[place])
        steps.append(
            shrink * newton + jitter * np.matvec(inverse, np.matvec(np.linalg.cholesky(precision), noise[place]))
        )
        cross = gram[:, times:, :times]
        regressions[term] = inverse @ cross.swapaxes(1, 2)
        pull = pull[:, times:] - np.matvec(cross, newton)
        gram = gram[:, times:, times:] - cross @ regressions[term]

    single = loading.astype(CELL)
    for term, step in enumerate(steps):
        change = np.zeros((units, terms, times))
        change[:, term] = nesting.spread(term, step)
        for finer in reversed(range(1, term)):
            coarser = change[nesting.starts[finer], finer + 1 :].reshape(len(regressions[finer]), -1)
            change[:, finer] = -nesting.spread(finer, np.matvec(regressions[finer], coarser))
        if term:
            change[:, 0] = -np.matvec(covariance, np.einsum("uft,uft->ut", coupling, change[:, 1:]))
        accepted = cells.try_move(multiply_out(single, change.astype(CELL)), nesting.starts[term], False, 0.0, rng)
        change *= nesting.spread(term, accepted)[:, None]
        unknowns.index[nesting.slices[0].start :] += nesting.stack(change)


def walk_prior(unknowns: Unknowns, model: Model) -> tuple[FloatArray, FloatArray, FloatArray]:
    """The diagonal and the band of each path's prior precision, and its gradient. All are [factor, time]."""
    priors, index = model.priors, unknowns.index
    stiffness, tension = np.zeros((2, len(index), index.shape[1] + 1))
    stiffness[:, 0] = 1 / unknowns.variance[priors.start_pool]
    stiffness[:, 1:-1] = 1 / (unknowns.variance[priors.step_pool, None] * model.gaps)
    tension[:, 0] = index[:, 0] - priors.start
    tension[:, 1:-1] = index[:, 1:] - index[:, :-1] - unknowns.drift[:, None] * model.gaps
    tension *= stiffness
    return stiffness[:, :-1] + stiffness[:, 1:], -stiffness[:, 1:], tension[:, 1:] - tension[:, :-1]


def _invert_tridiagonal(diagonal: FloatArray, band: FloatArray, noise: FloatArray) -> tuple[FloatArray, FloatArray]:
    """The inverses [unit, time, time], and `noise` times a root of each matrix. Each unit's band ends in a zero."""
    units, times = diagonal.shape
    pivots, ratios, failed = lapack.dpttrf(diagonal.ravel(), band.ravel()[:-1])
    if failed:
        raise FloatingPointError("A random walk's precision is not positive definite.")
    perturbation = np.sqrt(pivots) * noise.ravel()
    perturbation[1:] += ratios * perturbation[:-1]
    identity = np.tile(np.eye(times), units).T
    inverse, _ = lapack.dpttrs(pivots, ratios, identity, overwrite_b=True)
    return inverse.T.reshape(times, units, times).swapaxes(0, 1), perturbation.reshape(units, times)


def _schur_complement(
    diagonals: FloatArray, coupling: FloatArray, covariance: FloatArray, nesting: Nesting
) -> FloatArray:
    """The precision [group, shared term x time, the same] of the shared paths, with the units' own integrated out."""
    _, shared, times = coupling.shape
    gram = np.empty((len(nesting.starts[1]), shared, times, shared, times))
    for first in range(shared):
        scaled = covariance * -coupling[:, first, :, None]
        for second in range(first, shared):
            block = scaled * coupling[:, second, None]
            np.einsum("utt->ut", block)[:] += diagonals[:, first, second]
            gram[:, first, :, second] = summed = nesting.gather(1, block)
            gram[:, second, :, first] = summed.swapaxes(1, 2)
    return gram.reshape(len(gram), shared * times, -1)


def _add_tridiagonal(matrices: FloatArray, diagonal: FloatArray, band: FloatArray) -> FloatArray:
    times = diagonal.shape[1]
    flat = matrices.reshape(len(matrices), -1).copy()
    flat[:, :: times + 1] += diagonal
    flat[:, 1 :: times + 1] += band[:, :-1]
    flat[:, times :: times + 1] += band[:, :-1]
    return flat.reshape(matrices.shape)
