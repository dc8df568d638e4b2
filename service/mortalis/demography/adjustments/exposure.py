"""Exposure from counts of people on one day. Each function reads the `exposure` column as those counts."""

import numpy as np

from mortalis.core.arrays import FloatArray
from mortalis.core.errors import InvalidInput
from mortalis.core.observations import Series
from mortalis.demography.adjustments.cells import with_cells
from mortalis.demography.separation import child_years, infant_years
from mortalis.demography.splitting import pchip, spans


def from_census_by_deaths(series: Series) -> Series:
    """Lu, Hanewald and Wang (2021), equation 22: P + (a / n) D, for the deaths of the twelve months before the census.

    a / n is a half, but at ages 0 and 1-4, which follow Coale and Demeny.
    """
    ages = series.ages
    sex = series.key.sex
    share = np.full_like(series.deaths, 0.5)
    if ages.first == 0 and ages.widths[0] == 1:
        m0 = np.nan_to_num(series.rate[0])
        share[0] = infant_years(m0, sex, "coale_demeny")
        if len(ages) > 1 and ages.widths[1] == 4:
            share[1] = child_years(m0, sex) / 4
    return with_cells(series, exposure=series.exposure + share * np.nan_to_num(series.deaths))


def from_census_by_cohorts(series: Series) -> Series:
    """Gu and others (2016), section 2.1: the mean of the census and its cohorts a year before, without migration.

    Those who passed an exact age in that year are the census's people in the year of age above it, and half of the
    deaths there. In a wide group these come from a smooth curve through it and its neighbours.
    """
    people = series.exposure.T
    deaths = np.nan_to_num(series.deaths.T)
    if np.isfinite(series.ages.widths).sum() < 2:
        raise InvalidInput(f"The cohort form needs two closed age groups at least, and {series.key} has fewer.")
    passing = _at_edges(people, series) + _at_edges(deaths, series) / 2
    year_before = np.maximum(people + deaths - passing[:, :-1] + passing[:, 1:], 0)
    return with_cells(series, exposure=((people + year_before) / 2).T)


def _at_edges(counts: FloatArray, series: Series) -> FloatArray:
    """[year, edge]: the count in the single age that starts at each edge of the groups, the last one's end included."""
    closed = np.isfinite(series.ages.widths)
    widths = spans(series.ages)[closed]
    singles = pchip(counts[:, closed], widths)
    before = singles[:, -2]
    last = singles[:, -1]
    following = last * np.minimum(np.divide(last, before, out=np.ones_like(last), where=before > 0), 1)
    starts = np.c_[singles[:, np.cumsum(widths) - widths], following]
    # Where records stop short of the grid, the last age with a count stands for the next.
    starts[:, 1:] = np.where(np.isnan(starts[:, 1:]), singles[:, np.cumsum(widths) - 1], starts[:, 1:])
    if not series.ages.is_open:
        return starts
    return np.c_[starts[:, :-1], np.fmin(following, counts[:, -1]), np.zeros(len(counts))]


def from_january_populations(series: Series) -> Series:
    """The mean of the populations on 1 January of each year and the next. The last year is dropped."""
    if len(series.years) < 2 or not series.years.is_single:
        raise InvalidInput(f"This needs 1 January populations in two single years in a row, which {series.key} lacks.")
    earlier = series.cut(slice(None), slice(0, len(series.years) - 1))
    return with_cells(earlier, exposure=(series.exposure[:, :-1] + series.exposure[:, 1:]) / 2)
