"""The weights whose mixture would have forecast the last of the fitted years best (Yao and others 2018, by CRPS)."""

from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize

from mortalis.core.arrays import FloatArray
from mortalis.core.fit import Progress, part_of
from mortalis.models.backtest.scoring import replicate
from mortalis.models.each_series import series_generator
from mortalis.models.ensemble.plan import plan_fold
from mortalis.models.plan import Plan
from mortalis.models.planning import year_weights
from mortalis.models.run import sample
from mortalis_schemas.models.ensemble import Ensemble


class Fold(NamedTuple):
    """Both are [member]."""

    weights: FloatArray
    crps: FloatArray


def stacking_weights(plan: Plan[Ensemble], origin: int, progress: Progress) -> Fold:
    """Fit every member up to the origin, and score their log rates on the plan's later years."""
    members = plan.model.members or []
    fits = []
    for at, member in enumerate(members):
        planned, future = plan_fold(plan, member, origin)
        fits.append(sample(planned, part_of(progress, at / len(members), (at + 1) / len(members))))
    errors = np.zeros(len(members))
    distances = np.zeros((len(members), len(members)))
    cells = 0.0
    for series in future.series:
        progress(1.0)
        generator = series_generator(plan.sampling.seed + origin, series.key)
        paths = [fit.paths[series.key] for fit in fits]
        for year, weight in enumerate(year_weights(plan.model, series.years)):
            log_rates = np.log([replicate(one, series, year, generator).smoothed for one in paths])
            log_rates = log_rates[..., np.isfinite(log_rates[0, 0])]
            error, distance = mean_distances(log_rates[:, 1:], log_rates[0, 0], generator)
            errors = errors + weight * error
            distances = distances + weight * distance
            cells += weight * log_rates.shape[2]
    if not cells:
        return Fold(np.full(len(members), 1 / len(members)), errors)
    return Fold(best_mixture(errors / cells, distances / cells), (errors - np.diag(distances) / 2) / cells)


def mean_distances(
    draws: FloatArray, observed: FloatArray, generator: np.random.Generator
) -> tuple[FloatArray, FloatArray]:
    """From [member, draw, cell]: E|X_i - y| as [member] and E|X_i - X_j| as [member, member], summed over the cells."""
    shuffled = draws[:, generator.permutation(draws.shape[1])]
    distances = np.array([np.abs(one - np.roll(shuffled, 1, axis=1)).mean(axis=1).sum(axis=1) for one in shuffled])
    return np.abs(draws - observed).mean(axis=1).sum(axis=1), (distances + distances.T) / 2


def best_mixture(errors: FloatArray, distances: FloatArray) -> FloatArray:
    """A mixture's CRPS is w . errors - w . distances . w / 2, which is convex over weights that sum to 1."""
    scale = max(float(errors.mean()), 1e-12)
    count = len(errors)
    found = minimize(
        lambda w: ((errors - distances @ w / 2) @ w / scale, (errors - distances @ w) / scale),
        np.full(count, 1 / count),
        jac=True,
        method="SLSQP",
        bounds=[(0, 1)] * count,
        constraints={"type": "eq", "fun": lambda w: w.sum() - 1},
        options={"ftol": 1e-10},
    )
    weights = np.where(found.x > 1e-6, found.x, 0)
    return np.asarray(weights / weights.sum())
