"""What the priors take from the data: the estimates that Li and Lee's own method makes of the smoothed log rates."""

from typing import NamedTuple

import numpy as np

from mortalis.core.arrays import FloatArray
from mortalis.models.areas.design import leading_vectors
from mortalis.models.areas.panel import Panel
from mortalis.models.areas.smoothing import smooth

_TINY = 1e-6


class ClassicalEstimates(NamedTuple):
    level: FloatArray
    """[age]: the mean over time of the log rates of all series together."""
    common_loading: FloatArray
    """B [1, age]"""
    common_index: FloatArray
    """K [1, time]"""
    own_loading: FloatArray
    """b [series, age]"""
    own_index: FloatArray
    """k [series, time]"""
    own_loading_variance: FloatArray
    """[series]: the variance of the prior on b."""

    @classmethod
    def of(cls, panel: Panel) -> "ClassicalEstimates":
        """B and K come from all series together, and b and k from what those leave of each series."""
        surfaces = smooth(panel)
        level = surfaces.nation.mean(axis=1)
        centred = surfaces.nation - level[:, None]
        common_loading = leading_vectors(centred, 1)
        common_index = common_loading @ centred
        residual = surfaces.areas - surfaces.areas.mean(axis=2, keepdims=True) - common_loading.T @ common_index
        own_loading = leading_vectors(residual, 1)[:, 0]
        own_index = np.vecmat(own_loading, residual)
        variance = _loading_variance(surfaces.noise, own_index, len(level))
        return cls(level, common_loading, common_index, own_loading, own_index, variance)


def _loading_variance(noise: FloatArray, index: FloatArray, ages: int) -> FloatArray:
    """[series]: ten times the sampling variance of an estimated b, but no more than the mean square of b itself.

    Were this variance learned, it would shrink until b was fixed at its estimate, noise and all: with four censuses,
    90% intervals then hold three quarters of the true rates. Were b free, the series' own factors could take over the
    common trend, and the forecast, in which they do not drift, would lose it.
    """
    signal = np.square(index).sum(axis=1) + _TINY
    return np.clip(10 * noise / signal, _TINY, 1 / ages)
