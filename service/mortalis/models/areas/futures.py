"""The correlation between the forecasts of a fit's indices.

The model takes its indices to be independent, and each sex is fitted apart. Independent futures would cancel in a
total, and make its intervals too narrow. So the normal numbers that drive each index's forecast are mostly a weighted
sum of one common set, with the index's own fitted steps as the weights: see `walks.correlated_normals`.
"""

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
        """Normals [draw] for the error in the drift of an `index` [draw, time], fitted at the positions `times`.

        `own` gives the part of them that no other factor shares.
        """
        return self._normals(index, times, own, 1, self._seed)[:, 0]

    def steps(self, index: FloatArray, times: IntArray, own: np.random.Generator) -> FloatArray:
        """Normals [draw, year from `start`] for the future steps of an index. The arguments are those of `drifts`."""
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
        """The common set. Making it takes ten times as long as using it, so it is kept unless it is too large."""
        blocks = common_normals(seed, draws, self.start - 1, count)
        if draws * self.start * count > _MOST_KEPT_NUMBERS:
            return blocks
        if seed not in self._kept:
            self._kept[seed] = list(blocks)
        return self._kept[seed]
