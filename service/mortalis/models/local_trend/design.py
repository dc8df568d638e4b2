"""The cells of one population's series in one list, and their collapse onto each year's spline coefficients."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from mortalis.core.arrays import BoolArray, FloatArray, IntArray
from mortalis.core.observations import Series
from mortalis.inference.padding import pad, padded_size
from mortalis.models.local_trend.ages import COARSE, FINE, AgeGroups, age_groups
from mortalis.models.local_trend.prior import (
    COHORT_AGES,
    COHORT_LOADING,
    LASTING_GAP,
    LASTING_GAP_AGES,
    YOUTH_AGES,
    YOUTH_LOADING,
)
from mortalis.models.local_trend.shock_years import fading_steps
from mortalis_schemas.models.common import Likelihood

COHORT_SPACING, COHORT_GAP_SPACING = 5, 10
"""Years between the bumps that the smooth cohort effect, and its gap between the sexes, are made of."""
YOUTH_SPACING = 8

_AGE_LADDER = (76,)
_YEAR_LADDER = (22, 30, 40, 52, 64, 76, 100, 128)
_ASSUMED_BIRTHS = 100_000
"""A year, in the population that stands in for unknown exposures. Its sampling error is rescaled to fit the data."""


class Timeline(NamedTuple):
    """[year], padded to a few lengths so that new data seldom need a compilation."""

    time: FloatArray
    """Years since the last fitted period, so at most 0."""
    live: BoolArray
    shock_size: FloatArray
    """The size of a shock year's shock, and 0 for an ordinary year."""
    fading: BoolArray
    step: float


class Collapsed(NamedTuple):
    """The normal equations of the working data. Columns are minus each static effect's design, then the response."""

    precision: FloatArray
    """[year, sex * fine, sex * fine]"""
    sums: FloatArray
    """[year, sex * fine, column]"""
    gram: FloatArray
    """[column, column]"""


@dataclass(frozen=True, eq=False)
class Design:
    """A row is an age group of one sex, women first. Arrays are [row] or [row, year].

    Rates without counts are held as the counts of an assumed population.
    """

    sex: IntArray
    groups: AgeGroups
    is_open: BoolArray
    cohort_loading: FloatArray
    birth: IntArray
    """Counted from the oldest cell's."""
    deaths: FloatArray
    exposure: FloatArray
    censored_below: FloatArray
    counted: BoolArray
    weight: FloatArray
    """The year's weight, and 0 for a cell that says nothing."""
    source: IntArray
    sources: tuple[str, ...]
    timeline: Timeline
    births: int
    """How many years of birth the padded shape has room for, at the ages where cohorts have an effect."""
    span: int
    """How many of them a cell holds."""
    fewest_deaths: FloatArray | None = None
    """The number that a censored count reaches. None is 0 for all."""

    @property
    def sexes(self) -> int:
        return int(self.sex[-1]) + 1

    @property
    def sign(self) -> FloatArray:
        """[row]: how the gap enters."""
        return 2.0 * self.sex - 1 if self.sexes == 2 else np.ones(len(self.sex))

    @property
    def time(self) -> FloatArray:
        """[year], without padding."""
        return self.timeline.time[: self.birth.shape[1]]

    @property
    def censored_ranges(self) -> tuple[FloatArray, FloatArray]:
        """[row, year]: the fewest and the most deaths that a censored cell may have."""
        fewest = np.zeros(self.deaths.shape) if self.fewest_deaths is None else self.fewest_deaths
        return fewest, np.ceil(self.censored_below) - 1

    @cached_property
    def splines(self) -> FloatArray:
        """[row, sex * fine]"""
        return np.hstack([self.groups.splines * (self.sex == sex)[:, None] for sex in range(self.sexes)])

    @cached_property
    def statics(self) -> FloatArray:
        """[row, year, effect]: the design of the long-run drift, the smooth cohort effects and their gaps."""
        loading = self.cohort_loading[:, None, None]
        # Those born later have been seen only at ages where a cohort has no effect.
        birth = np.minimum(self.birth, self.births - 1)
        common, gap = (bumps(self.births, spacing)[birth] for spacing in (COHORT_SPACING, COHORT_GAP_SPACING))
        long_run = (self.groups.splines @ COARSE.curves)[:, None] * self.time[:, None]
        youth = np.tensordot(self.groups.splines, youth_bumps(self.time - self.timeline.time[0], self.births), 1)
        sign = self.sign[:, None, None]
        return np.concatenate([long_run, loading * common, loading * sign * gap, youth, sign * youth], axis=2)

    def collapse(self, response: FloatArray, weight: FloatArray) -> Collapsed:
        columns = np.concatenate([-self.statics, response[..., None]], axis=2)
        weighted = columns * weight[..., None]
        padded = self.timeline.time.shape
        rows, years, count = columns.shape
        return Collapsed(
            pad((self.splines.T * weight.T[:, None]) @ self.splines, padded),
            pad((self.splines.T @ weighted.reshape(rows, -1)).reshape(-1, years, count).swapaxes(0, 1), padded),
            columns.reshape(-1, count).T @ weighted.reshape(-1, count),
        )

    def log_rates(self, coefficients: FloatArray, statics: FloatArray) -> FloatArray:
        """[row, year, draw] of the smooth parts, from [year, sex * fine, draw] and [effect, draw]."""
        return (self.splines @ coefficients[: self.birth.shape[1]]).swapaxes(0, 1) + self.statics @ statics


