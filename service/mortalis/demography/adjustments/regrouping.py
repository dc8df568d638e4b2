"""Ages gathered into wider groups, and areas into larger ones."""

from collections.abc import Sequence

import numpy as np

from mortalis.core.arrays import FloatArray
from mortalis.core.errors import InvalidInput, listing
from mortalis.core.grids import AgeGrid
from mortalis.core.keys import SeriesKey
from mortalis.core.observations import Series
from mortalis.demography.life_table import Rules
from mortalis.demography.splitting import edges_of, gather, gather_rates


def rebuilt(series: Series, ages: AgeGrid, deaths: FloatArray, exposure: FloatArray, rate: FloatArray) -> Series:
    """The series on other ages, from arrays [year, age]. Each cell keeps the source of the age at which it starts."""
    source = series.source[series.ages.locate(np.clip(ages.values, series.ages.first, series.ages.last))]
    labels = {"source": source, "sources": series.sources, "region": series.region}
    return Series.of(series.key, ages, series.years, deaths=deaths.T, exposure=exposure.T, rate=rate.T, **labels)  # type: ignore[arg-type]


def summable(series: Series) -> tuple[FloatArray, FloatArray]:
    """Deaths and exposure [year, age], with 0 where nobody was at risk. From age 100 an empty cell is taken as such."""
    empty = np.isnan(series.deaths) & np.isnan(series.exposure) & ~series.observed
    nobody = (series.exposure == 0) | (empty & (series.ages.values >= 100)[:, None] & series.counted.any(axis=0))
    deaths = np.where(series.counted, series.deaths, series.rate * series.exposure)
    return np.where(nobody, np.nan_to_num(series.deaths), deaths).T, np.where(nobody, 0, series.exposure).T


def regroup_ages(series: Series, groups: AgeGrid, field: str = "ages") -> Series:
    """Counts are summed, and a group with a missing cell is missing. Bare rates are weighted by their life table."""
    if strangers := sorted(edges_of(groups) - edges_of(series.ages)):
        message = f"No age group of {series.key} starts at {listing(strangers)}. Ungroup first, to split a group."
        raise InvalidInput(message, field=field)
    if groups.is_open and not series.ages.is_open:
        message = f"{series.key} stops at age {series.ages.extent}, so it cannot fill an open group."
        raise InvalidInput(message, field=field)
    deaths, exposure = (gather(counts, series.ages, groups) for counts in summable(series))
    rate = np.full_like(deaths, np.nan)
    if (series.observed & np.isnan(series.exposure)).any():
        rate = gather_rates(series.rate.T, series.ages, groups, Rules(series.key.sex))
    return rebuilt(series, groups, deaths, exposure, rate)


def pool(members: Sequence[Series], name: str, region: str | None = None, field: str = "areas") -> Series:
    """The sum of series of one sex."""
    first = members[0]
    for series in members:
        if (series.ages, series.years) != (first.ages, first.years):
            message = f"{series.key} and {first.key} have different ages or years. Select or regroup them to match."
            raise InvalidInput(message, field=field)
        if np.isnan(series.exposure).all():
            raise InvalidInput(f"Areas are added by their exposures, and {series.key} has none.", field=field)
    deaths, exposure = np.sum([summable(series) for series in members], axis=0)
    key = SeriesKey(name, first.key.sex)
    labels = first.sources
    return Series.of(
        key,
        first.ages,
        first.years,
        deaths=deaths.T,
        exposure=exposure.T,
        source=first.source,
        sources=labels,
        region=region,
    )
