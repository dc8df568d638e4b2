"""A dataset's cells, in the columns that an upload may have."""

from collections.abc import Sequence

import numpy as np

from mortalis.core.observations import E0Series, Series
from mortalis.core.table import Column, Table


def cell_table(every: Sequence[Series | E0Series]) -> Table:
    """Years without any data are left out; other missing cells have empty values."""
    columns = [_rate_columns(series) if isinstance(series, Series) else _e0_columns(series) for series in every]
    return Table.stack(columns, {})


def _rate_columns(series: Series) -> dict[str, Column]:
    has_data = series.observed | np.isfinite(series.deaths) | np.isfinite(series.exposure)
    years, ages = np.nonzero(np.broadcast_to(has_data.any(axis=0), has_data.shape).T)
    widths = series.ages.reported_widths
    floors = np.zeros(has_data.shape) if series.censored_from is None else series.censored_from
    return {
        **_shared_columns(series, years),
        "age": series.ages.values[ages],
        "age_width": [widths[age] for age in ages.tolist()],
        "deaths": series.deaths[ages, years],
        "exposure": series.exposure[ages, years],
        "rate": series.rate[ages, years],
        "censored_below": np.where(series.censored, series.censored_below, np.nan)[ages, years],
        "censored_from": np.where(floors > 0, floors, np.nan)[ages, years],
        "source": [series.sources[code] or None for code in series.source[ages, years].tolist()],
    }


def _e0_columns(series: E0Series) -> dict[str, Column]:
    years = np.flatnonzero(np.isfinite(series.e0))
    return {**_shared_columns(series, years), "e0": series.e0[years]}


def _shared_columns(series: Series | E0Series, years: np.ndarray) -> dict[str, Column]:
    return {
        "population": [series.key.population] * len(years),
        "region": [series.region] * len(years),
        "sex": [series.key.sex] * len(years),
        "year": series.years.values[years],
        "year_width": series.years.widths[years].astype(int),
    }
