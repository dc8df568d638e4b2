"""A cohort's mortality by single ages: q(x + k, t + k), on a closed surface of any age groups and periods."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from mortalis.core.arrays import FloatArray, IntArray
from mortalis.core.basis import Basis
from mortalis.core.errors import InvalidInput
from mortalis.core.grids import AgeGrid
from mortalis.core.keys import SeriesKey
from mortalis.demography.closing import LAST_AGE, Closed, Closing, close
from mortalis.demography.life_table import death_probabilities, dying, rates_from_q, table_rates
from mortalis.demography.separation import Rules, Separation, gu_correction, neighbours, separation, steepness

OLDEST_LIFE = 150
"""Where one-year q stop under `open`, whose constant rate never ends a cohort by itself."""
SPLITTING_RULE = "Age groups are split by a log-linear hazard that keeps each group's chance of dying."


def cohorts(basis: Basis, key: SeriesKey, closing: Closing | None = None) -> "Cohorts":
    """`closing` defaults to `kannisto`; a standard table ends where it ends."""
    return Cohorts(close(basis, key, closing, period=False))


class Cohorts:
    """Lives of an exact age on 1 January of a year. `held=True` keeps that year's rates for life: a period figure.

    Unless it `keeps_open_rate`, a life in the open group takes each year's rate, as it does at any other age.
    """

    def __init__(self, closed: Closed, keeps_open_rate: bool = True) -> None:
        self.closed = closed
        self.rules = closed.rules
        self.keeps_open_rate = keeps_open_rate

    @property
    def closing(self) -> str:
        return self.closed.name

    @property
    def last_age(self) -> int:
        """The age whose q is 1."""
        ages = self.closed.ages
        if ages.end is not None:
            return ages.end - 1
        return max(OLDEST_LIFE, ages.last) if self.closing == "open" else ages.last

    @property
    def interpolation(self) -> str | None:
        """How single ages and years are made, or None where the surface has them."""
        sentences = []
        if not self.closed.ages.is_single:
            sentences.append(SPLITTING_RULE)
        if not self.closed.years.is_single:
            sentences.append("Rates are interpolated linearly between the middles of periods.")
        return " ".join(sentences) or None

    def q(self, age: int, year: int, *, length: int | None = None, held: bool = False) -> FloatArray:
        """One-year q [draw, k] at age + k in year + k, through `last_age`, or for the first `length` years alone."""
        return self.q_by_year(age, [year], length=length, held=held)[:, 0]

    def q_by_year(self, age: int, years: Sequence[int], *, length: int | None = None, held: bool = False) -> FloatArray:
        """`q` as [draw, year, k], for the lives of that age in several years. They share the cost of reading."""
        self._require_age(age)
        count = self.last_age - age + 1
        wanted = count if length is None else min(length, count)
        q = np.ones((self.closed.draws, len(years), wanted), order="F")
        if uncertain := min(wanted, count - 1):
            ages = AgeGrid.regular(age, age + uncertain - 1)
            q[..., :uncertain] = death_probabilities(self._rates(ages, years, held), ages, self.rules)
        return q

    def rates(self, age: int, year: int, *, held: bool = False) -> tuple[AgeGrid, FloatArray]:
        """Single ages from `age` to the end of life and their rates [draw, age], as a life table takes them."""
        ages, rates = self.rates_by_year(age, [year], held=held)
        return ages, rates[:, 0]

    def rates_by_year(self, age: int, years: Sequence[int], *, held: bool = False) -> tuple[AgeGrid, FloatArray]:
        """`rates` as [draw, year, age], for the lives of that age in several years."""
        self._require_age(age)
        grid = self.closed.ages
        last = max(grid.last, age) if grid.end is None else grid.end - 1
        ages = AgeGrid(tuple(range(age, last + 1)), grid.end)
        return ages, self._rates(ages, years, held)

    def calendar(self, ages: AgeGrid, year: int, held: bool = False) -> IntArray:
        """The calendar year whose rate holds at each of a cohort's single `ages`."""
        grid = self.closed.ages
        # The open group keeps the rate of the year in which it is entered. At the end of a law, where next to nobody is
        # left, the year before serves, so that a horizon of 120 years covers a whole life.
        last_moving = min(grid.last, LAST_AGE - 1) if grid.end is None and self.keeps_open_rate else self.last_age
        return year + np.minimum(ages.values, ages.first if held else max(last_moving, ages.first)) - ages.first

    def _require_age(self, age: int) -> None:
        if not self.closed.ages.first <= age <= self.last_age:
            covered = f"{self.closed.ages.first}-{self.last_age}"
            raise InvalidInput(f"The age {age} is outside the ages of {self.closed.key}, {covered}.", field="age")

    def _rates(self, ages: AgeGrid, starts: Sequence[int], held: bool) -> FloatArray:
        """[draw, start, age]"""
        elapsed = self.calendar(ages, 0, held)
        for start in starts:
            self._require_years(ages.first, start, start + int(elapsed[-1]))
        rates = self._cells(np.repeat(ages.values, len(starts)), np.add.outer(elapsed, starts).ravel())
        return rates.reshape(len(rates), len(starts), len(ages), order="F")

    def _cells(self, ages: IntArray, years: IntArray) -> FloatArray:
        """Rates [draw, cell] at pairs of a single age and a calendar year."""
        grid = self.closed.ages
        rates = single_age_rates(grid, self.rules, ages, lambda groups, cells: self._read(groups, years[cells]))
        if (unknown := np.isnan(rates).any(axis=0)).any():
            at = int(unknown.argmax())
            raise self.closed.missing(int(grid.locate(ages[at])), int(self.closed.years.locate(years[at])))
        return rates

    def _require_years(self, age: int, first: int, last: int) -> None:
        years = self.closed.years
        source = self.closed.source
        life = f"A life aged {age} in {first}"
        if first < years.first:
            raise InvalidInput(f"{life} needs rates from {first}, and these start in {years.first}.", field="year")
        if last < years.end:
            return
        observed = source.last_observed
        if source.origin == "data":
            advice = f"Fit a model with a forecast horizon of {last - years.end + 1} or more, and read the fit."
        elif observed is None:
            advice = f"The forecast horizon must be {last - years.end + 1} years longer."
        else:
            horizon = last + 1 - observed - int(years.widths[years.locate(observed)])
            advice = f"Fit again with a forecast horizon of {horizon} or more."
        raise InvalidInput(f"{life} needs rates up to {last}, and these end in {years.end - 1}. {advice}", field="year")

    def _read(self, groups: IntArray, years: IntArray) -> FloatArray:
        """Rates [draw, cell] of age groups, by position, in single calendar years."""
        grid = self.closed.years
        own = grid.locate(years)
        rates = self.closed.cells(groups, own)
        if grid.is_single:
            return rates
        middles = grid.midpoints()
        offset = years + 0.5 - middles[own]
        other = np.clip(own + np.sign(offset).astype(int), 0, len(grid) - 1)
        weight = np.abs(offset) / np.where(other == own, np.inf, np.abs(middles[other] - middles[own]))
        return rates + weight * np.nan_to_num(self.closed.cells(groups, other) - rates)


