"""Find the years of a pandemic or a war, in which the shock may be far larger than in others."""

from collections.abc import Sequence

import numpy as np

from mortalis.core.arrays import BoolArray, FloatArray, IntArray
from mortalis.core.observations import Series

_BANDS = ((15, 44), (45, 64), (65, 200))
_KNOWN = np.array([*range(1914, 1920), *range(1939, 1946), *range(2020, 2023)])
"""The world wars, influenza and COVID-19: less evidence is asked of these years."""

_SDS, _KNOWN_SDS = 4.5, 1.5
_LEAST_EXCESS, _KNOWN_LEAST_EXCESS = 0.08, 0.02
_LEAST_SD = 0.01
_LONGEST_YEARS = 7
"""A rise that lasts longer is a change of level."""

_LEAST_SIZE = 0.1
_FADING_YEARS = 6


def shock_sizes(group: Sequence[Series], weights: FloatArray, named: Sequence[int] | None) -> FloatArray:
    """[year]: the prior standard deviation of each shock year's shock, and 0 elsewhere. None finds the years."""
    years = group[0].years
    found = np.max([_excess(*band, years.values, years.step) for band in _bands(group, weights)], axis=0)
    is_shock = found > 0 if named is None else np.isin(years.values, named)
    return np.where(is_shock, np.maximum(found / 2, _LEAST_SIZE), 0.0)


def fading_steps(shock_size: FloatArray, step: int, count: int) -> BoolArray:
    """[count]: whether each step soon follows a shock year. `shock_size` is [year], and may be shorter."""
    since = step * (np.arange(count)[:, None] - np.flatnonzero(shock_size))
    return np.asarray(((since > 0) & (since <= _FADING_YEARS)).any(axis=1))


def _bands(group: Sequence[Series], weights: FloatArray) -> list[tuple[FloatArray, FloatArray]]:
    """The log of each band's ratio of actual to usual deaths, and its Poisson variance: [year], NaN without data."""
    bands = []
    for low, high in _BANDS:
        actual, usual, counted = np.zeros((3, len(weights)))
        for series in group:
            used = (
                series.observed & (weights > 0) & ((series.ages.values >= low) & (series.ages.values <= high))[:, None]
            )
            # Without counts, the oldest ages' rates are too noisy to be weighed like the others.
            exposure = np.where(series.counted, series.exposure, (series.ages.values < 90)[:, None]) * used
            deaths = np.where(used, series.rate, 0) * exposure
            actual += deaths.sum(axis=0)
            usual += (deaths.sum(axis=1) / np.maximum(exposure.sum(axis=1), 1e-300)) @ exposure
            counted += (deaths * series.counted).sum(axis=0)
        with np.errstate(divide="ignore", invalid="ignore"):
            bands.append((np.log(np.where(actual > 0, actual / usual, np.nan)), np.where(counted > 0, 1 / counted, 0)))
    return bands


def _excess(index: FloatArray, variance: FloatArray, years: IntArray, step: int) -> FloatArray:
    """[year]: how far shock years stand above the line from the last ordinary year, and 0 for the others.

    The line falls by the median yearly change of `index`. The years are walked in order. If a rise lasts too long to be
    a shock, the walk goes back to its first year and takes that as ordinary.
    """
    excess = np.zeros(len(index))
    seen = np.flatnonzero(np.isfinite(index))
    if len(seen) < 3:
        return excess
    slopes = np.diff(index[seen]) / np.diff(years[seen])
    # Shock years must not set the standard that they are judged by.
    calm = ~np.isin(years[seen[1:]], _KNOWN)
    drift = float(np.median(slopes[calm])) if calm.sum() >= 3 else 0.0
    spread = 1.48 * step * float(np.median(np.abs(slopes[calm] - drift))) if calm.sum() >= 3 else 0.0
    ordinary = seen[0]
    position = 1
    while position < len(seen):
        at = seen[position]
        elapsed = years[at] - years[ordinary]
        above = index[at] - index[ordinary] - drift * elapsed
        sd = max(spread, _LEAST_SD, np.sqrt(variance[at] + variance[ordinary])) * (elapsed / step) ** 0.25
        known = np.isin(years[at] + np.arange(step), _KNOWN).any()
        least = max(_KNOWN_SDS * sd, _KNOWN_LEAST_EXCESS) if known else max(_SDS * sd, _LEAST_EXCESS)
        if above <= least or not (known or calm.sum() >= 8):
            ordinary = at
        elif known or elapsed <= max(_LONGEST_YEARS, step):
            excess[at] = above
        else:
            position = int(np.searchsorted(seen, ordinary)) + 1
            ordinary = seen[position]
            excess[ordinary:] = 0
        position += 1
    return excess
