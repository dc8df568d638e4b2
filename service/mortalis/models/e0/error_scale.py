"""How the size of the error in a gain falls as life expectancy rises."""

from typing import NamedTuple

import numpy as np

from mortalis.core.arrays import FloatArray

_KNOTS = 40
_NEIGHBOURS = 2 / 3
"""The share of the points in each local regression."""
_ROBUST_PASSES = 3


class ErrorScale(NamedTuple):
    """The function f: linear between its knots and level beyond them. The error's sd is omega times f(e0)."""

    e0: FloatArray
    scale: FloatArray

    def __call__(self, e0: FloatArray) -> FloatArray:
        return np.asarray(np.interp(e0, self.e0, self.scale))


CONSTANT = ErrorScale(np.array([0.0]), np.array([1.0]))


def estimate_error_scale(e0: FloatArray, residuals: FloatArray) -> ErrorScale:
    """The lowess of absolute residuals on e0 (Raftery and others, 2013), with the defaults of Cleveland's routine.

    The outermost 0.5% of the points at each end set no knot, and f keeps above a tenth of the median residual: a line
    that is followed to the last point can reach 0, which would make the projection certain.
    """
    size = np.abs(residuals)
    knots = np.linspace(np.quantile(e0, 0.005), np.quantile(e0, 0.995), _KNOTS)
    scale = _local_lines(knots, e0, size, np.ones_like(size))
    for _ in range(_ROBUST_PASSES):
        misfit = np.abs(size - np.interp(e0, knots, scale))
        bisquare = np.clip(1 - (misfit / (6 * np.median(misfit) + 1e-12)) ** 2, 0, None) ** 2
        scale = _local_lines(knots, e0, size, bisquare)
    return ErrorScale(knots, np.maximum(scale, max(float(np.median(size)) / 10, 1e-3)))


def _local_lines(knots: FloatArray, x: FloatArray, y: FloatArray, weights: FloatArray) -> FloatArray:
    """At each knot, the height of a straight line fitted to its neighbours with tricube weights."""
    heights = np.empty(len(knots))
    for at, knot in enumerate(knots):
        distance = np.abs(x - knot)
        bandwidth = 1.001 * np.quantile(distance, _NEIGHBOURS) + 1e-9
        root_weight = np.sqrt(weights * np.clip(1 - (distance / bandwidth) ** 3, 0, None) ** 3)
        design = np.column_stack([root_weight, root_weight * (x - knot)])
        heights[at] = np.linalg.lstsq(design, root_weight * y)[0][0]
    return heights
