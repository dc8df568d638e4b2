"""Death rates that have a given life expectancy, for every path and period at once."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev
from scipy.optimize.elementwise import find_root

from mortalis.core.arrays import FloatArray, IntArray
from mortalis.core.e0_paths import E0Paths
from mortalis.core.errors import InvalidInput
from mortalis.core.grids import YearGrid
from mortalis.core.keys import SEXES, Sex
from mortalis.core.paths import Paths
from mortalis.demography.life_table import Rules, life_expectancy
from mortalis.models.e0.age_pattern import AgePattern, rotation_weight
from mortalis_schemas.e0_projections import RateSettings

TOLERANCE = 1e-5
"""Years of e0. Storing the rates in single precision adds about as much again."""

_BLOCK_NUMBERS = 30_000
_DEGREES = (15, 5)
_CORRECTIONS = 8
_STEEPEST_FALL = 10.0
"""How far the pattern may take the log rate of its fastest age below its level. Past that, all ages fall alike."""
_LOG_CHANGE = (-40.0, 40.0)
"""The bracket of the search, on the same scale."""
_EVEN = 3
"""The position of the factor by which all ages fall alike."""

Floor = Callable[[IntArray], FloatArray]
"""The lowest log rates [cell, age] of the oldest ages, in the cells at these positions."""


@dataclass(frozen=True, eq=False)
class _Schedules:
    """The rates of one sex. A cell is a path in a period, and `weight` is each cell's rotation."""

    pattern: AgePattern
    sex: Sex
    weight: FloatArray
    floor: Floor | None = None

    def factors(self, index: FloatArray, cells: IntArray) -> FloatArray:
        """[cell, 4]: what multiplies the level, the past decline, the ultimate decline and an even one.

        `index` is k times the largest loading. Where the oldest ages never improved, the pattern alone cannot pass an
        e0 near 100 however far it lowers the others, so a high path needs the even decline.
        """
        patterned = np.maximum(index, -_STEEPEST_FALL)
        weight = self.weight[cells]
        k = patterned / self.loading[1:_EVEN].max()
        return np.column_stack([np.ones_like(k), k * (1 - weight), k * weight, (index - patterned) / 10])

    @cached_property
    def loading(self) -> FloatArray:
        return np.array(
            [self.pattern.level, self.pattern.decline, self.pattern.ultimate, np.ones(len(self.pattern.ages))]
        )

    def e0(self, index: FloatArray, cells: IntArray) -> FloatArray:
        ages = self.pattern.ages
        e0 = np.empty(len(cells))
        # A few hundred tables at a time stay inside the processor's cache.
        for start in range(0, len(cells), size := _BLOCK_NUMBERS // len(ages)):
            block = slice(start, start + size)
            log_rates = self.factors(index[block], cells[block]) @ self.loading
            if self.floor is not None:
                floor = self.floor(cells[block])
                np.maximum(log_rates[:, -floor.shape[1] :], floor, out=log_rates[:, -floor.shape[1] :])
            e0[block] = life_expectancy(np.exp(log_rates, out=log_rates), ages, Rules(self.sex))
        return e0


class Solved(NamedTuple):
    paths: Paths
    outrun: float
    """The share of the paths whose e0 passes, in some period, what the age pattern alone can give."""


def rates_from_e0(
    targets: Mapping[Sex, E0Paths], patterns: Mapping[Sex, AgePattern], settings: RateSettings
) -> dict[Sex, Solved]:
    """One population's rates, from its last observed period on, for the sexes that have a pattern."""
    first = max(min(one.last_observed for one in targets.values()), *(one.years.first for one in targets.values()))
    some = next(iter(targets.values()))
    years = YearGrid.regular(first, min(one.years.last for one in targets.values()), some.years.step)
    e0 = {sex: one.over(years).ravel() for sex, one in targets.items()}
    mean = (e0["female"] + e0["male"]) / 2 if {"female", "male"} <= e0.keys() else None
    cells = np.arange(some.draws * len(years))
    solved = {}
    female_floor: Floor | None = None
    for sex in (sex for sex in SEXES if sex in targets and sex in patterns):
        pattern = patterns[sex]
        weight = rotation_weight(e0[sex] if mean is None else mean) * settings.rotate
        schedules = _Schedules(pattern, sex, weight, female_floor if sex == "male" else None)
        index = _solve(schedules, e0[sex])
        if np.isnan(index).any():
            cell = int(np.isnan(index).argmax())
            message = (
                f"The age pattern of {targets[sex].key} cannot give the e0 of {e0[sex][cell]:.1f} that one path has in "
                f"{years.starts[cell % len(years)]}."
            )
            raise InvalidInput(message, field="rates.dataset")
        loading, factors = _with_floor(schedules, schedules.factors(index, cells), cells)
        by_draw = factors.reshape(some.draws, len(years), -1).transpose(0, 2, 1)
        used = factors.any(axis=0)
        last_observed = max(targets[sex].last_observed, first)
        paths = Paths(pattern.ages, years, last_observed, loading[None, used], by_draw[:, used])
        solved[sex] = Solved(paths, float(by_draw[:, _EVEN].any(axis=1).mean()))
        if sex == "female" and mean is not None and "male" in patterns and patterns["male"].ages == pattern.ages:
            from_age = 0 if settings.male_floor == "all" else 100 if pattern.ages.is_single else 105
            female_floor = _floor(factors, loading[:, pattern.ages.values >= from_age], e0["female"] > e0["male"])
    return solved


def _floor(factors: FloatArray, loading: FloatArray, applies: np.ndarray) -> Floor:
    return lambda cells: np.where(applies[cells, None], factors[cells] @ loading, -np.inf)


def _with_floor(schedules: _Schedules, factors: FloatArray, cells: IntArray) -> tuple[FloatArray, FloatArray]:
    """The loading [factor, age] and factors [cell, factor], with one more factor for each age that the floor lifts."""
    loading = schedules.loading
    if schedules.floor is None:
        return loading, factors
    floor = schedules.floor(cells)
    lift = np.maximum(floor - factors @ loading[:, -floor.shape[1] :], 0)
    lifted = lift.any(axis=0)
    unit = np.eye(loading.shape[1])[-floor.shape[1] :]
    return np.concatenate([loading, unit[lifted]]), np.concatenate([factors, lift[:, lifted]], axis=1)


def _solve(schedules: _Schedules, target: FloatArray) -> FloatArray:
    """The index [cell] at which e0 is `target`; NaN where there is none.

    It is a smooth function of the target and the rotation alone, but for the floor. So it is solved on a small grid and
    interpolated, which leaves one or two life tables for each cell where bisection would need twenty.
    """
    index, slope = _interpolated(schedules, target)
    open_cells = np.arange(len(target))
    if np.isfinite(index).all():
        before, missed = np.full((2, len(target)), np.nan)
        for _ in range(_CORRECTIONS):
            miss = schedules.e0(index[open_cells], open_cells) - target[open_cells]
            unsettled = ~(np.abs(miss) <= TOLERANCE)
            open_cells = open_cells[unsettled]
            miss = miss[unsettled]
            with np.errstate(divide="ignore", invalid="ignore"):
                secant = (index[open_cells] - before[open_cells]) / (miss - missed[open_cells])
            step = miss * np.where(np.isfinite(secant), secant, slope[open_cells])
            before[open_cells] = index[open_cells]
            missed[open_cells] = miss
            index[open_cells] = np.clip(index[open_cells] - step, *_LOG_CHANGE)
    if len(open_cells):
        index[open_cells] = _bracketed(schedules, target, open_cells)
    return index


def _interpolated(schedules: _Schedules, target: FloatArray) -> tuple[FloatArray, FloatArray]:
    """The index and its slope in the target, [cell], from a Chebyshev series in the target and the rotation."""
    axes = (target, schedules.weight)
    centres = [(values.max() + values.min()) / 2 for values in axes]
    half_widths = [max((values.max() - values.min()) / 2, 1e-3) for values in axes]
    nodes = [chebyshev.chebpts1(degree + 1) for degree in _DEGREES]
    at_target, at_weight = np.meshgrid(
        *(c + h * n for c, h, n in zip(centres, half_widths, nodes, strict=True)), indexing="ij"
    )
    grid = _Schedules(schedules.pattern, schedules.sex, at_weight.ravel())
    solved = _bracketed(grid, at_target.ravel(), np.arange(at_target.size)).reshape(at_target.shape)
    inverses = [np.linalg.inv(chebyshev.chebvander(points, len(points) - 1)) for points in nodes]
    series = inverses[0] @ solved @ inverses[1].T
    by_target, by_weight = (
        chebyshev.chebvander((values - centre) / half, degree)
        for values, centre, half, degree in zip(axes, centres, half_widths, _DEGREES, strict=True)
    )
    index = np.einsum("cw,cw->c", by_target @ series, by_weight)
    slope = np.einsum("cw,cw->c", by_target[:, :-1] @ chebyshev.chebder(series), by_weight) / half_widths[0]
    return np.clip(index, *_LOG_CHANGE), slope


def _bracketed(schedules: _Schedules, target: FloatArray, cells: IntArray) -> FloatArray:
    def miss(index: FloatArray, at: FloatArray) -> FloatArray:
        return schedules.e0(index, at.astype(int)) - target[at.astype(int)]

    root = find_root(miss, _LOG_CHANGE, args=(cells,), tolerances={"fatol": TOLERANCE / 100, "xrtol": 1e-12})
    # The infants' separation factor has small steps, so a root may lie in a jump of about 1e-5.
    return np.where(np.abs(root.f_x) <= 5 * TOLERANCE, root.x, np.nan)
