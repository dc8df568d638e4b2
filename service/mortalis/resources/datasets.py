"""Datasets: store what was uploaded, and load it again."""

import hashlib
from collections.abc import Sequence

import numpy as np

from mortalis.core.arrays import BoolArray, Document
from mortalis.core.basis import Basis
from mortalis.core.errors import InvalidInput
from mortalis.core.keys import SeriesKey, select_keys
from mortalis.core.notices import among, notice_fields, notices_in
from mortalis.core.observations import NO_SOURCE, E0Series, LifeExpectancies, Observations, Series
from mortalis.demography.quality.carried import checked_notices
from mortalis.resources.series import describe_series, stored_keys, stored_regions
from mortalis.store.records import Draft, Kind, Part, Resource
from mortalis.store.workspace import Workspace
from mortalis_schemas.common import Selection

DATASET = Kind("ds", "dataset", "datasets")
SERIES = "series"


def draft(
    content: Observations | LifeExpectancies,
    name: str | None = None,
    lineage: Document | None = None,
    rests_on: Sequence[str] = (),
) -> Draft:
    """`lineage` says how a derived dataset was made. It is shown with the dataset, and is part of its identity."""
    parts = [Part(SERIES, series.bundle(), series.key) for series in content.series]
    hashed = hashlib.sha256()
    for part in parts:
        hashed.update(part.bundle.encode())
    document = {**_summary(content), "data_hash": hashed.hexdigest(), **(lineage or {})}
    return Draft(DATASET, [hashed.hexdigest(), lineage], document, parts, rests_on, name)


def load_observations(workspace: Workspace, id: str, select: Selection | None = None) -> Observations:
    """The selected series, and no others, of a dataset of rates or counts."""
    dataset, select = _with_rates(workspace, id, "dataset"), select or Selection()
    keys = select_keys(stored_keys(dataset), select.populations, select.sexes, "select")
    loaded = Observations(tuple(load_series(workspace, dataset, key) for key in keys), _notes(dataset))
    return loaded.select(ages=select.ages, years=select.years)


def load_life_expectancies(workspace: Workspace, id: str, field: str = "dataset") -> LifeExpectancies:
    dataset = workspace.get(id, DATASET, field)
    if dataset.document["content"] != "e0":
        raise InvalidInput(f"The dataset {id} holds death rates, and this needs one with an e0 column.", field=field)
    series = (E0Series.from_bundle(workspace.part(dataset, SERIES, key)) for key in stored_keys(dataset))
    return LifeExpectancies(tuple(series), _notes(dataset))


def load_series(workspace: Workspace, dataset: Resource, key: SeriesKey) -> Series:
    return workspace.decoded(dataset, SERIES, key, Series.from_bundle)


def as_basis(workspace: Workspace, id: str) -> Basis:
    dataset = _with_rates(workspace, id, "basis")
    return Basis(
        id,
        stored_keys(dataset),
        lambda key: load_series(workspace, dataset, key),
        notices_in(dataset.document),
        stored_regions(dataset),
    )


def _notes(dataset: Resource) -> tuple[str, ...]:
    notices = notices_in(dataset.document)
    return (*(note for note in dataset.document["notes"] if note not in notices), *notices)


def _with_rates(workspace: Workspace, id: str, field: str) -> Resource:
    dataset = workspace.get(id, DATASET, field)
    if dataset.document["content"] == "e0":
        message = f"The dataset {id} holds life expectancies, not death rates. POST /v1/e0-projections can use it."
        raise InvalidInput(message, field=field)
    return dataset


def _summary(content: Observations | LifeExpectancies) -> Document:
    every: Sequence[Series | E0Series] = content.series
    rates = [series for series in every if isinstance(series, Series)]
    informed = [_informed(series) for series in every]
    censored = sum(int(series.censored.sum()) for series in rates)
    known = sum(int(cells.sum()) for cells in informed)
    years = (series.years.values[cells.any(axis=0)] for series, cells in zip(every, informed, strict=True))
    only_rates = any((series.observed & ~series.counted).any() for series in rates)
    return {
        "content": "e0" if not rates else "rates" if only_rates else "counts",
        **describe_series(content.keys, {series.key.population: series.region for series in every if series.region}),
        "ages": sorted({age for series in rates for age in series.ages.starts}),
        "years": sorted({year for starts in years for year in starts.tolist()}),
        "sources": sorted({source for series in rates for source in series.sources} - {NO_SOURCE}),
        "cells": {
            "observed": known - censored,
            "missing": sum(cells.size for cells in informed) - known,
            "censored": censored,
        },
        "notes": list(content.notes),
        **notice_fields(checked_notices(content) if isinstance(content, Observations) else among(content.notes)),
    }


def _informed(series: Series | E0Series) -> BoolArray:
    """[age, year]"""
    return series.informed if isinstance(series, Series) else np.isfinite(series.e0)[None]
