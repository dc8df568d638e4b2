"""Forecasts of random walks with drift, in which draw d is one future for every walk of every series."""

from typing import Any, NamedTuple

import numpy as np

from mortalis.core.arrays import FloatArray

DRIFT_SD = 0.05
"""Of the normal prior on a year's drift in log rates."""
TYPICAL_SD = 0.015
"""Of a year's innovation in log rates, which is the scale of its prior."""
INNOVATION_DEGREES = 3.0
"""A prior of 1 / variance, as in Li and others (2019), would leave the posterior improper."""

_PRIOR_STEPS = 2
"""Correlations are shrunk as if this many uncorrelated steps had been seen too."""
_DRAWS_AT_ONCE = 100


class Forecast(NamedTuple):
    walks: FloatArray
    """[draw, walk, year], fitted and then forecast."""
    drift: FloatArray


def log_sd_prior(log_sd: Any, scale: Any, degrees: float = INNOVATION_DEGREES) -> Any:
    """The log density, in NumPy or JAX, of a log sd whose variance is scaled inverse chi-squared."""
    return -degrees * (log_sd + scale**2 * np.e ** (-2 * log_sd) / 2)


def correlated_normals(index: FloatArray, count: int, own: np.random.Generator, shared_seed: int | None) -> FloatArray:
    """Standard normals [draw, walk, count], correlated between walks as the steps of `index` [draw, walk, year] are.

    Each walk weights one common set of normals by its own standardised steps. That carries the correlation to the walks
    of any other series with the same `shared_seed`, however many they are, with no matrix to factorise. None is for a
    walk that has no others.
    """
    normals = own.standard_normal((*index.shape[:2], count), dtype=np.float32)
    if shared_seed is None:
        return normals
    steps = np.diff(index)
    steps -= steps.mean(axis=2, keepdims=True)
    steps /= np.maximum(np.linalg.norm(steps, axis=2, keepdims=True), 1e-300)
    share = steps.shape[2] / (steps.shape[2] + _PRIOR_STEPS)
    normals *= np.sqrt(1 - share * (steps**2).sum(axis=2, keepdims=True))
    shared = np.random.default_rng(shared_seed)
    for start in range(0, len(index), _DRAWS_AT_ONCE):
        weights = (np.sqrt(share) * steps[start : start + _DRAWS_AT_ONCE]).astype(np.float32)
        common = shared.standard_normal((len(weights), steps.shape[2], count), dtype=np.float32)
        normals[start : start + _DRAWS_AT_ONCE] += weights @ common
    return normals


def forecast_walks(
    index: FloatArray,
    sd: FloatArray,
    drift_sd: float,
    normals: FloatArray,
    span: tuple[int, int],
    parameter_uncertainty: bool = True,
) -> Forecast:
    """Carry [draw, walk, year] on from the position `span[1]`, with the drift that it had over `span`.

    `sd` is [draw, walk]. The drift is drawn from its conditional law (Li and others 2019, equation 10, or 19 for a
    shorter span) with the first of `normals`, so that its errors too are correlated between walks; the rest drive the
    steps after `span[1]`. Years that were fitted keep their values. Without `parameter_uncertainty`, the past, the
    drift and the variance are their posterior means (section 6.2).
    """
    first, last = span
    precision = (last - first) / sd**2 + drift_sd**-2
    drift = (index[:, :, last] - index[:, :, first]) / sd**2 / precision
    if parameter_uncertainty:
        drift = drift + normals[:, :, 0] / np.sqrt(precision)
    else:
        index, drift, variance = (np.broadcast_to(part.mean(axis=0), part.shape) for part in (index, drift, sd**2))
        sd = np.sqrt(variance)
    future = sd[:, :, None].astype(index.dtype) * normals[:, :, 1:]
    future += drift[:, :, None]
    np.cumsum(future, axis=2, out=future)
    future += index[:, :, last, None]
    return Forecast(np.concatenate([index, future[:, :, index.shape[2] - 1 - last :]], axis=2), drift)
