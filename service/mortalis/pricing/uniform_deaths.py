"""Expected payments when deaths are uniform within each year of age.

Survivors are then linear between whole ages, so any schedule of payments folds into one weight for each whole age, and
the values of many policies in every draw are a matrix product. For two lives the weights fall on a few bands of
products l1(k) l2(k + d). The result is exact, and monthly payments cost no more arithmetic over draws than yearly ones.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise, product

import numpy as np

from mortalis.core.arrays import FloatArray, IntArray

_CORNERS = np.arange(3.0)
"""A year from a fractional age touches three whole ages."""


@dataclass(frozen=True, eq=False)
class Lives:
    """One life of each of several policies.

    `survivors[track[i]]` is l [age, draw] from the last birthday of life i, which was `fraction[i]` years ago.
    """

    survivors: dict[int, FloatArray]
    track: IntArray
    fraction: FloatArray


def runs(together: Sequence[Lives]) -> Iterator[tuple[slice, list[FloatArray]]]:
    """Adjoining policies whose lives have the same survivors, with those survivors."""
    count = len(together[0].track)
    edges = [0, count]
    if count > 1:
        changes = np.any([lives.track[1:] != lives.track[:-1] for lives in together], axis=0)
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
        self._draws = self._runs[0][1][0].shape[1]
        self._corners = list(product(range(3), repeat=len(together)))
        self._shares = self._interpolation(offsets - lag)
        if lag:
            self._shares -= self._interpolation(offsets)

    def expected(self, flows: FloatArray, coefficient: FloatArray | None = None) -> FloatArray:
        """The sum of flows [policy, year, slot] times that chance, and times a coefficient [policy]: [policy, draw]."""
        policies, years, _ = flows.shape
        weights = self._weights(flows, coefficient)
        bands: dict[tuple[int, ...], FloatArray] = {}
        for at, corner in enumerate(self._corners):
            shift = min(corner)
            if (band := tuple(age - shift for age in corner)) not in bands:
                bands[band] = np.zeros((policies, years + 2))
            bands[band][:, shift : shift + years] += weights[:, :, at]
        values = np.zeros((policies, self._draws))
        for band, weight in bands.items():
            used = weight.any(axis=1).tolist()
            for rows, survivors in self._runs:
                if any(used[rows]):
                    alive = _all_alive(survivors, band, years + 2)
                    values[rows] += weight[rows, : len(alive)] @ alive
        return self._given_alive_now(values)

    def by_year(self, flows: FloatArray, coefficient: FloatArray | None = None) -> FloatArray:
        """The same, summed over the policies and not over the years: [year, draw]."""
        policies, years, _ = flows.shape
        weights = self._weights(flows, coefficient)
        scale = self._given_alive_now(np.ones((policies, self._draws)))
        totals = np.zeros((years, self._draws))
        for at, corner in enumerate(self._corners):
            used = weights[:, :, at].any(axis=1).tolist()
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
            if np.count_nonzero(lives.fraction):
                alive = np.empty_like(values)
                for rows, (survivors,) in runs([lives]):
                    np.multiply(lives.fraction[rows, None], survivors[1] - 1, out=alive[rows])
                alive += 1
                values /= alive
        return values


def _all_alive(survivors: list[FloatArray], shifts: tuple[int, ...], most: int) -> FloatArray:
    """[age, draw]: the product of the lives' survivors, each read from its own shift."""
    length = min(most, *(len(lx) - shift for lx, shift in zip(survivors, shifts, strict=True)))
    first, *others = (lx[shift : shift + length] for lx, shift in zip(survivors, shifts, strict=True))
    return first * others[0] if others else first
