"""Redraw every index, given the loadings.

The method is that of `loadings`, but each unknown is a whole path over time, so each division becomes a matrix inverse.
The units' own paths are eliminated first, then those of each coarser term. Each term's paths are then proposed in turn,
and the finer ones move with their conditional means.

A Kalman filter would need a state with an entry for every unit, since the indices of all terms are coupled at each
time. Its cost would grow with the cube of the number of units, where this grows only in proportion to it.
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
    terms = len(nesting.terms)
    units = len(nesting.members)
    times = unknowns.index.shape[1]
    loading = unknowns.loading[nesting.members]
    pairs = (loading[:, :, None] * loading[:, None]).reshape(units, terms**2, -1)
    diagonals = (pairs @ cells.precision).reshape(units, terms, terms, times)
    gradient: FloatArray = loading @ cells.pull(unknowns)
    prior_diagonal, prior_band, prior_gradient = walk_prior(unknowns, cells.model)
    noise = rng.standard_normal(unknowns.index.shape)
    mean_share = 1 - relaxation
    noise_share = np.sqrt(1 - relaxation**2)

    # A unit's own path has a tridiagonal precision, and is tied to the shared ones only time by time.
    place = nesting.slices[0]
    coupling = diagonals[:, 0, 1:]
    covariance, perturbation = _invert_tridiagonal(
        diagonals[:, 0, 0] + prior_diagonal[place], prior_band[place], noise[place]
    )
    to_mean = np.matvec(covariance, gradient[:, 0] + prior_gradient[place])
    steps = [mean_share * to_mean + noise_share * np.matvec(covariance, perturbation)]
    gradient = gradient[:, 1:] - coupling * to_mean[:, None]
    information = _schur_complement(diagonals[:, 1:, 1:], coupling, covariance, nesting)
    gradient = gradient.reshape(units, -1)

    # Each coarser term is eliminated in the same way, but its precision over time is dense.
    regressions = {}
    for term in range(1, terms):
        place = nesting.slices[term]
        gradient = nesting.gather(term, gradient)
        information = information if term == 1 else nesting.gather(term, information)
        precision = _add_tridiagonal(information[:, :times, :times], prior_diagonal[place], prior_band[place])
        inverse = np.linalg.inv(precision)
        to_mean = np.matvec(inverse, gradient[:, :times] + prior_gradient[place])
        steps.append(
            mean_share * to_mean
            + noise_share * np.matvec(inverse, np.matvec(np.linalg.cholesky(precision), noise[place]))
        )
        cross = information[:, times:, :times]
        regressions[term] = inverse @ cross.swapaxes(1, 2)
        gradient = gradient[:, times:] - np.matvec(cross, to_mean)
        information = information[:, times:, times:] - cross @ regressions[term]

    # Back-substitution gives what each term's step does to the finer paths, and the cells then test the whole change.
    loading32 = loading.astype(CELL)
    for term, step in enumerate(steps):
        change = np.zeros((units, terms, times))
        change[:, term] = nesting.spread(term, step)
        for finer in reversed(range(1, term)):
            coarser = change[nesting.starts[finer], finer + 1 :].reshape(len(regressions[finer]), -1)
            change[:, finer] = -nesting.spread(finer, np.matvec(regressions[finer], coarser))
        if term:
            change[:, 0] = -np.matvec(covariance, np.einsum("uft,uft->ut", coupling, change[:, 1:]))
        accepted = cells.try_move(multiply_out(loading32, change.astype(CELL)), nesting.starts[term], False, 0.0, rng)
        change *= nesting.spread(term, accepted)[:, None]
        unknowns.index[nesting.slices[0].start :] += nesting.stack(change)


def walk_prior(unknowns: Unknowns, model: Model) -> tuple[FloatArray, FloatArray, FloatArray]:
    """The diagonal and off-diagonal of each path's prior precision, and its log prior's gradient: [factor, time]."""
    priors = model.priors
    index = unknowns.index
    step_precision, residual = np.zeros((2, len(index), index.shape[1] + 1))
    step_precision[:, 0] = 1 / unknowns.variance[priors.start_pool]
    step_precision[:, 1:-1] = 1 / (unknowns.variance[priors.step_pool, None] * model.gaps)
    residual[:, 0] = index[:, 0] - priors.start
    residual[:, 1:-1] = index[:, 1:] - index[:, :-1] - unknowns.drift[:, None] * model.gaps
    residual *= step_precision
    return step_precision[:, :-1] + step_precision[:, 1:], -step_precision[:, 1:], residual[:, 1:] - residual[:, :-1]


def _invert_tridiagonal(diagonal: FloatArray, band: FloatArray, noise: FloatArray) -> tuple[FloatArray, FloatArray]:
    """The inverses [unit, time, time], and `noise` times the Cholesky factor of each matrix.

    Each unit's off-diagonal `band` ends in a zero, so LAPACK can factorise them all as one long tridiagonal matrix.
    """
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
    information = np.empty((len(nesting.starts[1]), shared, times, shared, times))
    for first in range(shared):
        scaled = covariance * -coupling[:, first, :, None]
        for second in range(first, shared):
            block = scaled * coupling[:, second, None]
            np.einsum("utt->ut", block)[:] += diagonals[:, first, second]
            information[:, first, :, second] = summed = nesting.gather(1, block)
            information[:, second, :, first] = summed.swapaxes(1, 2)
    return information.reshape(len(information), shared * times, -1)


def _add_tridiagonal(matrices: FloatArray, diagonal: FloatArray, band: FloatArray) -> FloatArray:
    times = diagonal.shape[1]
    flat = matrices.reshape(len(matrices), -1).copy()
    flat[:, :: times + 1] += diagonal
    flat[:, 1 :: times + 1] += band[:, :-1]
    flat[:, times :: times + 1] += band[:, :-1]
    return flat.reshape(matrices.shape)
