"""How much each area counts for in a total, in years with and without data."""

from collections.abc import Sequence

import numpy as np

from mortalis.core.arrays import FloatArray, IntArray
from mortalis.core.observations import Series

_ROUNDS = 10


def complete_exposure(members: Sequence[Series]) -> FloatArray:
    """[area, age, year]: the known exposures, and between and beyond them an area's share of its nearest known years.

    Shares are carried over, not exposures, since a census and a sample survey count on different scales. Areas count
    equally if one of them has no exposure at all.
    """
    exposure = np.array([series.exposure for series in members])
    known = exposure > 0
    if not known.any(axis=(1, 2)).all():
        return np.ones(exposure.shape)
    logs = np.log(np.where(known, exposure, np.nan))
    years = np.arange(exposure.shape[2])
    own: FloatArray = np.zeros((len(members), 1, 1))
    for _ in range(_ROUNDS):
        scale = _mean(logs - own, (0,))
        own = _mean(logs - scale, (2,))
    share = interpolate(logs - scale, years)
    share = np.where(np.isnan(share), _mean(logs - scale, (1, 2)), share)
    return np.where(known, exposure, np.exp(share + np.nan_to_num(interpolate(scale, years))))


def interpolate(values: FloatArray, times: IntArray) -> FloatArray:
    """Fill the NaNs of [..., time] linearly, and with the nearest value at either end. A row of NaNs stays so."""
    rows = values.reshape(-1, len(times)).copy()
    known = np.isfinite(rows)
    for row in np.flatnonzero(known.any(axis=1) & ~known.all(axis=1)):
        rows[row] = np.interp(times, times[known[row]], rows[row, known[row]])
    return rows.reshape(values.shape)


def _mean(values: FloatArray, axes: tuple[int, ...]) -> FloatArray:
    """Of what is known, and NaN where nothing is."""
    with np.errstate(invalid="ignore"):
        return np.nansum(values, axes, keepdims=True) / np.isfinite(values).sum(axes, keepdims=True)
