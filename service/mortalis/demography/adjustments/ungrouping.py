"""A series in single ages. Counts keep each group's deaths and exposure; bare rates keep each group's nqx."""

from collections.abc import Callable

import numpy as np

from mortalis.core.arrays import FloatArray
from mortalis.core.grids import AgeGrid
from mortalis.core.observations import Series
from mortalis.demography.adjustments.regrouping import rebuilt, summable
from mortalis.demography.life_table import Rules, life_table
from mortalis.demography.pclm import pclm
from mortalis.demography.splitting import pchip, share_out, single_ages, spans, split_rates

_NATION = 3e7
"""Exposure is no Poisson count, so it is smoothed as if it were this large, whatever its own size."""
_LIVES = 1e5
"""Bare rates are smoothed as the deaths of a life table with this radix."""
_BATCH = 64


def by_pclm(series: Series, last_age: int = 110, penalty: float | None = None) -> Series:
    """The open group is spread up to `last_age`, which becomes the open group."""
    ages = series.ages
    rules = Rules(series.key.sex)
    top = max(ages.last, last_age)
    singles = AgeGrid(tuple(range(ages.first, top + 1)), None) if ages.is_open else single_ages(ages)
    widths = np.diff([*ages.starts, singles.last + 1])
    anchor = ages.is_open and top >= 105

    def smooth(deaths: FloatArray, exposure: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Exposure and rates [year, single age]."""
        years, rates = np.full((2, len(deaths), len(singles)), np.nan)
        total = np.nansum(exposure, axis=1, keepdims=True)
        for rows in np.array_split(known := np.flatnonzero(total > 0), len(known) // _BATCH + 1):
            if len(rows):
                shape = pclm(exposure[rows] * _NATION / total[rows], widths, penalty=1.0, anchor=anchor).fitted
                years[rows] = share_out(exposure[rows], shape, widths)
                rates[rows] = pclm(deaths[rows], widths, years[rows], penalty, anchor=anchor).fitted
        return years, rates

    deaths, exposure = summable(series)
    years, shape = smooth(deaths, exposure)
    rate = np.full_like(years, np.nan)
    if (series.observed & np.isnan(series.exposure)).any():
        table = life_table(series.rate.T, ages, rules, _LIVES)
        lived, hazard = smooth(table.dx, table.Lx)
        closed = split_rates(series.rate.T, ages, rules, hazard)[:, : widths[np.isfinite(ages.widths)].sum()]
        dying = share_out(table.dx, lived * hazard, widths)
        np.divide(dying, lived, out=rate, where=lived > 0)
        rate[:, : closed.shape[1]] = closed
    return rebuilt(series, singles, share_out(deaths, years * shape, widths), years, rate)


def by_pchip(series: Series) -> Series:
    """The open group stays as it is."""
    return _by_rates(series, lambda rates: split_rates(rates, series.ages, Rules(series.key.sex)))


def by_kostaki(series: Series, standard: FloatArray) -> Series:
    """`standard` is a hazard for each single age of the closed groups. The open group stays as it is."""
    return _by_rates(series, lambda rates: split_rates(rates, series.ages, Rules(series.key.sex), standard))


def _by_rates(series: Series, split: Callable[[FloatArray], FloatArray]) -> Series:
    ages = series.ages
    widths = spans(series.ages)
    closed = np.isfinite(series.ages.widths)
    deaths, exposure = summable(series)
    years = np.c_[pchip(exposure[:, closed], widths[closed]), exposure[:, ~closed]]
    rates = split(series.rate.T)
    # A zero rate gives no shape, and any deaths beside it go by exposure.
    return rebuilt(series, single_ages(ages), share_out(deaths, years * (rates + 1e-300), widths), years, rates)
