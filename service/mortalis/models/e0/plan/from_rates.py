"""Life expectancies of what holds death rates: a dataset, or the paths of a fit."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from mortalis.core.basis import Basis, Surface
from mortalis.core.e0_paths import E0Paths
from mortalis.core.errors import InvalidInput, listing
from mortalis.core.keys import SeriesKey
from mortalis.core.notices import Notice
from mortalis.core.observations import E0Series, Series
from mortalis.core.paths import Paths
from mortalis.demography.closing import Closed, close, period_expectancy
from mortalis.demography.hidden_deaths import estimated_deaths
from mortalis.models.e0.plan.inputs import GivenSeries


def observed_e0(rates: Sequence[Series], field: str) -> tuple[tuple[E0Series, ...], list[str]]:
    """Period e0 with the default closing, and warnings. A censored cell counts as an estimate within its range."""
    series = []
    gaps = []
    for one in rates:
        estimate = estimated_deaths(one) / np.where(one.censored, one.exposure, np.nan)
        filled = replace(one, rate=np.where(one.censored, estimate, one.rate))
        e0 = period_expectancy(_from_birth(one.key, filled, field))[0]
        series.append(E0Series(one.key, one.years, e0, one.region))
        if (np.isnan(e0) & one.informed.any(axis=0)).any():
            gaps.append(one.key)
    warnings: list[str] = []
    if gaps:
        message = f"Years with a missing cell have no e0 in `{field}`, for {listing(gaps)}."
        warnings.append(Notice("cells_ignored", message))
    if censored := [one.key for one in rates if one.censored.any()]:
        message = f"Censored deaths count as one estimate within their range in the e0 of {listing(censored)}."
        warnings.append(Notice("cells_approximated", message))
    return tuple(series), warnings


def fitted_e0(basis: Basis, key: SeriesKey, field: str) -> GivenSeries:
    """Of a basis whose surfaces are `Paths`. The series is loaded again when it is read, so that none is held."""
    paths = basis.surface(key)
    if not isinstance(paths, Paths):
        raise InvalidInput(f"{basis.id} holds no paths for {key}.", field=field)
    _from_birth(key, paths, field)
    return GivenSeries(key, paths.years, paths.last_observed, paths.draws, partial(_read, basis, key, field))


def _read(basis: Basis, key: SeriesKey, field: str) -> E0Paths:
    paths = basis.surface(key)
    assert isinstance(paths, Paths)
    e0 = period_expectancy(_from_birth(key, paths, field))
    if not np.isfinite(e0).all():
        raise InvalidInput(f"Some draws of {key} in {basis.id} have no finite life expectancy.", field=field)
    return E0Paths(key, paths.years, paths.last_observed, np.empty(0), e0)


def _from_birth(key: SeriesKey, surface: Surface, field: str) -> Closed:
    needs = f"Life expectancy at birth needs rates from age 0 to old age, and {key} has {surface.ages.extent}."
    if surface.ages.first > 0:
        raise InvalidInput(needs, field=field)
    try:
        return close(Basis.of({key: surface}), key)
    except InvalidInput:
        raise InvalidInput(needs, field=field) from None
