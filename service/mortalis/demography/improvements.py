"""How fast the chance of dying falls from one year to the next."""

import numpy as np

from mortalis.core.arrays import FloatArray
from mortalis.core.basis import Surface
from mortalis.core.grids import AgeGrid
from mortalis.core.keys import Sex
from mortalis.demography.life_table import Rules, death_probabilities

IMPROVEMENT_RULE = (
    "1 - q(x, y) / q(x, y - 1), with the life table's q over each age group, and a one-year q in an open group. "
    "Between periods of several years it is the rate per year."
)
_ONE_ADULT_AGE = AgeGrid.regular(100, 100)


def improvements(surface: Surface, sex: Sex, years: slice) -> FloatArray:
    """[draw, age, year] for `years`, positions from 1 on; NaN where the earlier q is 0 or either is missing."""
    both = slice(years.start - 1, years.stop)
    rates = surface.block(slice(None), both).transpose(0, 2, 1)
    rules = Rules.of(surface.origin, sex)
    q = death_probabilities(rates, surface.ages, rules)
    if surface.ages.is_open:
        q[..., -1:] = death_probabilities(rates[..., -1:], _ONE_ADULT_AGE, rules)
    ratio = q[:, 1:] / np.where(q[:, :-1] > 0, q[:, :-1], np.nan)
    if not surface.years.is_single:
        middles = surface.years.midpoints()[both]
        ratio **= (1 / np.diff(middles))[:, None]
    return (1 - ratio).transpose(0, 2, 1)
