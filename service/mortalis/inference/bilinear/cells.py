"""The cells' side of a chain: their errors, and the Metropolis test that makes each Gaussian proposal exact.

Under the approximation a cell's error can be integrated out. It is carried along as a standardised residual, so that
the factors move as freely as if it had been.
"""

import numpy as np

from mortalis.core.arrays import BoolArray, FloatArray, IntArray
from mortalis.inference.bilinear.approximation import CELL, GaussianApproximation
from mortalis.inference.bilinear.model import Model, Unknowns, multiply_out


class CellErrors:
    """Arrays are [unit, row, time]. `distance` is the log rate, error included, less the approximation's centre.

    `precision` is that of the pseudo-data about the factors' sum, and `follows` is the share of a change in that sum
    that the log rate takes up; the error absorbs the rest.
    """

    def __init__(
        self, model: Model, approximation: GaussianApproximation, log_rate: FloatArray, variance: FloatArray
    ) -> None:
        self.model, self.approximation = model, approximation
        self.exact = True
        """False skips the Metropolis test, as the start of warm-up does."""
        self._pool = model.counts.error_pool
        self.distance = (log_rate - approximation.centre).astype(CELL)
        self.remainder = approximation.remainder(self.distance)
        self._set_variance(variance)
        self._pools, first_cells = np.unique(self._pool, return_index=True)
        self._owner = first_cells // self._pool[0].size
        self._shape, self._scale = model.shape[self._pools], model.scale[self._pools]
        self._stride = 2.4 / np.sqrt(self._by_pool((1 - self.follows) ** 2) / 2 + self._shape)
        # A unit's pools share one test of the remainder, so they take turns.
        self._turn = np.arange(len(self._owner)) - np.searchsorted(self._owner, self._owner)
        self._turns = np.bincount(self._owner)[self._owner]

    def log_rate(self) -> FloatArray:
        return self.approximation.centre + self.distance

    def pull(self, unknowns: Unknowns) -> FloatArray:
        """The gradient of the approximation's log likelihood in the factors' sum, with the errors integrated out."""
        return self._pull - self.precision * self._fitted(unknowns)

    def try_move(
        self, change: FloatArray, starts: IntArray, by_row: bool, log_odds: FloatArray | float, rng: np.random.Generator
    ) -> BoolArray:
        """Move the factors' sum by `change`, testing each group of units apart, and each row too if `by_row`.

        `log_odds` is what the prior and the proposal add to the test. Gives what was accepted, [group, row or 1].
        """
        change *= self.follows
        return self._try(change, starts, by_row, log_odds, rng)

    def estimate_errors(self, unknowns: Unknowns) -> None:
        """Move the error variances toward their mode, which the short steps of `redraw_errors` are slow to reach."""
        errors = self._spread * (self.approximation.slope - self.approximation.curvature * self._fitted(unknowns))
        squares, degrees = self._by_pool(errors**2), self._by_pool(1 - self.follows)
        unknowns.variance[self._pools] = (self._scale + squares / 2) / (self._shape + degrees / 2)
        self._set_variance(unknowns.variance)

    def redraw_errors(self, unknowns: Unknowns, rng: np.random.Generator) -> None:
        """A random-walk step in the logarithm of each error variance, and then new standardised residuals."""
        approximation, pools, units = self.approximation, self._pools, np.arange(len(self.distance))
        fitted = self._fitted(unknowns)
        tension = approximation.slope - approximation.curvature * fitted
        step = (self._turn == rng.integers(2**31) % self._turns) * self._stride * rng.standard_normal(len(pools))
        proposed = unknowns.variance.copy()
        proposed[pools] *= np.exp(step)
        variance = proposed.astype(CELL)[self._pool]
        follows = 1 / (1 + variance * approximation.curvature)
        before, after = self._spread, variance * follows
        # after - before, in a form that keeps its digits where counts are large
        widening = (variance - self._variance) * follows * self.follows
        gain = (np.log(follows / self.follows) + tension**2 * widening) * (approximation.weight / 2)
        prior = -self._shape * step - self._scale * (1 / proposed[pools] - 1 / unknowns.variance[pools])
        log_odds = gain.sum(axis=(1, 2), dtype=float) + np.bincount(self._owner, prior, len(units))
        centre = self.follows * fitted + before * approximation.slope
        change = tension * widening + (np.sqrt(after / before) - 1) * (self.distance - centre)
        accepted = self._try(change, units, False, log_odds[:, None], rng)
        moved = pools[accepted[self._owner, 0]]
        unknowns.variance[moved] = proposed[moved]
        self._set_variance(unknowns.variance)

        change = np.sqrt(self._spread) * rng.standard_normal(fitted.shape, dtype=CELL)
        change += self.follows * fitted + self._spread * approximation.slope - self.distance
        self._try(change, units, True, 0.0, rng)

    def _try(
        self, change: FloatArray, starts: IntArray, by_row: bool, log_odds: FloatArray | float, rng: np.random.Generator
    ) -> BoolArray:
        moved = np.add(change, self.distance, out=change)
        remainder = self.approximation.remainder(moved)
        gain = remainder - self.remainder
        if not by_row:
            gain = gain.sum(axis=1, keepdims=True)
        grouped = len(starts) < len(gain)
        if grouped:
            gain = np.add.reduceat(gain, starts)
        accepted = gain * self.exact + log_odds > -rng.standard_exponential(gain.shape)
        if not accepted.all():
            kept = ~(accepted.repeat(np.diff(starts, append=len(moved)), axis=0) if grouped else accepted)
            where = kept.nonzero() if by_row else kept[:, 0].nonzero()
            moved[where], remainder[where] = self.distance[where], self.remainder[where]
        self.distance, self.remainder = moved, remainder
        return accepted

    def _set_variance(self, variance: FloatArray) -> None:
        self._variance = variance.astype(CELL)[self._pool]
        self.follows = 1 / (1 + self._variance * self.approximation.curvature)
        self._spread = self._variance * self.follows
        weighted = self.follows * self.approximation.weight
        self.precision = weighted * self.approximation.curvature
        self._pull = weighted * self.approximation.slope

    def _fitted(self, unknowns: Unknowns) -> FloatArray:
        """The factors' sum, less the centre."""
        members = self.model.members
        fitted = multiply_out(unknowns.loading[members], unknowns.index[members])
        fitted -= self.approximation.centre
        return fitted.astype(CELL)

    def _by_pool(self, values: FloatArray) -> FloatArray:
        """Weighted sums over the cells of each error variance."""
        return np.bincount(self._pool.ravel(), (values * self.approximation.weight).ravel())[self._pools].astype(float)
