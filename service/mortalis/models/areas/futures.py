"""What ties together the futures of a fit's factors, which are sampled as independent, and by sex apart."""

from collections.abc import Iterable

import numpy as np

from mortalis.core.arrays import FloatArray, IntArray
from mortalis.models.walks import common_normals, correlate

_MOST_KEPT_NUMBERS = 30_000_000


class Futures:
    """Standard normals that are correlated between factors as their fitted steps are.

    `start` is the position of the first year after all the fit's data, and `years` counts its years to the horizon.
    """

    def __init__(self, start: int, years: int, seed: int) -> None:
        self.start = start
        self._ahead = years - start
        self._seed = seed
        self._kept: dict[int, list[FloatArray]] = {}

    def drifts(self, index: FloatArray, times: IntArray, own: np.random.Generator) -> FloatArray:
        """[draw], for the drift of a factor whose `index` [draw, time] was fitted at the positions `times`."""
        return self._normals(index, times, own, 1, self._seed)[:, 0]

    def steps(self, index: FloatArray, times: IntArray, own: np.random.Generator) -> FloatArray:
        """[draw, year from `start`], for its steps."""
        return self._normals(index, times, own, self._ahead, self._seed + 1)

    def _normals(
        self, index: FloatArray, times: IntArray, own: np.random.Generator, count: int, seed: int
    ) -> FloatArray:
        by_year = np.zeros((len(index), 1, self.start), np.float32)
        by_year[:, 0, times] = index
        seen = np.isin(np.arange(self.start), times)[None]
        normals = own.standard_normal((len(index), 1, count), np.float32)
        return correlate(normals, by_year, seen, self._common(seed, len(index), count))[:, 0]

    def _common(self, seed: int, draws: int, count: int) -> Iterable[FloatArray]:
        """Making them takes ten times as long as using them, so they are kept unless they are too many."""
        blocks = common_normals(seed, draws, self.start - 1, count)
        if draws * self.start * count > _MOST_KEPT_NUMBERS:
            return blocks
        if seed not in self._kept:
            self._kept[seed] = list(blocks)
        return self._kept[seed]
