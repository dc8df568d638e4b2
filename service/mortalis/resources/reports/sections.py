"""The figures and tables of a report. What cannot be worked out for a fit is replaced by the reason."""

from base64 import b64encode
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from mortalis.core.arrays import Document
from mortalis.core.errors import InvalidInput
from mortalis.core.keys import SeriesKey
from mortalis.core.summaries import estimate
from mortalis.demography.closing import close, period_expectancy
from mortalis.library.pictures.subject import present_year
from mortalis.library.rates import Window
from mortalis.pictures.canvas import Picture
from mortalis.resources.life_tables import Reading
from mortalis.resources.pictures import expectancy, rates
from mortalis.resources.pictures.parameters import parameters_picture
from mortalis.resources.pictures.subject import Subject
from mortalis.store.records import Resource
from mortalis_schemas.life_tables import LifeTableOptions

_YEARS_AHEAD = (0, 10, 25, 50)
_PENSION_AGE = 65


class Figure(NamedTuple):
    """`svg` is in base 64, or None if `text` says why there is no picture."""

    title: str
    svg: str | None
    text: str


def results(subject: Subject, keys: Sequence[SeriesKey]) -> Document:
    """Period life expectancy at the youngest age and at 65, in the last year fitted and some years ahead."""
    years = subject.basis.surface(keys[0]).years
    last = present_year(subject.basis.surface(keys[0]))
    columns = sorted({int(years.locate(last + ahead)) for ahead in _YEARS_AHEAD if last + ahead < years.end})
    rows = []
    notes = []
    for key in keys:
        try:
            closed = close(subject.basis, key)
        except InvalidInput as error:
            notes.append(f"There is no life expectancy. {error.detail}")
            continue
        for position, age in enumerate(closed.ages.starts):
            if position == 0 or age == _PENSION_AGE:
                cells = [estimate(period_expectancy(closed, slice(at, at + 1), position)) for at in columns]
                rows.append({"key": key, "age": age, "cells": cells})
        notes += [closed.description, *closed.notes]
    return {"years": [years.label(at) for at in columns], "rows": rows, "notes": list(dict.fromkeys(notes))}


def coverage(subject: Subject, fit: Resource, keys: Sequence[SeriesKey]) -> list[Document]:
    """How much data each series was fitted to."""
    rows = []
    for key in keys:
        surface = subject.basis.surface(key)
        if (series := subject.observed(key, surface)) is None:
            continue
        series = series.cut(slice(None), series.years.within((surface.years.first, fit.document["last_observed"])))
        rows.append(
            {
                "key": key,
                "ages": series.ages.extent,
                "years": series.years.extent,
                "observed": int(series.observed.sum()),
                "censored": int(series.censored.sum()),
                "missing": int((~series.informed).sum()),
                "deaths": float(np.sum(series.deaths[series.counted])) if series.has_counts else None,
                "exposure": float(np.sum(series.exposure[series.counted])) if series.has_counts else None,
            }
        )
    return rows


def areas(subject: Subject, population: str | None, sex: str | None) -> list[Figure]:
    sexes = dict.fromkeys(key.sex for key in subject.basis.select(population, sex))
    every = (Reading(subject.basis.id, population, one, LifeTableOptions()) for one in sexes)
    draw = partial(expectancy.areas_compared, subject.workspace, age=None, year=None, kind="period")
    text = "Intervals that overlap do not settle the order of two areas."
    return [_figure("Areas", partial(draw, reading), text) for reading in every]


def figures(subject: Subject, key: SeriesKey) -> list[Figure]:
    workspace = subject.workspace
    id = subject.basis.id
    window = Window(id, *key)
    ages = subject.basis.surface(key).ages
    # The very youngest and oldest ages are the noisiest, and the least often priced.
    usual = replace(window, ages=(25, 85)) if ages.first <= 25 and ages.last >= 85 else window
    return [
        _figure(
            "Life expectancy",
            partial(expectancy.expectancy_fan, workspace, Reading(id, *key, LifeTableOptions()), None, None, "period"),
            "The points are worked out from the data at the fitted ages, in each year that has a rate at all of them.",
        ),
        _figure(
            "Death rates",
            partial(rates.rates_by_year, workspace, usual),
            "Any points right of the dashed line are data that the fit did not use.",
        ),
        _figure(
            "Death rates by age",
            partial(rates.rates_by_age, workspace, window),
            "A cell without deaths has no place on a log scale, and no point.",
        ),
        _figure(
            "Improvements",
            partial(rates.improvement_map, workspace, window),
            "An upright stripe is a good or a bad year, and a rising diagonal is a cohort.",
        ),
        _figure(
            "Residuals",
            partial(rates.residual_map, workspace, window),
            "A model that fits leaves no pattern. Bands, patches and diagonals are structure that it lacks.",
        ),
        _figure("Parameters", partial(parameters_picture, workspace, id, None, *key), ""),
    ]


def _figure(name: str, draw: Callable[[], Picture], text: str) -> Figure:
    try:
        picture = draw()
    except InvalidInput as error:
        return Figure(name, None, error.detail)
    return Figure(picture.caption.title, b64encode(picture.render("svg")).decode(), text)
