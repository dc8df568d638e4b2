"""A typical schedule of mortality, which says where in an open or wide age group the deaths lie."""

import numpy as np

from mortalis.core.arrays import FloatArray
from mortalis.core.grids import AgeGrid

SINGLE_AGES = np.arange(201.0)
ADULT_AGE = 30
"""From this age the reference rates rise steadily."""


def _reference_rates(age: FloatArray) -> FloatArray:
    """The three parts of Heligman and Pollard (1980), with round values for a population of low mortality.

    It only says where a schedule bends: a model moves it to any level and slope.
    """
    childhood = 0.0004 ** ((age + 0.02) ** 0.1)
    accidents = 0.0004 * np.exp(-8 * np.log(np.maximum(age, 1) / 22) ** 2)
    senescence = 2.5e-5 * np.exp(0.1 * age)
    return childhood + accidents + senescence / (1 + senescence)


def reference_deaths(ages: AgeGrid) -> tuple[FloatArray, FloatArray]:
    """For each birth, the deaths [group, single age] and the years lived [group] in the reference life table."""
    rates = _reference_rates(SINGLE_AGES)
    survivors = np.exp(rates / 2 - np.cumsum(rates))
    inside = (ages.values[:, None] <= SINGLE_AGES) & ((ages.values + ages.widths)[:, None] > SINGLE_AGES)
    return inside * (survivors * rates), inside.astype(float) @ survivors


def age_of_group_rate(ages: AgeGrid) -> FloatArray:
    """[group]: the single age whose reference rate is that of the whole group. It means nothing before adult ages."""
    deaths, person_years = reference_deaths(ages)
    adult = SINGLE_AGES[ADULT_AGE:]
    return np.interp(np.log(deaths.sum(axis=1) / person_years), np.log(_reference_rates(adult)), adult)
