"""How well draws forecast what then happened."""

import numpy as np
from numpy.typing import ArrayLike

from mortalis.core.arrays import FloatArray


def crps(draws: ArrayLike, observed: ArrayLike) -> FloatArray:
    """The continuous ranked probability score of draws [draw, ...] for observed [...]; lower is better.

    E|X - y| - E|X - X'| / 2 (Gneiting and Raftery 2007), with the second mean over distinct pairs, so that the score
    does not depend on the number of draws. A single draw scores its absolute error.
    """
    errors = np.sort(np.moveaxis(np.asarray(draws, dtype=float), 0, -1) - np.asarray(observed)[..., None], axis=-1)
    count = errors.shape[-1]
    ranks = (2 * np.arange(count) - count + 1) / (count * max(count - 1, 1))
    return np.abs(errors).mean(axis=-1) - errors @ ranks
