"""Indices of misreported ages. Counts are [year, age]; a result is [year], and NaN where ages are lacking."""

import numpy as np

from mortalis.core.arrays import FloatArray
from mortalis.core.grids import AgeGrid
from mortalis.demography.splitting import edges_of


def whipple(counts: FloatArray, ages: AgeGrid) -> tuple[FloatArray, FloatArray]:
    """Whipple's index at 23-62, and its standard error: 100 if a fifth of ages end in 0 or 5, and 500 if all do."""
    singles = _singles(counts, ages, 23, 62)
    total = singles.sum(axis=1)
    return 500 * singles[:, 2::5].sum(axis=1) / total, 200 / np.sqrt(total)


def myers(counts: FloatArray, ages: AgeGrid) -> FloatArray:
    """Myers's blended index at 10-89: from 0 if no last digit is preferred, to 90 if all ages end in the same one."""
    decades = _singles(counts, ages, 10, 89).reshape(len(counts), 8, 10)
    digits = np.arange(10)
    blended = (digits + 1) * decades[:, :-1].sum(axis=1) + (9 - digits) * decades[:, 1:].sum(axis=1)
    return np.abs(100 * blended / blended.sum(axis=1, keepdims=True) - 10).sum(axis=1) / 2


def coale_kisker(people: FloatArray, ages: AgeGrid) -> FloatArray:
    """Those aged 95 or more, for each 1,000 aged 70 or more (Coale and Kisker 1986)."""
    if not {70, 95} <= edges_of(ages) or (ages.end is not None and ages.end < 100):
        return np.full(len(people), np.nan)
    return 1000 * people[:, ages.values >= 95].sum(axis=1) / people[:, ages.values >= 70].sum(axis=1)


def _singles(counts: FloatArray, ages: AgeGrid, first: int, last: int) -> FloatArray:
    if not set(range(first, last + 2)) <= edges_of(ages):
        return np.full((len(counts), last - first + 1), np.nan)
    return counts[:, ages.within((first, last))]
