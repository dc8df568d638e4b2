"""Forecasts of random walks with drift, in which draw d is one future for every walk of every series."""

from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np

from mortalis.core.arrays import BoolArray, FloatArray, IntArray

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


def forecast_together(
    index: FloatArray,
    sd: FloatArray,
    drift_sd: float,
    seen: BoolArray,
    ahead: int,
    own: np.random.Generator,
    shared_seed: int | None,
    span: tuple[int, int] | None = None,
    parameter_uncertainty: bool = True,
    history: FloatArray | None = None,
) -> Forecast:
    """Carry fitted walks [draw, walk, year] `ahead` steps on, correlated with each other and with other series' walks.

    `seen` [walk or 1, year] marks the years in which a walk has data of some weight. The samplers take walks to be
    independent, so their steps in the other years are uncorrelated, and would average out in a sum over ages. Those
    years therefore count toward neither the correlations nor the drift, and are drawn again here, as a forecast is.
    The other arguments are those of `correlated_normals` and `forecast_walks`; `span` defaults to the seen years.
    `history`, of the shape of `index`, stands for it in the correlations.
    """
    years = index.shape[2]
    seen = np.broadcast_to(seen, index.shape[1:])
    history = index if history is None else history
    future = correlated_normals(history, 1 + ahead, own, shared_seed, seen)
    if span is None and seen.all():
        return forecast_walks(index, sd, drift_sd, future, (0, years - 1), parameter_uncertainty)

    # Every step between fitted years has its normal, so that series with different gaps or anchors draw alike.
    past = correlated_normals(history, years - 1, own, None if shared_seed is None else shared_seed + 1, seen)
    whole = Forecast(np.empty((*sd.shape, years + ahead), index.dtype), np.empty(sd.shape))
    for alike, times in _alike(seen):
        first, last = span or (int(times[0]), int(times[-1]))
        normals = np.concatenate([future[:, alike, :1], past[:, alike, last:], future[:, alike, 1:]], axis=2)
        fitted = index[:, alike, : times[-1] + 1]
        walks, drift = forecast_walks(fitted, sd[:, alike], drift_sd, normals, (first, last), parameter_uncertainty)
        if parameter_uncertainty:
            _bridge(walks, times, drift, sd[:, alike, None] * past[:, alike])
        whole.walks[:, alike] = walks
        whole.drift[:, alike] = drift
    return whole


def correlated_normals(
    index: FloatArray, count: int, own: np.random.Generator, shared_seed: int | None, seen: BoolArray | None = None
) -> FloatArray:
    """Standard normals [draw, walk, count], correlated between walks as the steps of `index` [draw, walk, year] are.

    Each walk weights one common set of normals by its own standardised steps. That carries the correlation to the walks
    of any other series with the same `shared_seed`, however many they are, with no matrix to factorise. None is for a
    walk that has no others. Only steps between the years that are `seen` [walk, year] count; by default all are.
    """
    normals = own.standard_normal((*index.shape[:2], count), dtype=np.float32)
    if shared_seed is None:
        return normals
    seen = np.ones(index.shape[1:], bool) if seen is None else seen
    return correlate(normals, index, seen, common_normals(shared_seed, len(index), index.shape[2] - 1, count))


def common_normals(seed: int, draws: int, steps: int, count: int) -> Iterator[FloatArray]:
    """The set that all walks share, in blocks [draw, fitted step, count] of a few draws."""
    generator = np.random.default_rng(seed)
    for start in range(0, draws, _DRAWS_AT_ONCE):
        yield generator.standard_normal((min(_DRAWS_AT_ONCE, draws - start), steps, count), dtype=np.float32)


def correlate(normals: FloatArray, index: FloatArray, seen: BoolArray, common: Iterable[FloatArray]) -> FloatArray:
    """`correlated_normals`, in place, for a caller who keeps the `common_normals` between walks."""
    steps = _standardised_steps(index, seen)
    counted = seen.sum(axis=1, keepdims=True) - 1
    share = counted / (counted + _PRIOR_STEPS)
    normals *= np.sqrt(1 - share * (steps**2).sum(axis=2, keepdims=True))
    for start, block in zip(range(0, len(index), _DRAWS_AT_ONCE), common, strict=True):
        weights = (np.sqrt(share) * steps[start : start + _DRAWS_AT_ONCE]).astype(np.float32)
        normals[start : start + _DRAWS_AT_ONCE] += weights @ block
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


def _alike(seen: BoolArray) -> Iterator[tuple[BoolArray, IntArray]]:
    """Each set of walks [walk] that are seen in the same years, with the positions of those years."""
    for pattern in np.unique(seen, axis=0):
        yield (seen == pattern).all(axis=1), np.flatnonzero(pattern)


def _standardised_steps(index: FloatArray, seen: BoolArray) -> FloatArray:
    """[draw, walk, step], less their mean and of norm 1. A move across unseen years is spread evenly over them."""
    steps = np.zeros_like(index[:, :, 1:])
    for alike, times in _alike(seen):
        if len(gaps := np.diff(times)) > 1:
            moves = np.repeat(np.diff(index[:, alike][:, :, times]) / gaps.astype(index.dtype), gaps, axis=2)
            steps[:, alike, times[0] : times[-1]] = moves - moves.mean(axis=2, keepdims=True)
    steps /= np.maximum(np.linalg.norm(steps, axis=2, keepdims=True), np.finfo(steps.dtype).tiny)
    return steps


def _bridge(walks: FloatArray, times: IntArray, drift: FloatArray, innovations: FloatArray) -> None:
    """Draw `walks` [draw, walk, year] again, in place, before and between the positions `times`.

    A free walk of `innovations`, less the straight lines that bring it to the known values, is a walk given those
    values. The drift matters only before the first of them.
    """
    unseen = np.setdiff1d(np.arange(times[-1]), times)
    free = np.cumulative_sum(innovations, axis=2, include_initial=True)
    lines = np.array([np.interp(unseen, times, one) for one in np.eye(len(times))])
    walks[:, :, unseen] = free[:, :, unseen] + (walks[:, :, times] - free[:, :, times]) @ lines
    walks[:, :, : times[0]] += drift[:, :, None] * np.arange(-times[0], 0)
