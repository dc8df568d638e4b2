"""Separation factors: where in an age group its deaths fall, which is all that links m to q.

Every rule here has the form a / n = centre - bend * n m, for a group of width n.
"""

from dataclasses import dataclass
from functools import lru_cache
from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from mortalis.core.arrays import BoolArray, FloatArray, IntArray
from mortalis.core.basis import Origin
from mortalis.core.grids import AgeGrid
from mortalis.core.keys import Sex

InfantRule: TypeAlias = Literal["andreev_kingkade", "coale_demeny", "none"]
GroupRule: TypeAlias = Literal["greville", "greville_gu", "midpoint", "table"]

_GREVILLE_FROM = 15
_STEEPEST = 1.5
"""The most that ln m is taken to change across a group, so that a neighbour without deaths cannot push a outside it."""
_UNDER_FIVE = 0.16
"""a / n where infants share a group with older children: about 0.8 years in ages 0-4."""
_GU_ERROR = (-0.020359672, 0.771687846, -0.221638614, 0.017067167)
_GU_HIGHEST = 0.64
"""Past this rate the life table no longer follows Greville's formula."""
_MALE_BIRTHS = 1.05 / 2.05
_ANDREEV_KINGKADE = {
    "male": ((0.0230, 0.08307), (0.14929, 0.02832, 0.29915), (-1.99545, 3.26021, 0.0)),
    "female": ((0.01724, 0.06891), (0.14903, 0.04667, 0.31411), (-2.05527, 3.88089, 0.0)),
}
_COALE_DEMENY_INFANT = {"male": (0.045, 2.684, 0.330), "female": (0.053, 2.800, 0.350), "total": (0.049, 2.742, 0.340)}
_COALE_DEMENY_CHILD = {
    "male": (1.651, -2.816, 1.352),
    "female": (1.522, -1.518, 1.361),
    "total": (1.5865, -2.167, 1.3565),
}


@dataclass(frozen=True)
class Rules:
    """The conventions of a life table. `groups="table"` is a = n / 2 up to q = 1, as standard tables assume."""

    sex: Sex = "total"
    infant: InfantRule = "andreev_kingkade"
    groups: GroupRule = "greville"

    @classmethod
    def of(cls, origin: Origin, sex: Sex) -> "Rules":
        """The defaults for a surface."""
        return cls(sex, "none", "table") if origin == "table" else cls(sex)

    @property
    def greville(self) -> bool:
        return self.groups in ("greville", "greville_gu")


class Separation(NamedTuple):
    """a / n = centre - bend * n m. Both broadcast against the rates."""

    centre: FloatArray
    bend: FloatArray


class Neighbours(NamedTuple):
    """By age group: whether Greville's rule holds, and the two groups, `apart` years apart, that give its slope."""

    greville: BoolArray
    below: IntArray
    above: IntArray
    apart: FloatArray


def infant_years(m0: FloatArray, sex: Sex, rule: InfantRule = "andreev_kingkade") -> FloatArray:
    """a0 from m0: Andreev and Kingkade (2015), or Coale and Demeny's West model in its form in m0."""
    if rule == "none":
        return np.full_like(m0, 0.5)
    if rule == "coale_demeny":
        return _coale_demeny(m0, *_COALE_DEMENY_INFANT[sex])
    if sex == "total":
        return _MALE_BIRTHS * infant_years(m0, "male") + (1 - _MALE_BIRTHS) * infant_years(m0, "female")
    breaks, intercepts, slopes = _ANDREEV_KINGKADE[sex]
    piece = np.searchsorted(breaks, m0, side="right")
    return np.take(intercepts, piece) + np.take(slopes, piece) * m0


def child_years(m0: FloatArray, sex: Sex) -> FloatArray:
    """4a1 from m0, by Coale and Demeny. Andreev and Kingkade give no rule of their own."""
    return _coale_demeny(np.nan_to_num(m0), *_COALE_DEMENY_CHILD[sex])


def _coale_demeny(m0: FloatArray, intercept: float, slope: float, ceiling: float) -> FloatArray:
    return np.where(m0 < 0.107, intercept + slope * m0, ceiling)


@lru_cache(maxsize=256)
def neighbours(ages: AgeGrid) -> Neighbours:
    """The last closed group takes the slope of the one before it, so that the open rate never enters."""
    closed = np.isfinite(ages.widths)
    last = max(int(closed.sum()) - 1, 0)
    above = np.minimum(np.arange(len(ages)) + 1, last)
    below = np.maximum(above - 2, 0)
    middles = ages.midpoints(open_width=0)
    greville = closed & (ages.widths > 1) & (ages.values >= _GREVILLE_FROM)
    return Neighbours(greville, below, above, np.maximum(middles[above] - middles[below], 1.0))


def steepness(below: FloatArray, above: FloatArray, share: FloatArray) -> FloatArray:
    """n k, the change in ln m across a group, from two rates of whose distance the group is `share`; 0 if unknown."""
    change = np.log(np.maximum(above, 1e-12) / np.maximum(below, 1e-12)) * share
    return np.clip(np.nan_to_num(change, copy=False), -_STEEPEST, _STEEPEST)


def gu_correction(rates: FloatArray, widths: FloatArray) -> FloatArray:
    """E / n, where E is what Gu and others (2016, appendix A, note 2) add to Greville's a in five-year groups."""
    return (widths == 5) * np.polyval(_GU_ERROR, np.minimum(rates, _GU_HIGHEST)) / 5


def separation(rates: FloatArray, ages: AgeGrid, rules: Rules) -> Separation:
    """The rules of `rates` [..., age]. Greville (1943): a = n / 2 - n^2 / 12 (m - k), with k the slope of ln m."""
    greville, below, above, apart = neighbours(ages)
    greville = greville & rules.greville
    infants = rules.infant != "none" and ages.first == 0 and np.isfinite(ages.widths[0])
    centre = np.full_like(rates, 0.5, float) if infants or greville.any() else np.full(len(ages), 0.5)
    if greville.any():
        share = (ages.widths / apart)[greville]
        centre[..., greville] += steepness(rates[..., below[greville]], rates[..., above[greville]], share) / 12
        if rules.groups == "greville_gu":
            centre[..., greville] += gu_correction(rates[..., greville], ages.widths[greville])
    if infants and ages.widths[0] > 1:
        centre[..., 0] = _UNDER_FIVE
    elif infants:
        centre[..., 0] = infant_years(rates[..., 0], rules.sex, rules.infant)
        if len(ages) > 1 and ages.widths[1] == 4 and rules.greville:
            centre[..., 1] = child_years(rates[..., 0], rules.sex) / 4
    return Separation(centre, greville / 12)
