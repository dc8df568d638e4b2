"""Lee and Carter's (1992) own method, which published comparisons take as their baseline."""

import numpy as np

from mortalis.core.grids import YearGrid
from mortalis.core.paths import Paths
from mortalis.models.each_series import series_generator

_FILLING_ROUNDS = 50


def svd_lee_carter(case, _):
    """Paths by series, for a case of `benchmarks.holdouts`."""
    design = case.design
    return {
        series.key: forecast(series, design.horizon, design.sampling.draws, series_generator(case.origin, series.key))
        for series in case.past().series
    }


def forecast(series, horizon, draws, generator):
    """log m = a(x) + b(x) k(t), where k is a random walk whose drift has its standard error.

    The fit starts after the last year without data. Draws come in mirrored pairs, so the mean of an even number of them
    is the central forecast of the log rates.
    """
    first = max(np.flatnonzero(~series.observed.any(axis=0)), default=-1) + 1
    exposure = np.where(series.observed, series.exposure, np.nan)
    level, loading, index = first_component(np.log(np.maximum(series.deaths, 0.5) / exposure)[:, first:])
    steps = np.diff(index)
    pairs = -(-draws // 2)
    drift_errors = generator.standard_normal((pairs, 1)) / np.sqrt(len(steps))
    errors = steps.std(ddof=1) * (drift_errors + generator.standard_normal((pairs, horizon)))
    future = index[-1] + np.cumsum(steps.mean() + np.vstack([errors, -errors])[:draws], axis=1)
    walks = np.column_stack([np.full(draws, index[-1]), future])
    last = series.years.last
    factors = np.stack([np.ones_like(walks), walks], axis=1)
    return Paths(series.ages, YearGrid.regular(last, last + horizon), last, np.array([[level, loading]]), factors)


def first_component(log_rates):
    """a [age], b [age] and k [year] by least squares. Cells that are NaN are filled from the fit, in rounds."""
    missing = np.isnan(log_rates)
    fitted = np.nanmean(log_rates, axis=1, keepdims=True)
    for _ in range(_FILLING_ROUNDS if missing.any() else 1):
        filled = np.where(missing, fitted, log_rates)
        level = filled.mean(axis=1)
        left, sizes, right = np.linalg.svd(filled - level[:, None], full_matrices=False)
        loading = left[:, 0]
        index = sizes[0] * right[0]
        fitted = level[:, None] + np.outer(loading, index)
    return level, loading, index
