"""The splines over age. Their knots are the same for all data, so that one prior serves every grid of ages."""

from typing import NamedTuple

import numpy as np
from scipy.interpolate import BSpline

from mortalis.core.arrays import FloatArray
from mortalis.core.grids import AgeGrid
from mortalis.models.reference_ages import SINGLE_AGES, reference_deaths

_OLDEST_KNOT = 104
_FINE_KNOTS = (8, 15, 21, 28, 36, 44, 52, 60, 68, 76, 84, 93)


class Splines(NamedTuple):
    """Curves over age, as [fine spline, curve] in terms of the finest splines, and the age that each stands for."""

    curves: FloatArray
    ages: FloatArray


def _evaluated(inner: tuple[int, ...]) -> tuple[FloatArray, FloatArray]:
    """An indicator of infancy and cubic B-splines from age 1, as [single age, spline], and the age of each."""
    knots = np.array([1] * 4 + [*inner] + [_OLDEST_KNOT] * 4, dtype=float)
    splines = BSpline.design_matrix(np.clip(SINGLE_AGES, 1, _OLDEST_KNOT), knots, 3).toarray()
    infant = SINGLE_AGES == 0
    centres = np.convolve(knots[1:-1], np.ones(3) / 3, "valid")
    return np.column_stack([infant, splines * ~infant[:, None]]), np.append(0, centres)


_FINEST = _evaluated(_FINE_KNOTS)[0]


def _splines(inner: tuple[int, ...]) -> Splines:
    """Exact, for knots that are among the finest."""
    values, ages = _evaluated(inner)
    return Splines(np.linalg.lstsq(_FINEST, values)[0], ages)


FINE = _splines(_FINE_KNOTS)
COARSE = _splines((15, 28, 44, 60, 76))
BROAD = _splines((44,))
_YOUNG_ADULT = np.exp(-(((FINE.ages - 26) / 11) ** 2) / 2)
YOUNG_AND_REST = Splines(np.column_stack([_YOUNG_ADULT, 1 - _YOUNG_ADULT]), np.array([25.0, 65.0]))
"""A war sets men apart from women as young adults, and an epidemic at all ages."""
BROAD_AND_YOUNG = Splines(np.column_stack([BROAD.curves, _YOUNG_ADULT]), np.append(BROAD.ages, 25.0))
"""A war, or the influenza of 1918, strikes a narrower band of ages than the broad splines can follow."""


class AgeGroups(NamedTuple):
    """What the model needs of each age group. `splines` is [age, fine], and the rest [age]."""

    splines: FloatArray
    centre: FloatArray
    reference: FloatArray
    """A typical log rate."""
    person_years: FloatArray
    """Lived in the group for each birth, at the reference rates."""


def age_groups(ages: AgeGrid) -> AgeGroups:
    """A group's log rate moves as the mean of its single ages', weighted by their deaths."""
    deaths, person_years = reference_deaths(ages)
    shares = deaths / deaths.sum(axis=1, keepdims=True)
    return AgeGroups(shares @ _FINEST, shares @ SINGLE_AGES, np.log(deaths.sum(axis=1) / person_years), person_years)
