"""The shares of subgroups in a population."""

import numpy as np

from mortalis.core.arrays import BoolArray, FloatArray, IntArray


def last_known(known: BoolArray, axis: int) -> IntArray:
    """For each place along `axis`, the nearest known place at or before it, or else the first known one."""
    places = np.expand_dims(np.arange(known.shape[axis]), tuple(d for d in range(known.ndim) if d != axis % known.ndim))
    before = np.maximum.accumulate(np.where(known, places, -1), axis=axis)
    return np.where(before >= 0, before, known.argmax(axis=axis, keepdims=True))


def shares_of(exposure: FloatArray) -> FloatArray:
    """Shares [subgroup, age, year]. Above the last age with any exposure, they stay as they are at that age."""
    total = exposure.sum(axis=0)
    shares = exposure / np.where(total > 0, total, np.nan)
    peopled = np.nansum(exposure, axis=0) > 0
    return np.take_along_axis(shares, last_known(peopled, 0)[None], axis=1)
