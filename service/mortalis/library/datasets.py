"""What a dataset says of itself: its extent, its hash and the notices of its quality checks."""

import hashlib
from collections.abc import Sequence

import numpy as np

from mortalis.core.arrays import BoolArray, Document
from mortalis.core.notices import among, notice_fields, notices_in
from mortalis.core.observations import NO_SOURCE, E0Series, LifeExpectancies, Observations, Series
from mortalis.demography.quality.carried import checked_notices
from mortalis.library.series import describe_series
from mortalis_schemas.adjustments import AdjustmentRequest


def describe_dataset(content: Observations | LifeExpectancies, lineage: Document | None = None) -> Document:
    """`lineage` says how a derived dataset was made."""
    hashed = hashlib.sha256()
    for series in content.series:
        hashed.update(series.bundle().encode())
    return {**_summary(content), "data_hash": hashed.hexdigest(), **(lineage or {})}


def lineage_of(parent: str, request: AdjustmentRequest) -> Document:
    return {"parent": parent, **request.model_dump(mode="json", exclude={"name"})}


def notes_in(document: Document) -> tuple[str, ...]:
    """The notes that a dataset's observations carry on: those of its reading, and then all its notices."""
    notices = notices_in(document)
    return (*(note for note in document["notes"] if note not in notices), *notices)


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
