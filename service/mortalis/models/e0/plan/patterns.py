"""Which past death rates give each projected population its age pattern."""

from collections.abc import Mapping, Sequence

import numpy as np

from mortalis.core.arrays import FloatArray
from mortalis.core.errors import Fault, InvalidInput, listing
from mortalis.core.grids import Span
from mortalis.core.keys import Sex
from mortalis.core.notices import Notice
from mortalis.core.observations import Series
from mortalis.demography.closing.old_ages import OLDEST_MODELLED, YOUNGEST_JOIN, closed_end
from mortalis.demography.hidden_deaths import estimated_deaths
from mortalis.models.e0.plan.histories import by_population, of_populations
from mortalis.models.planning import FEWEST_YEARS
from mortalis_schemas.e0_projections import RateSettings

_FIELD = "rates.dataset"


def match_patterns(
    rates: Sequence[Series],
    settings: RateSettings,
    span: Span,
    projected: Mapping[str, Sequence[Sex]],
    country_of: Mapping[str, str],
    renamed: Mapping[str, str],
    warnings: list[str],
) -> dict[str, tuple[Series, ...]]:
    """`projected` has the sexes of each population, and `renamed` the countries that gave way to a region's name."""
    at_hand = by_population(of_populations(rates, settings.select.populations, "rates.select"))
    if settings.population is not None and settings.population not in at_hand:
        message = f"The rates have no population {settings.population!r}; the choices are {listing(at_hand)}."
        raise InvalidInput(message, field="rates.population")
    countries = [name for name in projected if name not in country_of]
    shared = settings.population or (next(iter(at_hand)) if len(at_hand) == 1 == len(countries) else None)
    names = {name: name for name in at_hand}
    if len((names.keys() - renamed) & {*countries}) > len((names.keys() - renamed) & country_of.keys()):
        # Among rates of countries, Georgia is the country.
        names = {renamed.get(name, name): name for name in names}
    checked: dict[str, tuple[Series, ...]] = {}
    patterns = {}
    lacking = []
    for population, sexes in projected.items():
        source = shared or names.get(population) or names.get(country_of.get(population, ""), "")
        if not set(sexes) & at_hand.get(source, {}).keys():
            lacking.append(population)
            continue
        lacking += [f"{population} ({sex})" for sex in sexes if sex not in at_hand[source]]
        if source not in checked:
            wanted = [one for sex, one in at_hand[source].items() if sex != "total" or sex in sexes]
            checked[source] = tuple(_usable(one, span) for one in wanted)
        patterns[population] = checked[source]
    if not patterns:
        message = (
            f"The rates are of {listing(one.key for one in rates)}, and none is projected. Name the population "
            "whose age pattern is to be used in rates.population; it needs the sexes that are projected."
        )
        raise InvalidInput(message, field=_FIELD)
    if shared and not settings.population and shared not in projected:
        message = f"The age pattern is that of {shared}, the only population in the rates."
        warnings.append(Notice("pattern_borrowed", message))
    if lacking:
        message = f"The rates have no age pattern for {listing(lacking)}, which have e0 but no death rates."
        warnings.append(Notice("series_left_out", message))
    return patterns


def kept_ages(series: Series) -> int:
    """How many age groups are taken from the data. Kannisto's law stands in for the rest."""
    return int((series.ages.values + series.ages.widths <= OLDEST_MODELLED).sum())


def positive_rates(series: Series) -> FloatArray:
    """[kept age, year]. No deaths count as half a death, a censored cell as its estimate, and a bare 0 as not known."""
    deaths = np.where(series.censored | (series.deaths == 0), np.maximum(estimated_deaths(series), 0.5), np.nan)
    filled = deaths / np.where(series.exposure > 0, series.exposure, np.nan)
    return np.where(series.rate > 0, series.rate, filled)[: kept_ages(series)]


def _usable(series: Series, span: Span) -> Series:
    ages = series.ages
    if ages.first > 0 or closed_end(ages) < YOUNGEST_JOIN or (ages.values[: kept_ages(series)] >= 60).sum() < 2:
        message = (
            f"An age pattern needs rates from birth up to {YOUNGEST_JOIN} at least, with two closed groups from 60 to "
            f"100, and {series.key} has {len(ages)} groups over {ages.extent}."
        )
        raise InvalidInput(message, field=_FIELD)
    series = series.cut(slice(None), series.years.within(span, "rates.select.years"))
    rates = positive_rates(series)
    known = np.isfinite(rates)
    if (count := int(known.any(axis=0).sum())) < FEWEST_YEARS:
        message = f"{series.key} has rates in {count} of the selected periods; an age pattern needs {FEWEST_YEARS}."
        raise InvalidInput(message, field=_FIELD)
    if not known.any(axis=1).all():
        age = int(known.any(axis=1).argmin())
        message = f"{series.key} has no positive rate at age {ages.label(age)} in any period."
        raise InvalidInput(message, [Fault(message, _FIELD, cell={**series.key._asdict(), "age": ages.starts[age]})])
    if (np.nanmax(rates, axis=1) < (1 + 1e-6) * np.nanmin(rates, axis=1)).all():
        raise InvalidInput(f"The rates of {series.key} never change, so they show no pattern of change.", field=_FIELD)
    return series