def single_age_rates(
    grid: AgeGrid, rules: Rules, ages: IntArray, read: Callable[[IntArray, Any], FloatArray]
) -> FloatArray:
    """Rates [draw, cell] at single `ages`, for period and cohort readings alike.

    `read(groups, cells)` gives the rates [draw, cell] of age groups, by position, in the years of those cells.
    """
    groups = grid.locate(ages)
    rates = read(groups, slice(None))
    if (wide := np.isfinite(grid.widths[groups]) & (grid.widths[groups] > 1)).any():
        near = neighbours(grid)
        sides = (read(side[groups[wide]], wide) for side in (near.below, near.above))
        rates = np.array(rates)
        q = np.full_like(rates, np.nan)
        q[:, wide] = _split(grid, rules, ages[wide], rates[:, wide], *sides)
        rates[:, wide] = table_rates(q[:, wide])
        if (infants := wide & (ages == 0)).any():
            rates[:, infants] = rates_from_q(q[:, infants, None], AgeGrid((0,), 1), rules)[..., 0]
    return rates


def _split(
    grid: AgeGrid, rules: Rules, ages: IntArray, rates: FloatArray, lower: FloatArray, upper: FloatArray
) -> FloatArray:
    """One-year q [draw, cell] within wide groups, from their rates and those of the groups that give their slope.

    In any one year they multiply out to the life table's own nqx.
    """
    groups = grid.locate(ages)
    near = neighbours(grid)
    greville = near.greville[groups]
    widths = grid.widths[groups]
    steep = steepness(lower, upper, widths / near.apart[groups]) * greville
    bent = greville & rules.greville
    centre = 0.5 + bent * steep / 12
    if rules.groups == "greville_gu":
        centre += bent * gu_correction(rates, widths)
    if (young := (groups <= 1) & (grid.values[groups] <= 1)).any() and grid.first == 0:
        youngest = np.stack([lower[:, young], rates[:, young]], axis=-1)
        rule = separation(youngest, grid.cut(slice(0, 2)), rules)
        centre[:, young] = np.broadcast_to(rule.centre, youngest.shape)[:, np.arange(young.sum()), groups[young]]
        steep[:, young] = 12 * (centre[:, young] - 0.5)
    surviving = 1 - dying(rates * widths, Separation(centre, bent / 12))[0]
    steep = np.where(np.abs(steep) < 1e-9, 1e-9, steep)
    share = np.exp(steep * (ages - grid.values[groups]) / widths) * np.expm1(steep / widths) / np.expm1(steep)
    return 1 - surviving**share
