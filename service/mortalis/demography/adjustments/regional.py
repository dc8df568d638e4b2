"""The repair of regional rates in appendix 2 of "Life Expectancy in China and the Contribution from Regional Dynamics".

A population's `region` is its parent, such as the urban or the rural sector. A parent may have a series of its own.
"""

from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np

from mortalis.core.arrays import FloatArray
from mortalis.core.basis import Basis
from mortalis.core.errors import InvalidInput, listing
from mortalis.core.grids import AgeGrid, Span
from mortalis.core.keys import SeriesKey
from mortalis.core.observations import Observations, Series
from mortalis.demography.adjustments.cells import scaled
from mortalis.demography.adjustments.regrouping import pool, rebuilt, regroup_ages, summable
from mortalis.demography.closing import close, period_expectancy
from mortalis.demography.closing.log_quadratic import CHILD_RANGE, K_RANGE, LogQuadratic, dying_between, require_inputs
from mortalis.demography.life_table import Rules
from mortalis.demography.shares import shares_of
from mortalis.demography.splitting import edges_of, gather, single_ages, split_rates
from mortalis.demography.standards import ABRIDGED


def correct_under_five(data: Observations, benchmark: Observations) -> tuple[list[Series], list[str]]:
    """Steps 1 and 2: rates under five times the benchmark's over those of all the populations that it stands for.

    A population goes with the benchmark of its own name, or else of its region, or else with the only one there is.
    """
    names = list(dict.fromkeys(key.population for key in benchmark.keys))
    groups: dict[SeriesKey, list[Series]] = {}
    for series in data.series:
        name = next((name for name in (series.key.population, series.region) if name in names), None)
        key = SeriesKey(name or (names[0] if len(names) == 1 else ""), series.key.sex)
        if key not in benchmark.keys:
            message = f"The benchmark has nothing for {series.key} or its region; it has {listing(benchmark.keys)}."
            raise InvalidInput(message, field="benchmark")
        groups.setdefault(key, []).append(series)
    corrected = {}
    notes = []
    for key, members in groups.items():
        parents = {series.region for series in members}
        level = [series for series in members if series.key.population in parents] or members
        own = level[0] if len(level) == 1 else pool(level, key.population, field="benchmark")
        ages, ratios = _ratios(own, benchmark[key])
        for series in members:
            if (series.ages, series.years) != (own.ages, own.years):
                raise InvalidInput(f"{series.key} and {own.key} have different ages or years.", field="benchmark")
            factor = np.ones_like(series.rate)
            young = series.ages.values < ages.last + ages.widths[-1]
            factor[young] = np.nan_to_num(ratios, nan=1.0)[ages.locate(series.ages.values[young])]
            corrected[series.key] = scaled(series, factor)
        known = ratios[np.isfinite(ratios)]
        notes.append(f"Under-five rates of {key} were multiplied by {known.min():.3f} to {known.max():.3f}.")
        if len(left := own.years.values[np.isnan(ratios).any(axis=0) & own.observed.any(axis=0)]):
            notes.append(f"{key} has no benchmark, or no deaths to scale, at some ages under five in {listing(left)}.")
    return [corrected[key] for key in data.keys], notes


def _ratios(own: Series, benchmark: Series) -> tuple[AgeGrid, FloatArray]:
    """[age, year], on the groups under five that both have, and in the years of `own`."""
    edges = sorted(edge for edge in edges_of(own.ages) & edges_of(benchmark.ages) if edge <= 5)
    if len(edges) < 2 or edges[0] != 0:
        message = f"{own.key} and its benchmark need a closed age group in common that starts at 0 and ends by age 5."
        raise InvalidInput(message, field="benchmark")
    ages = AgeGrid(tuple(edges[:-1]), edges[-1])
    ours = regroup_ages(own, ages).rate
    theirs = regroup_ages(benchmark, ages).rate
    covered = (own.years.values >= benchmark.years.first) & (own.years.values < benchmark.years.end)
    ratios = np.full_like(ours, np.nan)
    ratios[:, covered] = theirs[:, benchmark.years.locate(own.years.values[covered])]
    ratios /= np.where(ours > 0, ours, np.nan)
    if np.isnan(ratios).all():
        raise InvalidInput(f"The benchmark has no year in which {own.key} has deaths under five.", field="benchmark")
    return ages, ratios


def rescale_to_parents(data: Observations, ages: Span | None) -> list[Series]:
    """Steps 3 and 5: a factor for each age and year, so that the members' weighted rates give the parent's."""
    current = {series.key: series for series in data.series}
    families = {
        key: [series.key for series in data.series if (series.region, series.key.sex) == key and series.key != key]
        for key in data.keys
    }
    waiting = {key: members for key, members in families.items() if members}
    if not waiting:
        message = "No population is the region of others. Add the totals first, with a regroup step and keep: true."
        raise InvalidInput(message)
    while waiting:
        # A parent that is itself a member is rescaled before its own members.
        below = {member for members in waiting.values() for member in members}
        key = next((key for key in waiting if key not in below), next(iter(waiting)))
        members = [current[member] for member in waiting.pop(key)]
        factor = _factor(current[key], members, ages)
        current |= {series.key: scaled(series, factor) for series in members}
    return list(current.values())


def _factor(parent: Series, members: Sequence[Series], ages: Span | None) -> FloatArray:
    for series in members:
        if (series.ages, series.years) != (parent.ages, parent.years) or np.isnan(series.exposure).all():
            raise InvalidInput(f"{series.key} needs exposures, on the ages and years of {parent.key}.")
    shares = shares_of(np.array([summable(series)[1].T for series in members]))
    mixed = np.where(shares == 0, 0, shares * [series.rate for series in members]).sum(axis=0)
    factor = np.ones_like(mixed)
    chosen = parent.ages.within(ages)
    factor[chosen] = np.nan_to_num(parent.rate / np.where(mixed > 0, mixed, np.nan), nan=1.0)[chosen]
    return factor


class Smoothed(NamedTuple):
    series: Series
    bounded: bool
    """Whether 5q0 or k met a bound of the model."""


def by_log_quadratic(series: Series, match: Literal["45q15", "e0"]) -> Smoothed:
    """Step 4: the model's rates to 110+, in single ages if the series has them. Exposure is kept but never extended."""
    given = series.ages
    rules = Rules(series.key.sex)
    require_inputs(given, series.key, "kind")
    model = LogQuadratic(rules)
    child = dying_between(series.rate.T, given, rules, 0, 5)
    if match == "e0":
        k = model.k_from_e0(child, period_expectancy(close(Basis.of({series.key: series}), series.key))[0])
    else:
        k = model.k_from_adults(child, dying_between(series.rate.T, given, rules, 15, 60))
    ages = ABRIDGED
    rates = model.rates(child, k)
    if given.is_single:
        ages = single_ages(ABRIDGED)
        rates = split_rates(rates, ABRIDGED, rules)
    exposure = np.full_like(rates, np.nan)
    known = summable(series)[1]
    edges = edges_of(given)
    for position in range(len(ages)):
        group = ages.cut(slice(position, position + 1))
        if edges_of(group) <= edges and (given.is_open or not group.is_open):
            exposure[:, position] = gather(known, given, group)[:, 0]
    bounded = (child < CHILD_RANGE[0]) | (child > CHILD_RANGE[1]) | (np.abs(k) >= K_RANGE[1])
    return Smoothed(rebuilt(series, ages, rates * exposure, exposure, rates), bool(bounded.any()))
