"""The moves that do not touch the likelihood: drifts, the priors' variances, and the scale of each factor."""

import numpy as np

from mortalis.core.arrays import FloatArray
from mortalis.inference.bilinear.model import Model, Unknowns


def drift_law(
    change: FloatArray, span: float, step_variance: FloatArray, prior_mean: FloatArray, prior_variance: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """The mean and the precision of the drift of a walk that moved by `change` over `span`."""
    precision = span / step_variance + 1 / prior_variance
    return (change / step_variance + prior_mean / prior_variance) / precision, precision


class PriorMoves:
    """Drifts and variances are conjugate, and are drawn from their conditional laws."""

    def __init__(self, model: Model) -> None:
        self.model = model
        priors = model.priors
        self._pools = np.concatenate([priors.loading_pool, priors.start_pool, priors.step_pool, priors.drift_pool])
        sizes = np.repeat([priors.loading.shape[1], 1, len(model.gaps), 1], len(priors.start))
        terms = np.bincount(self._pools, sizes, model.pools)
        self._drawn = np.flatnonzero((terms > 0) & np.isfinite(model.shape))
        self._shape = (model.shape + terms / 2)[self._drawn]
        self._size = np.square(priors.loading).sum(axis=1)
        self._jacobian = priors.loading.shape[1] - len(model.gaps) - 1 - model.drifts

    def redraw(self, unknowns: Unknowns, relaxation: float, rng: np.random.Generator) -> None:
        self._redraw_drifts(unknowns, relaxation, rng)
        self._rescale(unknowns, rng)
        squares = self._squares(unknowns.loading, unknowns.index, unknowns.drift)
        scale = self.model.scale + np.bincount(self._pools, squares.ravel(), self.model.pools) / 2
        unknowns.variance[self._drawn] = scale[self._drawn] / rng.standard_gamma(self._shape)

    def _redraw_drifts(self, unknowns: Unknowns, relaxation: float, rng: np.random.Generator) -> None:
        model = self.model
        priors = self.model.priors
        mean, precision = drift_law(
            unknowns.index[:, -1] - unknowns.index[:, 0],
            model.gaps.sum(),
            unknowns.variance[priors.step_pool],
            priors.drift,
            unknowns.variance[priors.drift_pool],
        )
        noise = np.sqrt((1 - relaxation**2) / precision) * rng.standard_normal(len(mean))
        unknowns.drift = np.where(model.drifts, mean + relaxation * (unknowns.drift - mean) + noise, priors.drift)

    def _rescale(self, unknowns: Unknowns, rng: np.random.Generator) -> None:
        """A Metropolis move that multiplies each loading by a number, and divides its index and drift by the same.

        The rates stay as they are, so only the priors judge it. The other moves change this scale very slowly.
        """
        model = self.model
        priors = self.model.priors
        precision = 1 / unknowns.variance[self._pools].reshape(4, -1)
        information = self._size * precision[0] + priors.start**2 * precision[1] + 2 * len(model.gaps)
        step = model.walks * 2.4 * rng.standard_normal(len(information)) / np.sqrt(information)
        ratio = np.exp(step)[:, None]
        before = self._squares(unknowns.loading, unknowns.index, unknowns.drift)
        after = self._squares(unknowns.loading * ratio, unknowns.index / ratio, unknowns.drift / ratio[:, 0])
        log_odds = self._jacobian * step + ((before - after) * precision).sum(axis=0) / 2
        ratio[log_odds < -rng.standard_exponential(len(step))] = 1
        unknowns.loading *= ratio
        unknowns.index /= ratio
        unknowns.drift /= ratio[:, 0]

    def _squares(self, loading: FloatArray, index: FloatArray, drift: FloatArray) -> FloatArray:
        """[loading, start, step or drift, factor]: sums of squares about the priors' means."""
        priors = self.model.priors
        gaps = self.model.gaps
        distance = loading - priors.loading
        steps = index[:, 1:] - index[:, :-1] - drift[:, None] * gaps
        starts = index[:, 0] - priors.start
        drifts = drift - priors.drift
        return np.array([np.vecdot(distance, distance), starts**2, np.vecdot(steps, steps / gaps), drifts**2])
