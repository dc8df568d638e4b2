"""Expected payments under a constant force within each year of age, and by Woolhouse's formula.

Neither is linear in the survivors, so survival is worked out for every payment date.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from mortalis.core.arrays import FloatArray
from mortalis.pricing.interest import Curve
from mortalis.pricing.uniform_deaths import Lives, runs

_STEEPEST = 0.5
"""The most that the log force is taken to change within a year, so that a ragged table gives no extreme force."""


@dataclass(frozen=True, eq=False)
class DateByDate:
    """As `UniformDeaths`, for another `method`. Woolhouse's years run from each [policy]'s `start`."""

    together: Sequence[Lives]
    offsets: FloatArray
    lag: float
    method: str
    start: FloatArray
    curve: Curve

    def expected(self, flows: FloatArray, coefficient: FloatArray | None = None) -> FloatArray:
        flows = flows if coefficient is None else flows * coefficient[:, None, None]
        return np.array([flows[row].ravel() @ chance for row, chance in self._chances(flows.shape[1])])

    def by_year(self, flows: FloatArray, coefficient: FloatArray | None = None) -> FloatArray:
        flows = flows if coefficient is None else flows * coefficient[:, None, None]
        _, years, slots = flows.shape
        chances = ((row, chance.reshape(years, slots, -1)) for row, chance in self._chances(years))
        return np.asarray(sum(np.einsum("ys,ysd->yd", flows[row], chance) for row, chance in chances))

    def _chances(self, years: int) -> Iterator[tuple[int, FloatArray]]:
        """Each policy's chances [year and slot, draw]; a policy with the dates and lives of the last reuses them."""
        for rows, survivors in runs(self.together):
            previous = None
            for row in range(rows.start, rows.stop):
                fractions = [float(lives.fraction[row]) for lives in self.together]
                if (key := (fractions, self.offsets[row].tolist(), self.start[row] % 1)) != previous:
                    times = (np.arange(years)[:, None] + self.offsets[row]).ravel()
                    chance = self._alive(list(zip(survivors, fractions, strict=True)), times, key[2])
                    previous = key
                yield row, chance

    def _alive(self, lives: list[tuple[FloatArray, float]], times: FloatArray, start: float) -> FloatArray:
        if self.method != "constant_force":
            return _woolhouse(lives, times, start, self.curve, third_term=self.method == "woolhouse_3")
        alive = _constant_force(lives, np.maximum(times - self.lag, 0))
        return alive - _constant_force(lives, times) if self.lag else alive


def _constant_force(lives: list[tuple[FloatArray, float]], times: FloatArray) -> FloatArray:
    """[time, draw]: l(k + s) = l(k) p(k)^s. A year with q = 1 has no finite force, and keeps uniform deaths."""
    alive = np.ones((1, 1))
    for lx, fraction in lives:
        before, after, part = _around(lx, fraction + np.append(times, 0))
        ratio = np.divide(after, before, out=np.zeros_like(after), where=before > 0)
        survivors = before * np.where(ratio > 0, ratio**part, 1 - part)
        alive = alive * survivors[:-1] / survivors[-1]
    return alive


def _woolhouse(
    lives: list[tuple[FloatArray, float]], times: FloatArray, start: float, curve: Curve, third_term: bool
) -> FloatArray:
    """[time, draw]: the survival that Woolhouse's formula implies.

    For a level annuity-due it reads a(m) = a - (m - 1) / 2m - (m^2 - 1) / 12m^2 * (delta + mu). Its first two terms
    are the exact sum when the pure endowment v(t) p(t) is linear between anniversaries, and all three when it is the
    cubic with the slope -(delta + mu) v p at each. In that form it holds for any contract and any curve.
    """
    nodes = start + np.arange(int(times.max()) + 2)
    endowment = curve.discount(nodes)[:, None]
    force = curve.force(nodes)[:, None]
    for lx, fraction in lives:
        before, after, part = _around(lx, fraction + np.append(nodes, 0))
        survivors = before + part * (after - before)
        endowment = endowment * survivors[:-1] / survivors[-1]
        force = force + _force_of_mortality(lx, fraction + nodes)
    since = np.maximum(times - start, 0).round(9)
    node = since.astype(int)
    part = since[:, None] % 1
    rise = endowment[node + 1] - endowment[node]
    between = endowment[node] + part * rise
    if third_term:
        slope = -force * endowment
        between += part * (1 - part) * ((1 - part) * (slope[node] - rise) - part * (slope[node + 1] - rise))
    return between / curve.discount(times)[:, None]


def _force_of_mortality(lx: FloatArray, ages: FloatArray) -> FloatArray:
    """[age, draw], from the Gompertz curve through this year of age and the next; no earlier age is needed."""
    with np.errstate(divide="ignore", invalid="ignore"):
        hazard = np.log(lx[:-1] / lx[1:])
        growth = np.log(np.vstack([hazard[1:], hazard[-1:]]) / hazard)
    growth = np.clip(np.nan_to_num(growth, nan=0, posinf=0, neginf=0), -_STEEPEST, _STEEPEST)
    year = np.minimum(ages.astype(int), len(hazard) - 1)
    scale = np.divide(growth, np.expm1(growth), out=np.ones_like(growth), where=growth != 0)
    force = (hazard * scale)[year] * np.exp(growth[year] * (ages % 1)[:, None])
    return np.where(np.isfinite(force), force, 1.0)


def _around(lx: FloatArray, ages: FloatArray) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Survivors [age, draw] at the whole ages on each side, and the part of the year that is gone."""
    year = ages.astype(int)
    last = len(lx) - 1
    return lx[np.minimum(year, last)], lx[np.minimum(year + 1, last)], (ages - year)[:, None]
