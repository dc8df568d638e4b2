"""Old ages replaced by a law that is fitted to younger ones."""

from typing import NamedTuple

import numpy as np

from mortalis.core.errors import InvalidInput
from mortalis.core.grids import AgeGrid, Span
from mortalis.core.observations import Series
from mortalis.demography.adjustments.cells import with_cells
from mortalis.demography.adjustments.regrouping import rebuilt
from mortalis.demography.closing.laws import LawName, Likelihood, fit_law
from mortalis.demography.closing.old_ages import closed_end, extended
from mortalis.demography.life_table import Rules, life_table
from mortalis.demography.splitting import gather_rates

HIGHEST_RATE = 1.5
"""Gompertz's and Makeham's laws grow without limit, and are cut off here."""
_FAR_PAST_ANY_LIFE = 40


class Replaced(NamedTuple):
    series: Series
    bounded: bool
    """Whether a slope or a rate met its bound."""
    unfitted: list[int]
    """The years that had data but no deaths at the fitting ages, and were left as they were."""


def replace_old_ages(
    series: Series, name: LawName, fit_ages: Span, from_age: int, to_age: int | None, likelihood: Likelihood
) -> Replaced:
    """Deaths become the law's rate times the exposure. Ages added up to `to_age`+ get a rate and no exposure."""
    given = series.ages
    rules = Rules(series.key.sex)
    window = np.isfinite(given.widths) & (given.values >= fit_ages[0]) & (given.values <= fit_ages[1])
    if window.sum() < 2:
        message = (
            f"A law needs two closed age groups in {fit_ages[0]}-{fit_ages[1]}, and {series.key} has {given.extent}."
        )
        raise InvalidInput(message, field="fit_ages")
    rates = series.rate.T[:, window]
    # Without counts, the years lived in the life table weigh the ages.
    lived = life_table(
        np.nan_to_num(rates), given.cut(slice(window.argmax(), window.argmax() + window.sum())), rules
    ).Lx
    counted = (np.isfinite(series.exposure.T[:, window]) | np.isnan(rates)).all(axis=1, keepdims=True)
    exposure = np.where(np.isfinite(rates), np.where(counted, series.exposure.T[:, window], lived), 0)
    deaths = np.nan_to_num(rates) * exposure
    at_risk = exposure if likelihood == "poisson" else np.maximum(exposure + deaths / 2, deaths)
    law = fit_law(name, deaths, at_risk, given.midpoints()[window], likelihood)

    ages = given if to_age is None or to_age < closed_end(given) else extended(given, to_age)
    if from_age > ages.last:
        raise InvalidInput(
            f"No age of {series.key} starts at {from_age} or later: it has {ages.extent}.", field="from_age"
        )
    fine = AgeGrid(
        tuple(range(ages.first, ages.last + _FAR_PAST_ANY_LIFE + int(np.nan_to_num(ages.widths[-1], posinf=0)))), None
    )
    hazard = law.over(fine.midpoints())
    by_law = gather_rates(np.minimum(hazard, HIGHEST_RATE), fine, ages, Rules(infant="none"))
    same = len(given) - (ages != given and given.is_open)
    old = np.full((3, len(series.years), len(ages)), np.nan)
    old[..., :same] = series.deaths.T[:, :same], series.exposure.T[:, :same], series.rate.T[:, :same]
    replaced = ((ages.values >= from_age) | (np.arange(len(ages)) >= same)) & np.isfinite(by_law)
    # Where nobody was at risk the law still gives a rate, which an exposure of 0 would mark as missing.
    years = np.where(replaced & (old[1] == 0) & (ages != given), np.nan, old[1])
    changed = rebuilt(
        series, ages, np.where(replaced, by_law * years, old[0]), years, np.where(replaced, by_law, old[2])
    )
    below, floors = np.zeros((2, *changed.rate.shape))
    below[:same] = np.where(replaced.T[:same], 0, series.censored_below[:same])
    floors[:same] = 0 if series.censored_from is None else series.censored_from[:same]
    changed = with_cells(changed, rate=changed.rate, censored_below=below, censored_from=floors)
    unfitted = series.years.values[np.isnan(law.level) & series.observed.any(axis=0)].tolist()
    return Replaced(changed, law.bounded or bool((hazard[:, ages.last - ages.first] > HIGHEST_RATE).any()), unfitted)
