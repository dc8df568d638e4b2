"""The cells' errors, and the Metropolis test that corrects each Gaussian proposal to the true likelihood.

Under the Gaussian approximation, a cell's log rate given its linear predictor is normal. When a move changes the
predictor, the log rate is moved by as much as that normal's mean is, so its standardised residual stays as it was. The
factors can then be proposed as if the errors had been integrated out, which lets them take much longer steps.
"""

import numpy as np

from mortalis.core.arrays import BoolArray, FloatArray, IntArray
from mortalis.inference.bilinear.approximation import CELL, GaussianApproximation
from mortalis.inference.bilinear.model import Model, Unknowns, multiply_out


class CellErrors:
    """Arrays are [unit, row, time]. `distance` is the log rate, error included, less the approximation's centre.

    The approximation treats a cell as a normal observation of its log rate. `precision` is what that observation says
    of the linear predictor, once the error's variance is added to its own. `shrinkage` is the weight of the predictor
    in the log rate's conditional mean: near 1 in a cell of few events, and near 0 in a cell of many.
    """

    def __init__(
        self, model: Model, approximation: GaussianApproximation, log_rate: FloatArray, variance: FloatArray
    ) -> None:
        self.model = model
        self.approximation = approximation
        self.exact = True
        """False skips the Metropolis test, as the start of warm-up does."""
        self._pool = model.counts.error_pool
        self.distance = (log_rate - approximation.centre).astype(CELL)
        self.remainder = approximation.remainder(self.distance)
        self._set_variance(variance)
        self._pools, first_cells = np.unique(self._pool, return_index=True)
        self._unit_of_pool = first_cells // self._pool[0].size
        self._shape = model.shape[self._pools]
        self._scale = model.scale[self._pools]
        # The best step of a random-walk proposal is about 2.4 posterior sds.
        self._step_size = 2.4 / np.sqrt(self._by_pool((1 - self.shrinkage) ** 2) / 2 + self._shape)
        # A unit is accepted or rejected as a whole, so only one of its error variances is moved at a time.
        self._turn = np.arange(len(self._unit_of_pool)) - np.searchsorted(self._unit_of_pool, self._unit_of_pool)
        self._turns = np.bincount(self._unit_of_pool)[self._unit_of_pool]

    def log_rate(self) -> FloatArray:
        return self.approximation.centre + self.distance

    def pull(self, unknowns: Unknowns) -> FloatArray:
        """The gradient of the approximate log likelihood in the linear predictor, with the errors integrated out."""
        return self._weighted_slope - self.precision * self._predictor(unknowns)

    def try_move(
        self, change: FloatArray, starts: IntArray, by_row: bool, log_odds: FloatArray | float, rng: np.random.Generator
    ) -> BoolArray:
        """Move the linear predictor by `change`, testing each group of units apart, and each row too if `by_row`.

        `log_odds` is what the prior and the proposal add to the test. Gives what was accepted, [group, row or 1].
        """
        change *= self.shrinkage
        return self._try(change, starts, by_row, log_odds, rng)

    def estimate_errors(self, unknowns: Unknowns) -> None:
        """Move the error variances toward their mode, which the short steps of `redraw_errors` are slow to reach."""
        gradient = self.approximation.slope - self.approximation.curvature * self._predictor(unknowns)
        errors = self._conditional_variance * gradient
        squares = self._by_pool(errors**2)
        degrees = self._by_pool(1 - self.shrinkage)
        unknowns.variance[self._pools] = (self._scale + squares / 2) / (self._shape + degrees / 2)
        self._set_variance(unknowns.variance)

    def redraw_errors(self, unknowns: Unknowns, rng: np.random.Generator) -> None:
        """A random-walk step in the logarithm of each error variance, and then new standardised residuals."""
        approximation = self.approximation
        pools = self._pools
        units = np.arange(len(self.distance))
        predictor = self._predictor(unknowns)
        gradient = approximation.slope - approximation.curvature * predictor
        step = (self._turn == rng.integers(2**31) % self._turns) * self._step_size * rng.standard_normal(len(pools))
        proposed = unknowns.variance.copy()
        proposed[pools] *= np.exp(step)
        variance = proposed.astype(CELL)[self._pool]
        shrinkage = 1 / (1 + variance * approximation.curvature)
        before = self._conditional_variance
        after = variance * shrinkage
        # This is after - before, in a form that keeps its digits where counts are large.
        variance_change = (variance - self._variance) * shrinkage * self.shrinkage
        log_ratio = (np.log(shrinkage / self.shrinkage) + gradient**2 * variance_change) * (approximation.weight / 2)
        prior = -self._shape * step - self._scale * (1 / proposed[pools] - 1 / unknowns.variance[pools])
        log_odds = log_ratio.sum(axis=(1, 2), dtype=float) + np.bincount(self._unit_of_pool, prior, len(units))
        centre = self.shrinkage * predictor + before * approximation.slope
        change = gradient * variance_change + (np.sqrt(after / before) - 1) * (self.distance - centre)
        accepted = self._try(change, units, False, log_odds[:, None], rng)
        moved = pools[accepted[self._unit_of_pool, 0]]
        unknowns.variance[moved] = proposed[moved]
        self._set_variance(unknowns.variance)

        # Each log rate is proposed afresh from its conditional law under the approximation.
        change = np.sqrt(self._conditional_variance) * rng.standard_normal(predictor.shape, dtype=CELL)
        change += self.shrinkage * predictor + self._conditional_variance * approximation.slope - self.distance
        self._try(change, units, True, 0.0, rng)

    def _try(
        self, change: FloatArray, starts: IntArray, by_row: bool, log_odds: FloatArray | float, rng: np.random.Generator
    ) -> BoolArray:
        """The Metropolis test of a `change` in the log rates. The approximation cancels, and leaves its remainder."""
        moved = np.add(change, self.distance, out=change)
        remainder = self.approximation.remainder(moved)
        log_ratio = remainder - self.remainder
        if not by_row:
            log_ratio = log_ratio.sum(axis=1, keepdims=True)
        grouped = len(starts) < len(log_ratio)
        if grouped:
            log_ratio = np.add.reduceat(log_ratio, starts)
        accepted = log_ratio * self.exact + log_odds > -rng.standard_exponential(log_ratio.shape)
        if not accepted.all():
            rejected = ~(accepted.repeat(np.diff(starts, append=len(moved)), axis=0) if grouped else accepted)
            where = rejected.nonzero() if by_row else rejected[:, 0].nonzero()
            moved[where] = self.distance[where]
            remainder[where] = self.remainder[where]
        self.distance = moved
        self.remainder = remainder
        return accepted

    def _set_variance(self, variance: FloatArray) -> None:
        self._variance = variance.astype(CELL)[self._pool]
        self.shrinkage = 1 / (1 + self._variance * self.approximation.curvature)
        self._conditional_variance = self._variance * self.shrinkage
        weighted = self.shrinkage * self.approximation.weight
        self.precision = weighted * self.approximation.curvature
        self._weighted_slope = weighted * self.approximation.slope

    def _predictor(self, unknowns: Unknowns) -> FloatArray:
        """The linear predictor, less the approximation's centre."""
        members = self.model.members
        predictor = multiply_out(unknowns.loading[members], unknowns.index[members])
        predictor -= self.approximation.centre
        return predictor.astype(CELL)

    def _by_pool(self, values: FloatArray) -> FloatArray:
        """Weighted sums over the cells of each error variance."""
        return np.bincount(self._pool.ravel(), (values * self.approximation.weight).ravel())[self._pools].astype(float)
