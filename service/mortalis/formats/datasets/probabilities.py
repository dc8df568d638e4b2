"""Probabilities of death as rates."""

import numpy as np

from mortalis.core.arrays import FloatArray
from mortalis.core.grids import AgeGrid
from mortalis.core.keys import Sex
from mortalis.demography.life_table import Rules, rates_from_q
from mortalis.formats.datasets.cells import Codebook


def rates_of(qx: FloatArray, ages: AgeGrid, sex: Sex, book: Codebook) -> FloatArray:
    """The rates [age, year] whose life table gives these q [age, year] back."""
    rates = rates_from_q(qx.T, ages, Rules.of("data", sex)).T
    book.notes.append("qx became the rates whose life table, by the default rules, has those probabilities.")
    book.count(
        "{} cells have a qx of 1 in a group of ages, which gives no rate, and are missing.",
        (np.isnan(rates) & (qx == 1)).sum(),
    )
    return rates
