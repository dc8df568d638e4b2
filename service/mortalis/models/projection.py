"""What a user may ask of any model's forecast: where it starts, and the improvement that it tends to."""

from dataclasses import replace

import numpy as np

from mortalis.core.arrays import FloatArray
from mortalis.core.observations import Series
from mortalis.core.paths import Paths
from mortalis.models.plan import Plan
from mortalis.models.planning import year_weights
from mortalis_schemas.models.common import LongTermRate, Model

_ALL = slice(None)
_HALF_A_DEATH = 0.5
_MOST_FACTORS = 16
_LOG_RATE_TOLERANCE = 1e-4


def project(paths: Paths, series: Series | None, plan: Plan[Model], jump_off_year: int | None = None) -> Paths:
    """Apply `plan.forecast` to a model's own paths. Fitted years are left as they are.

    `series` is the data on the same ages and first year; without it, the jump-off stays at the fitted rates. Observed
    rates are those of `jump_off_year`, or of the last year that has any and some weight.
    """
    if paths.years.last == paths.last_observed:
        return paths
    # The long-term rate comes first, since it would take the shift of a jump-off for a year's improvement.
    if plan.forecast.long_term is not None:
        paths = toward_long_term(paths, plan.forecast.long_term)
    if plan.forecast.jump_off == "observed" and series is not None:
        usable = np.flatnonzero(series.observed.any(axis=0) & (year_weights(plan.model, series.years) > 0))
        if jump_off_year is not None:
            paths = from_observed(paths, series, series.years.starts.index(jump_off_year))
        elif len(usable):
            paths = from_observed(paths, series, int(usable[-1]))
    return paths


def from_observed(paths: Paths, series: Series, year: int) -> Paths:
    """Move each draw's forecast by the ratio of observed to fitted rates at the position `year`.

    An age with no rate there keeps its fitted one. So that a zero is neither kept for ever nor ignored, its ratio is
    0.5 / (expected deaths + 0.5): half a death where many were expected, and the fitted rate where none were.

    The fitted rates include that year's passing part, so a shock still fades, and the ratio lasts in the trend too.
    """
    fitted = paths.log_block(_ALL, slice(year, year + 1))[:, :, 0]
    rate = series.rate[:, year]
    exposure = np.nan_to_num(series.exposure[:, year])
    shift = np.where(rate > 0, np.log(np.where(rate > 0, rate, 1)) - fitted, 0)
    shift -= np.where(rate == 0, np.log1p(exposure * np.exp(fitted) / _HALF_A_DEATH), 0)
    return _with_factors(paths, shift[:, None, :], (paths.years.values > paths.last_observed)[None, :].astype(float))


def toward_long_term(paths: Paths, long_term: LongTermRate) -> Paths:
    """Blend the mean yearly fall in each age's log rate, linearly in time, into that of the long-term improvement.

    The fall is that of the trend, so that a shock still fades. Every draw moves by the same amount, so the spread
    between draws is the model's own. The move is stored as its leading singular vectors, which leaves some of the
    ripple of single cohorts in place.
    """
    last = paths.years.starts.index(paths.last_observed)
    mean = paths.trend().mean_log_rates(slice(last, None))
    elapsed = paths.years.step * np.arange(1, mean.shape[1])
    weight = np.minimum(elapsed / max(long_term.convergence_years, 1), 1)
    move = np.cumsum(weight * (paths.years.step * np.log1p(-long_term.rate) - np.diff(mean)), axis=1)
    by_age, sizes, by_year = np.linalg.svd(move, full_matrices=False)
    bounds = sizes * np.abs(by_age).max(axis=0) * np.abs(by_year).max(axis=1)
    rank = int(np.clip((np.cumsum(bounds[::-1]) > _LOG_RATE_TOLERANCE).sum(), 1, _MOST_FACTORS))
    index = np.pad(sizes[:rank, None] * by_year[:rank], ((0, 0), (last + 1, 0)))
    return _with_factors(paths, by_age.T[None, :rank], index)


def _with_factors(paths: Paths, loading: FloatArray, index: FloatArray) -> Paths:
    """Add `loading` [draw or 1, factor, age] times `index` [factor, year]."""
    draws = max(len(paths.loading), len(loading))
    loadings = [np.broadcast_to(part, (draws, *part.shape[1:])) for part in (paths.loading, loading)]
    indices = [paths.index, np.broadcast_to(index, (paths.draws, *index.shape))]
    return replace(
        paths,
        loading=np.concatenate(loadings, axis=1, dtype=paths.index.dtype),
        index=np.concatenate(indices, axis=1, dtype=paths.index.dtype),
        other=paths.other and paths.other._replace(paths=_with_factors(paths.other.paths, loading, index)),
    )
