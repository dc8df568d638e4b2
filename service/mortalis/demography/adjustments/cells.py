"""New values in the cells of a series."""

import numpy as np

from mortalis.core.arrays import FloatArray
from mortalis.core.observations import Series


def with_cells(
    series: Series,
    *,
    deaths: FloatArray | None = None,
    exposure: FloatArray | None = None,
    rate: FloatArray | None = None,
    censored_below: FloatArray | None = None,
    censored_from: FloatArray | None = None,
) -> Series:
    """The same grids with other arrays [age, year]. A rate that came from counts follows them."""
    return Series.of(
        series.key,
        series.ages,
        series.years,
        deaths=series.deaths if deaths is None else deaths,
        exposure=series.exposure if exposure is None else exposure,
        rate=np.where(series.counted, np.nan, series.rate) if rate is None else rate,
        censored_below=series.censored_below if censored_below is None else censored_below,
        censored_from=series.censored_from if censored_from is None else censored_from,
        source=series.source,
        sources=series.sources,
        region=series.region,
    )


def scaled(series: Series, factor: FloatArray) -> Series:
    """Deaths, rates and the limits of censored counts times `factor` [age, year]. Exposure stays."""
    return with_cells(
        series,
        deaths=series.deaths * factor,
        rate=series.rate * factor,
        censored_below=series.censored_below * factor,
        censored_from=None if series.censored_from is None else series.censored_from * factor,
    )