def bump_count(births: int, spacing: int) -> int:
    return -(-births // spacing) + 1


def bumps(births: int, spacing: int) -> FloatArray:
    """[birth, bump]: Gaussian curves that sum to about 1."""
    return _bumps_at(np.arange(births), bump_count(births, spacing), spacing)


def youth_bump_count(births: int) -> int:
    """`births` counts them as `Design.births` does, over more ages than youth has."""
    return bump_count(births - _AGE_LADDER[0] + YOUTH_AGES[-1] - YOUTH_AGES[0], YOUTH_SPACING)


def youth_bumps(elapsed: FloatArray, births: int) -> FloatArray:
    """[fine, year, bump], so many years after the first. A cohort's effect in youth is on the splines' coefficients."""
    birth = elapsed + YOUTH_AGES[-1] - FINE.ages[:, None]
    loading = np.interp(FINE.ages, YOUTH_AGES, YOUTH_LOADING)
    return np.asarray(loading[:, None, None] * _bumps_at(birth, youth_bump_count(births), YOUTH_SPACING))


def _bumps_at(birth: FloatArray | IntArray, count: int, spacing: int) -> FloatArray:
    width = 0.65 * spacing
    distance = birth[..., None] - spacing * np.arange(count)
    curves = np.where(np.abs(distance) < 6 * width, np.exp(-((distance / width) ** 2) / 2), 0)
    return curves / (width / spacing * np.sqrt(2 * np.pi))


def lay_out(group: Sequence[Series], weights: FloatArray, shock_size: FloatArray, likelihood: Likelihood) -> Design:
    """`group` is one series, or a population's women and then its men; `weights` and `shock_size` are [year]."""

    def stacked(name: str) -> FloatArray:
        return np.concatenate([getattr(series, name) for series in group])

    years = len(weights)
    step = group[0].years.step
    padded = padded_size(years, _YEAR_LADDER)
    groups = AgeGroups(*map(np.concatenate, zip(*(age_groups(series.ages) for series in group), strict=True)))
    starts = np.concatenate([series.ages.values for series in group])
    widths = np.concatenate([series.ages.widths for series in group])
    usual_width = np.sort(widths)[(len(widths) - 1) // 2]
    informed = stacked("informed") > 0
    known = stacked("counted") + stacked("censored") > 0
    assumed = _ASSUMED_BIRTHS * step * np.maximum(groups.person_years, 1e-5)[:, None]
    exposure = np.where(known, stacked("exposure"), assumed) * informed
    names = np.concatenate([np.array(series.sources, dtype=object)[series.source] for series in group])
    sources, codes = np.unique(names[informed], return_inverse=True)
    source = np.zeros(names.shape, dtype=int)
    source[informed] = codes
    time = step * (np.arange(years) - years + 1.0)
    sex = np.repeat(range(len(group)), [len(series.ages) for series in group])
    deaths = np.nan_to_num(stacked("rate") * exposure)
    if len(group) == 2:
        groups = _with_lasting_gap(groups, sex, deaths @ weights, (exposure * stacked("observed")) @ weights)
    # Only groups of one width hold the same cohorts as each other.
    cohort_loading = np.interp(groups.centre, COHORT_AGES, COHORT_LOADING) * (widths == min(usual_width, 10))
    cohort_ages = starts.max() - starts[cohort_loading > 0].min(initial=starts.max()) + 1
    return Design(
        sex=sex,
        groups=groups,
        is_open=np.isinf(widths),
        cohort_loading=cohort_loading,
        birth=starts.max() - starts[:, None] + group[0].years.values - group[0].years.first,
        deaths=deaths,
        exposure=exposure,
        censored_below=stacked("censored_below"),
        fewest_deaths=stacked("fewest_deaths"),
        counted=known & (likelihood != "gaussian"),
        weight=informed * weights,
        source=source,
        sources=tuple(sources),
        timeline=Timeline(
            pad(time, [padded]),
            np.arange(padded) < years,
            pad(shock_size, [padded]),
            fading_steps(shock_size, step, padded),
            float(step),
        ),
        births=padded_size(int(cohort_ages), _AGE_LADDER) + step * (padded - 1),
        span=int(max(min(usual_width, 10), step)),
    )


def _with_lasting_gap(groups: AgeGroups, sex: IntArray, deaths: FloatArray, exposure: FloatArray) -> AgeGroups:
    """Set the sexes' reference schedules apart by the gap that is expected to last, but by no more than the data's."""
    gap = np.interp(groups.centre, LASTING_GAP_AGES, LASTING_GAP)
    women, men = np.log((np.bincount(sex, deaths) + 1) / (np.bincount(sex, exposure * np.exp(groups.reference)) + 1))
    share = np.clip((men - women) / np.average(gap, weights=deaths + 1e-9), -1, 1)
    return groups._replace(reference=groups.reference + (sex - 0.5) * share * gap)
