"""Cubic splines over age, and the choice of their knots (Li and others 2019, section 4.3)."""

from typing import NamedTuple

import numpy as np
from scipy.interpolate import BSpline
from scipy.linalg import block_diag, orth

from mortalis.core.arrays import FloatArray
from mortalis.core.fit import Progress
from mortalis.core.grids import AgeGrid
from mortalis.models.gapc.mode import Mode, find_mode
from mortalis.models.gapc.structure import Structure
from mortalis.models.gapc.terms import representative_ages

CANDIDATES = (0, 1, 2, 3, 4, 6, 8, 10, 12, 16, 20, 24, 28)
_KNOTTED_SHARE = 70 / 99
"""The paper spreads its knots over ages 0-70 of 0-99, so that the oldest ages cannot wiggle."""
_HOPELESS = 300
"""A DIC this far above the best ends the search, since still fewer knots cannot save a third as much in parameters."""


class Choice(NamedTuple):
    knots: int | None
    smooth: FloatArray | None
    mode: Mode


def _closed(ages: AgeGrid) -> AgeGrid:
    return ages.cut(slice(0, -1)) if ages.is_open and len(ages) > 1 else ages


def knot_ages(ages: AgeGrid, knots: int) -> FloatArray:
    youngest, oldest = representative_ages(_closed(ages))[[0, -1]]
    return np.linspace(youngest, youngest + _KNOTTED_SHARE * (oldest - youngest), knots + 1)[1:]


def spline_basis(ages: AgeGrid, knots: int) -> FloatArray:
    """An orthonormal basis [age, coefficient] of equation 13, from B-splines: its own powers are ill-conditioned.

    An open group is at no one age, so it has a coefficient of its own.
    """
    if len(ages) <= 4:
        return np.eye(len(ages))
    if ages.is_open:
        return block_diag(spline_basis(_closed(ages), knots), 1)
    points = np.log1p(representative_ages(ages))
    breaks = np.concatenate([[points[0]] * 4, np.log1p(knot_ages(ages, knots)), [points[-1]] * 4])
    return orth(BSpline.design_matrix(points, breaks, 3).toarray(), rcond=1e-8)


def compare_knots(structure: Structure, progress: Progress) -> list[Choice]:
    """Each candidate's mode and DIC, from the most knots down. With too few ages for the most, null stands in."""
    ages = structure.data.series.ages
    candidates: list[int | None] = [knots for knots in CANDIDATES if knots + 4 < len(ages)]
    if len(candidates) < len(CANDIDATES):
        candidates.append(None)
    choices: list[Choice] = []
    for knots in reversed(candidates):
        smooth = None if knots is None else spline_basis(ages, knots)
        choices.append(
            Choice(knots, smooth, find_mode(structure, smooth, choices[-1].mode.laplace if choices else None))
        )
        progress(len(choices) / len(candidates))
        if choices[-1].mode.dic > min(choice.mode.dic for choice in choices) + _HOPELESS:
            break
    return choices[::-1]
