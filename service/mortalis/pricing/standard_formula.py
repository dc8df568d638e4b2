"""Solvency II's standard formula for longevity and mortality risk."""

from typing import NamedTuple

import numpy as np

from mortalis.core.arrays import FloatArray
from mortalis.core.fit import Progress, no_progress, part_of
from mortalis.pricing.book import LIFE_COVER
from mortalis.pricing.valuation import Valuation
from mortalis_schemas.capital import CapitalSettings


class StandardFormula(NamedTuple):
    longevity: float
    mortality: float
    capital: float


def standard_formula(
    valuation: Valuation,
    settings: CapitalSettings | None = None,
    means: FloatArray | None = None,
    progress: Progress = no_progress,
) -> StandardFormula:
    """The capital for a lasting fall in q, that for a lasting rise, and the two together.

    Each shock counts for the policies whose mean value it raises. With L and M for the two sums, and r for their
    correlation, the capital is sqrt(L^2 + M^2 + 2 r L M). `means` are the policies' own values, if they are at hand.
    """
    settings = settings or CapitalSettings()
    best_estimate = valuation.means() if means is None else means

    def rise(multiplier: float, progress: Progress) -> float:
        return float(np.maximum(valuation.stressed(multiplier).means(progress) - best_estimate, 0).sum())

    # Only life cover can cost more when lives are shorter, so any other book is spared the second valuation.
    if not (valuation.book.terms["product"] == LIFE_COVER).any():
        longevity = rise(1 - settings.shock, progress)
        return StandardFormula(longevity, 0.0, longevity)
    longevity = rise(1 - settings.shock, part_of(progress, 0, 0.5))
    mortality = rise(1 + settings.mortality_shock, part_of(progress, 0.5, 1))
    square = longevity**2 + mortality**2 + 2 * settings.correlation * longevity * mortality
    return StandardFormula(longevity, mortality, float(np.sqrt(max(square, 0))))
