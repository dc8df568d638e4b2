"""Expected payments when deaths are uniform within each year of age.

Survivors are then linear between whole ages, so any schedule of payments folds into one weight for each whole age, and
the values of many policies in every draw are a matrix product. For two lives the weights fall on a few bands of
products l1(k) l2(k + d). The result is exact, and monthly payments cost no more arithmetic over draws than yearly ones.
"""

from collections.abc import Iterator, Sequence
from functools import reduce
from itertools import pairwise, product
from operator import or_

import numpy as np

from mortalis.core.arrays import FloatArray, IntArray

_CORNERS = np.arange(3.0)
"""A year from a fractional age touches three whole ages."""
_BLOCK = 16
_GAPS = range(-2, 3)
"""So the second life is up to two whole years behind or ahead of the first."""


class Lives:
    """One life of each of several policies.

    `survivors[track[i]]` is l [age, draw] from the last birthday of life i, which was `fraction[i]` years ago.
    """

    def __init__(self, survivors: dict[int, FloatArray], track: IntArray, fraction: FloatArray) -> None:
        self.survivors = survivors
        self.track = track
        self.fraction = fraction
        self.draws: int = survivors[track[0]].shape[1]
        self._now: FloatArray | None = None

    def given_alive(self, values: FloatArray) -> None:
        """Divide [policy, draw], in place, by the survivors at each life's exact age."""
        if not np.count_nonzero(self.fraction):
            return
        if self._now is None:
            self._now, shares = np.empty_like(values), np.column_stack([1 - self.fraction, self.fraction])
            for rows, (survivors,) in runs([self]):
                np.matmul(shares[rows], survivors[:2], out=self._now[rows])
        values /= self._now


def runs(together: Sequence[Lives]) -> Iterator[tuple[slice, list[FloatArray]]]:
    """Adjoining policies whose lives have the same survivors, with those survivors."""
    count = len(together[0].track)
    edges = [0, count]
    if count > 1:
        changes = reduce(or_, (lives.track[1:] != lives.track[:-1] for lives in together))
        edges[1:1] = (np.flatnonzero(changes) + 1).tolist()
    for start, stop in pairwise(edges):
        yield slice(start, stop), [lives.survivors[lives.track[start]] for lives in together]


class UniformDeaths:
    """The chance that all of `together` are alive at the times `year + offsets[policy, slot]`.

    With a `lag`, it is the chance that the first of them dies in the `lag` years up to those times.
    """

    def __init__(self, together: Sequence[Lives], offsets: FloatArray, lag: float = 0.0) -> None:
        self._runs = list(runs(together))
        self._together = together
        self._draws = together[0].draws
        self._corners = list(product(range(3), repeat=len(together)))
        self._shares = self._interpolation(offsets - lag)
        if lag:
            self._shares -= self._interpolation(offsets)

    def expected(self, flows: FloatArray, coefficient: FloatArray | None = None) -> FloatArray:
        """The sum of flows [policy, year, slot] times that chance, and times a coefficient [policy]: [policy, draw]."""
        policies, years, _ = flows.shape
        weights = self._weights(flows, coefficient)
        values = np.empty((policies, self._draws))
        if len(self._together) == 1:
            by_age = np.zeros((policies, years + 2))
            for corner in range(3):
                by_age[:, corner : corner + years] += weights[:, :, corner]
            for rows, (lx,) in self._runs:
                np.matmul(by_age[rows, : len(lx)], lx[: years + 2], out=values[rows])
        else:
            bands = np.zeros((policies, years + 2, len(_GAPS)))
            for at, (first, second) in enumerate(self._corners):
                bands[:, first : first + years, _GAPS.index(second - first)] += weights[:, :, at]
            used = np.asarray(bands.any(axis=1))
            for rows, (first_lx, second_lx) in self._runs:
                values[rows] = _both_alive(bands[rows], np.flatnonzero(used[rows].any(axis=0)), first_lx, second_lx)
        return self._given_alive_now(values)

    def by_year(self, flows: FloatArray, coefficient: FloatArray | None = None) -> FloatArray:
        """The same, summed over the policies and not over the years: [year, draw]."""
        policies, years, _ = flows.shape
        weights = self._weights(flows, coefficient)
        scale = self._given_alive_now(np.ones((policies, self._draws)))
        totals = np.zeros((years, self._draws))
        for at, corner in enumerate(self._corners):
            used = list(weights[:, :, at].any(axis=1).flat)
            for rows, survivors in self._runs:
                if any(used[rows]):
                    alive = _all_alive(survivors, corner, years)
                    totals[: len(alive)] += np.dot(weights[rows, : len(alive), at].T, scale[rows]) * alive
        return totals

    def _weights(self, flows: FloatArray, coefficient: FloatArray | None) -> FloatArray:
        """[policy, year, corner]"""
        return flows @ (self._shares if coefficient is None else self._shares * coefficient[:, None, None])

    def _interpolation(self, offsets: FloatArray) -> FloatArray:
        """[policy, slot, corner]: the share that each whole age, or pair of them, has in the survivors at a slot."""
        first, *others = (
            np.maximum(1 - np.abs((offsets + lives.fraction[:, None])[:, :, None] - _CORNERS), 0)
            for lives in self._together
        )
        return (first[..., None] * others[0][..., None, :]).reshape(*offsets.shape, -1) if others else first

    def _given_alive_now(self, values: FloatArray) -> FloatArray:
        for lives in self._together:
            lives.given_alive(values)
        return values


def _both_alive(bands: FloatArray, used: IntArray, first: FloatArray, second: FloatArray) -> FloatArray:
    """[policy, draw]: the sum over k and the `used` gaps of bands[policy, k, gap] first[k] second[k + gap]."""
    policies, ages, _ = bands.shape
    values = np.zeros((policies, first.shape[1]))
    if policies == 1 and len(used) > 2:
        # Most couples in a small book are alone in their pair of cohorts, and then one product beats one for each gap.
        ages = min(ages, len(first), len(second) + 2)
        matrix = np.zeros((ages, ages + len(_GAPS) - 1))
        matrix[np.arange(ages)[:, None], np.arange(ages)[:, None] + np.arange(len(_GAPS))] = bands[0, :ages]
        matrix = matrix[:, 2 : len(second) + 2]
        for start in range(0, ages, _BLOCK):
            rows = slice(start, min(start + _BLOCK, ages))
            columns = slice(max(start - 2, 0), start + _BLOCK + 2)
            block = matrix[rows, columns]
            values[0] += np.einsum("kd,kd->d", block @ second[columns][: block.shape[1]], first[rows])
        return values
    for at in used.tolist():
        skipped = max(-_GAPS[at], 0)
        alive = _all_alive([first, second], (skipped, skipped + _GAPS[at]), ages - skipped)
        values += np.ascontiguousarray(bands[:, skipped : skipped + len(alive), at]) @ alive
    return values


def _all_alive(survivors: list[FloatArray], shifts: tuple[int, ...], most: int) -> FloatArray:
    """[age, draw]: the product of the lives' survivors, each read from its own shift."""
    length = min(most, *(len(lx) - shift for lx, shift in zip(survivors, shifts, strict=True)))
    first, *others = (lx[shift : shift + length] for lx, shift in zip(survivors, shifts, strict=True))
    return first * others[0] if others else first
