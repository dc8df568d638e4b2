"""Redraw every loading, given the indices.

Under the approximation the loadings of one row are jointly normal. An area's loading is tied only to those of its
region and of the nation, so Gaussian elimination can run from the finest term to the coarsest at little cost. It splits
the loadings into independent residuals: each loading less its conditional mean given the coarser ones.

The residuals are redrawn one term at a time. When a shared loading moves, the finer ones move with their conditional
means, and cancel most of its effect on the log rates. So it moves as far as if they were integrated out, and the
Metropolis test does not get harder to pass as units are added.
"""

from typing import NamedTuple

import numpy as np

from mortalis.core.arrays import BoolArray, FloatArray
from mortalis.inference.bilinear.approximation import CELL
from mortalis.inference.bilinear.cells import CellErrors
from mortalis.inference.bilinear.model import Unknowns, multiply_out
from mortalis.inference.bilinear.nesting import Nesting


class _Marginal(NamedTuple):
    """One term's loadings [factor, row], with the finer ones integrated out."""

    precision: FloatArray
    residual: FloatArray
    regression: FloatArray
    """[factor, coarser term, row]: how far the mean falls for each unit by which a coarser loading rises."""


class Loadings:
    """The elimination at the present indices and variances. It must be made again once either has changed."""

    def __init__(self, unknowns: Unknowns, cells: CellErrors, nesting: Nesting, rng: np.random.Generator) -> None:
        self.unknowns = unknowns
        self.cells = cells
        self.nesting = nesting
        self.rng = rng
        model = cells.model
        terms = len(nesting.terms)
        index = unknowns.index.take(model.members, axis=0)
        self._index = index.astype(CELL)
        pairs = (index[:, :, None] * index[:, None]).reshape(len(index), terms**2, -1)
        information = (pairs @ cells.precision.astype(float).mT).reshape(len(index), terms, terms, -1)
        gradient = index @ cells.pull(unknowns).astype(float).mT
        self._prior_precision = 1 / unknowns.variance[model.priors.loading_pool][:, None]
        prior_gradient = (model.priors.loading - unknowns.loading) * self._prior_precision
        self._marginals = []
        for term, place in enumerate(model.slices):
            information = nesting.gather(term, information)
            gradient = nesting.gather(term, gradient)
            precision = information[:, 0, 0] + self._prior_precision[place]
            coupling = information[:, 0, 1:]
            marginal = _Marginal(
                precision, -(gradient[:, 0] + prior_gradient[place]) / precision, coupling / precision[:, None]
            )
            self._marginals.append(marginal)
            gradient = gradient[:, 1:] + coupling * marginal.residual[:, None]
            information = information[:, 1:, 1:] - coupling[:, :, None] * marginal.regression[:, None]

    def redraw(self, term: int, relaxation: float) -> None:
        """`relaxation` is the correlation of a new residual with the old one; below 0 it is Adler's overrelaxation."""
        precision, residual, _ = self._marginals[term]
        root = np.sqrt(precision)
        if term == 0:
            step, log_odds = _student_step(residual * root, self.cells.model.degrees, relaxation, self.rng)
            self._try_step(term, step / root, True, log_odds)
        else:
            noise = self.rng.normal(0, (1 - relaxation**2) ** 0.5, residual.shape)
            self._try_step(term, (relaxation - 1) * residual + noise / root, True, 0.0)

    def flip(self, term: int) -> None:
        """Propose to change the signs of a factor's loading and index together.

        The likelihood is the same for both signs, so the posterior can have a mode at each. The prior is not the same,
        so the loading is also moved by as much as the change moves its conditional mean. This object cannot be used
        again afterwards.
        """
        unknowns = self.unknowns
        priors = self.cells.model.priors
        place = self.nesting.slices[term]
        precision, residual, _ = self._marginals[term]
        step = -2 * priors.loading[place] * self._prior_precision[place] / precision
        log_odds = np.vecdot(precision * step, unknowns.loading[place] - residual + step / 2)
        log_odds -= 2 * unknowns.index[place, 0] * priors.start[place] / unknowns.variance[priors.start_pool[place]]
        log_odds -= 2 * unknowns.drift[place] * priors.drift[place] / unknowns.variance[priors.drift_pool[place]]
        # Delayed acceptance: most flips already fail under the approximation, and need no test over the cells.
        passed = log_odds > -self.rng.standard_exponential(len(log_odds))
        if passed.any():
            accepted = self._try_step(term, step * passed[:, None], False, 0.0)
            flipped = place.start + np.flatnonzero(accepted[:, 0] & passed)
            for values in (unknowns.loading, unknowns.index, unknowns.drift):
                values[flipped] *= -1

    def _try_step(self, term: int, step: FloatArray, by_row: bool, log_odds: FloatArray | float) -> BoolArray:
        """Propose a `step` in a term's residuals, which moves the finer loadings too. Gives what was accepted."""
        nesting = self.nesting
        change = np.empty((len(self._index), term + 1, step.shape[1]))
        change[:, term] = nesting.spread(term, step)
        for finer in reversed(range(term)):
            regression = nesting.spread(finer, self._marginals[finer].regression[:, : term - finer])
            change[:, finer] = -np.einsum("utr,utr->ur", regression, change[:, finer + 1 :])
        moved = multiply_out(change.astype(CELL), self._index[:, : term + 1])
        accepted = self.cells.try_move(moved, nesting.starts[term], by_row, log_odds, self.rng)
        change *= nesting.spread(term, accepted)[:, None]
        self.unknowns.loading[: nesting.slices[term].stop] += nesting.stack(change)
        self._marginals[term].residual[:] += step * accepted
        return accepted


def _student_step(
    standard: FloatArray, degrees: FloatArray, relaxation: float, rng: np.random.Generator
) -> tuple[FloatArray, FloatArray]:
    """An autoregressive step that keeps Student's t invariant, and the log odds that correct it to a standard normal.

    With few counts the true left tail is far heavier than the approximation's, and a Gaussian proposal sticks there.
    """
    before = degrees + standard**2
    variance = before / (2 * rng.standard_gamma((degrees + 1) / 2))
    moved = relaxation * standard + np.sqrt((1 - relaxation**2) * variance) * rng.standard_normal(standard.shape)
    growth = moved**2 - standard**2
    return moved - standard, ((degrees + 1) * np.log1p(growth / before) - growth) / 2
