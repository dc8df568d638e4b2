"""Round array shapes up to a few sizes, so that new data seldom need a new compilation."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray


def padded_size(size: int, ladder: Sequence[int] = (16,)) -> int:
    """The first rung that holds `size`. Past its last rung, the ladder goes on in steps of about a half."""
    rung = next((rung for rung in ladder if rung >= size), ladder[-1])
    while rung < size:
        rung = 8 * -(-3 * rung // 16)
    return rung


def pad(array: ArrayLike, shape: Sequence[int], fill: float = 0) -> NDArray[Any]:
    """`array` in the leading corner of `shape`, and `fill` elsewhere. Axes that `shape` leaves out keep their size."""
    values = np.asarray(array)
    padded = np.full((*shape, *values.shape[len(shape) :]), fill, dtype=values.dtype)
    padded[tuple(slice(size) for size in values.shape)] = values
    return padded
