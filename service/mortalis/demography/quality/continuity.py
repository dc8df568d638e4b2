"""Deaths that collapse or jump against the neighbouring years, beyond what chance, wars or pandemics give.

Each age group, each decade of age and two broad bands are compared with their own running median over the years. A
median passes over a fault that lasts a few years, and steps with one that lasts longer; those steps are taken out.
"""

from collections.abc import Iterator

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from mortalis.core.arrays import BoolArray, FloatArray
from mortalis.core.grids import YearGrid
from mortalis.core.notices import Notice
from mortalis.core.observations import Series
from mortalis.demography.quality.counts import (
    FEWEST_BARE_YEARS,
    SIGMAS,
    StackedCounts,
    least_expected,
    median,
    most_expected,
)
from mortalis.demography.quality.findings import Finding

THRESHOLDS = {
    "collapse_young": 4.0,
    "collapse_old": 2.0,
    "jump_young": 8.0,
    "jump_in_war": 40.0,
    "jump_old": 3.0,
}
"""Factors on the rate. Ages are old from `_OLD`, and the limit in war is for men and totals at `_FIGHTING` ages."""
_OLD = 50
_FIGHTING = (15, _OLD)
_BANDS = (*((age, age + 10) for age in range(0, 100, 10)), (1, _OLD), (_OLD, 100))
_WINDOW_YEARS = 15
"""Over twice as long as a world war."""
_FEWEST_YEARS = 3
_TREND = 0.02
"""The yearly change in a log rate that is allowed for where the years compared lie to one side, or far apart."""


def discontinuities(counts: StackedCounts) -> Iterator[Finding]:
    if len(counts.years) < _FEWEST_YEARS or not len(bands := _bands(counts)):
        return
    deaths, exposure = (_by_band(values, bands) for values in (counts.deaths, counts.exposure))
    deaths[[_has_unknown_noise(series) for series in counts.series]] = np.nan
    collapse, jump = _limits(counts, bands)
    lowest, highest = _usual_rates(deaths, exposure, counts.years, collapse)
    slack = np.exp(_TREND * _off_centre(counts.years))
    least = lowest * exposure / slack
    most = highest * exposure * slack
    # The whole factor must show in the rate, and its root must remain when chance is allowed for.
    too_few = (deaths < least / collapse) & (most_expected(deaths, SIGMAS) < least / np.sqrt(collapse))
    too_many = (deaths > most * jump) & (least_expected(deaths, SIGMAS) > most * np.sqrt(jump))
    usual = np.sqrt(lowest * highest) * exposure
    for found, expected in ((too_few, usual), (too_many, np.fmax(usual, highest * exposure / 2))):
        for series, year in np.argwhere(found.any(axis=1)).tolist():
            own = found[series, :, year]
            ratio = deaths[series, own, year].sum() / expected[series, own, year].sum()
            yield Finding(series, year, _flag(counts, bands[own].any(axis=0), ratio))


def _has_unknown_noise(series: Series) -> bool:
    return not series.counted.any() and int(series.observed.any(axis=0).sum()) < FEWEST_BARE_YEARS


def _bands(counts: StackedCounts) -> BoolArray:
    """[band, age]"""
    own = np.eye(len(counts.ages), dtype=bool)[counts.ages_within(0)]
    wider = {tuple(band) for band in (counts.ages_within(*span) for span in _BANDS) if band.sum() > 1}
    return np.array([*own, *sorted(wider)], bool)


def _by_band(values: FloatArray, bands: BoolArray) -> FloatArray:
    """[series, band, year], and NaN where the band lacks a cell."""
    members = bands.astype(float)
    return np.where(members @ np.isnan(values) > 0, np.nan, members @ np.nan_to_num(values))


def _limits(counts: StackedCounts, bands: BoolArray) -> tuple[FloatArray, FloatArray]:
    """The factors of a collapse [band, 1] and of a jump [series, band, 1]."""
    is_young = bands @ counts.ages_within(0, _OLD)[:, None]
    ends = counts.ages.values + counts.ages.widths
    may_fight = bands @ ((ends > _FIGHTING[0]) & (counts.ages.values < _FIGHTING[1]))[:, None]
    has_men = np.array([series.key.sex != "female" for series in counts.series])[:, None, None]
    collapse = np.where(is_young, THRESHOLDS["collapse_young"], THRESHOLDS["collapse_old"])
    jump = np.where(is_young, THRESHOLDS["jump_young"], THRESHOLDS["jump_old"])
    return collapse, np.where(has_men & may_fight, THRESHOLDS["jump_in_war"], jump)


def _usual_rates(
    deaths: FloatArray, exposure: FloatArray, years: YearGrid, largest_step: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """Bounds [series, band, year] on the rate that other years imply. They are wide where those have few deaths."""
    lowest = _running_median(least_expected(deaths, 1) / exposure, years)
    highest = _running_median(most_expected(deaths, 1) / exposure, years)
    largest_step = largest_step * np.exp(_TREND * years.step)
    rises = lowest[..., 1:] / highest[..., :-1]
    falls = highest[..., 1:] / lowest[..., :-1]
    size = np.fmax(rises, 1 / falls)
    has_steps = (size > largest_step).any(axis=-1, keepdims=True)
    if not has_steps.any():
        return lowest, highest
    # The step that ends a fault may look smaller than the one that began it, and must not be missed.
    is_step = has_steps & (size > np.sqrt(largest_step))
    steps = np.where(is_step, np.log(highest[..., 1:] / highest[..., :-1]), 0)
    level = np.cumulative_sum(steps, axis=-1, include_initial=True)
    # The level that most years share is taken for the right one. Of two that are as common, it is the higher.
    known = np.sort(np.where(np.isnan(deaths), np.nan, level), axis=-1)
    common = np.take_along_axis(known, np.isfinite(known).sum(axis=-1, keepdims=True) // 2, axis=-1)
    factor = np.exp(common - level)
    return np.where(factor > 1, highest / 2, lowest) * factor, highest * factor


def _window(years: YearGrid) -> int:
    """An odd number of periods."""
    width = min(max(_WINDOW_YEARS // years.step, 5), len(years))
    return width - 1 + width % 2


def _running_median(values: FloatArray, years: YearGrid) -> FloatArray:
    """Over the last axis. The first and last years take the nearest whole window."""
    width = _window(years)
    medians = median(sliding_window_view(values.astype(np.float32), width, axis=-1), _FEWEST_YEARS)
    return np.pad(medians, ((0, 0), (0, 0), (width // 2, width // 2)), mode="edge").astype(float)


def _off_centre(years: YearGrid) -> FloatArray:
    """[year]: how many years each lies from the middle of its window."""
    half = _window(years) // 2
    return np.abs(years.values - years.values[np.clip(np.arange(len(years)), half, len(years) - 1 - half)])


def _flag(counts: StackedCounts, ages: BoolArray, ratio: float) -> Notice:
    positions = np.flatnonzero(ages)
    # Ages from 100 are too sparse to check, and share the fault of the nineties.
    stop = len(ages) if not counts.ages_within(0)[positions[-1] + 1 :].any() else positions[-1] + 1
    span = counts.ages.cut(slice(positions[0], stop))
    size = f"{ratio:,.0f} times" if ratio > 1 else f"{100 * ratio:.2g}% of"
    where = f"at age {span.label(0)}" if len(span) == 1 else f"within the ages {span.extent}"
    message = f"Death rates {where} are {size} those that the other years imply."
    return Notice("deaths_implausible", message, ages=span.starts)
