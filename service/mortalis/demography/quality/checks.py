"""The checks, and their flags in plain words.

A flag needs a departure that is large, and that sampling error cannot explain: after `_SIGMAS` standard errors are
taken off, half of the threshold must remain. So a small area is not flagged for its noise.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from mortalis.core.arrays import BoolArray, FloatArray, IntArray
from mortalis.demography.adjustments.regrouping import summable
from mortalis.demography.quality import age_reporting
from mortalis.demography.quality.findings import Assessment, QualitySettings
from mortalis.demography.quality.groups import FIVES, Groups, span
from mortalis.demography.quality.trajectory import expected_rates, relative_rmse
from mortalis.demography.quality.underestimation import END, STARTS, underestimation
from mortalis.demography.standards import ABRIDGED, reference_rates
from mortalis_schemas.assessments import Check

_SIGMAS = 4
"""A row has about fifteen tests, and a dataset can have thousands of rows."""
THRESHOLDS = {
    "underestimation_low": 5.0,
    "underestimation_high_70": 20.0,
    "underestimation_high_80": 12.0,
    "least_rise": 5.0,
    "break": 15.0,
    "below_trajectory": 25.0,
    "below_reference": 5.0,
    "whipple": 110.0,
    "supporting_break": 11.0,
    "supporting_trajectory": 20.0,
}
"""In per cent, but for Whipple's index. Scenario B's are about the highest that the reference countries reach."""
_USUAL_RISE = 25.0
"""Reliable rates rise by about this many per cent, or more, from 90-94 to 95-99."""
_EXTRAPOLATION = 3.0
"""A line through ages with an sd of 7 years, carried 20 years on, has this many times the error of its level."""
_FIVES_NEEDED = "in single years or five-year groups"


def _beyond(value: FloatArray, error: FloatArray, threshold: float) -> BoolArray:
    return (value >= threshold) & (value - _SIGMAS * error >= threshold / 2)


def _short_by(shortfall: FloatArray, error: FloatArray, threshold: float) -> BoolArray:
    """For a shortfall in per cent. It is judged as a log ratio, whose error does not shrink as the shortfall grows."""
    return _beyond(-np.log1p(-shortfall / 100), error / (100 - shortfall), -np.log1p(-threshold / 100))


def _underestimation(result: Assessment, groups: Groups, settings: QualitySettings) -> None:
    """High mortality at 60-80 gives large figures too, as in the United States. So a flag needs a second sign."""
    supported = _is_far_below_trajectory(groups, settings)
    supported |= _crosses_for_good(groups, settings)[0]
    for position in range(FIVES.starts.index(65), len(FIVES) - 1):
        supported |= _short_by(*_drop_off_trend(groups, position), THRESHOLDS["supporting_break"])
    for start in STARTS:
        scenarios = [
            partial(underestimation, groups, start=start, scenario=scenario, undercount=settings.undercount)
            for scenario in ("A", "B")
        ]
        low, high = (scenario(groups.rates) for scenario in scenarios)
        high[~np.isfinite(high)] = np.nan
        shown = np.maximum(np.minimum(low, high), 0), np.maximum(high, 0)
        result.figures[f"low_{start}"], result.figures[f"high_{start}"] = shown
        # The errors cost ten times what the figures do, and matter only where there is a second sign.
        low_error, high_error = errors = np.zeros((2, len(low)))
        if supported.any():
            errors[:, supported] = [groups.in_years(supported).with_error(scenario)[1] for scenario in scenarios]
        large = _short_by(high, high_error, THRESHOLDS[f"underestimation_high_{start}"])
        large |= _short_by(np.minimum(low, high), low_error, THRESHOLDS["underestimation_low"])
        result.flag(large & supported, partial(_too_low, start, *shown))
        name = f"Underestimation at {start}-{END}"
        explained = "nothing else is amiss, so chance or high mortality at the younger ages may explain it"
        result.note(large & ~supported, f"{name} is large but not flagged: {explained}.")
        result.note(np.isnan(high), f"{name} needs deaths at ages {start - 10} to {END}, {_FIVES_NEEDED}.")
        outside = f"mortality at {start - 10}-{start} is outside the range of the reference countries' ellipse"
        result.note(np.isnan(low) & ~np.isnan(high), f"{name} has no low figure (scenario A): {outside}.")


def _too_low(start: int, low: FloatArray, high: FloatArray, year: int) -> str:
    size = f"{low[year]:.0f}% to {high[year]:.0f}%" if low[year] >= 0.5 else f"up to {high[year]:.0f}%"
    return f"Mortality at ages {start}-{END} is {size} lower than mortality at {start - 10}-{start} implies."


def _trajectory(result: Assessment, groups: Groups, settings: QualitySettings) -> None:
    expected = _expected(groups, settings)
    observed = groups.rates[:, span(80, 100)]
    for start, part in ((80, slice(0, 2)), (90, slice(2, 4))):
        rmse = relative_rmse(expected[:, part], observed[:, part])
        result.figures[f"rmse_{start}"] = np.where(np.isfinite(rmse), rmse, np.nan)
        needs = f"The RMSE at {start}-{start + 9} needs deaths at ages 60 to {start + 10}, {_FIVES_NEEDED}."
        result.note(~np.isfinite(rmse), needs)
    short, error = _below_trajectory(groups, settings)
    result.flag(
        _short_by(short, error, THRESHOLDS["below_trajectory"]),
        lambda year: f"Death rates from age 90 are {short[year]:.0f}% below the curve that ages 60-84 imply.",
    )
    for position in range(FIVES.starts.index(65), len(FIVES)):
        _check_rise(result, groups, position)


def _expected(groups: Groups, settings: QualitySettings) -> FloatArray:
    """`expected_rates`, fitted once, and only in the years that have a rate from age 85 to set against them."""
    if settings.law not in groups.remembered:
        expected = np.full(groups.rates[:, span(80, 100)].shape, np.nan)
        wanted = np.asarray(np.isfinite(groups.rates[:, span(85, 100)]).any(axis=1))
        if wanted.any():
            expected[wanted] = expected_rates(groups.in_years(wanted), settings.law)
        groups.remembered[settings.law] = expected
    return np.asarray(groups.remembered[settings.law])


def _below_trajectory(groups: Groups, settings: QualitySettings) -> tuple[FloatArray, FloatArray]:
    """How far the rates from age 90 lie below the fitted curve, in per cent, and the standard error of that."""

    def shortfall(rates: FloatArray) -> FloatArray:
        ratios = rates[..., span(90, 100)] / _expected(groups, settings)[:, 2:]
        return 100 * (1 - np.where(np.isnan(ratios[..., 1]), ratios[..., 0], ratios.mean(axis=-1)))

    short, error = groups.with_error(shortfall)
    curve_error = _EXTRAPOLATION / np.sqrt(groups.deaths[:, span(60, 85)].sum(axis=1))
    return short, np.hypot(error, (100 - short) * np.nan_to_num(curve_error))


def _is_far_below_trajectory(groups: Groups, settings: QualitySettings) -> BoolArray:
    return _short_by(*_below_trajectory(groups, settings), THRESHOLDS["supporting_trajectory"])


def _rise(rates: FloatArray, into: int) -> FloatArray:
    return np.log(rates[..., into] / rates[..., into - 1])


def _drop_off_trend(groups: Groups, position: int) -> tuple[FloatArray, FloatArray]:
    """How far the rise into a group falls short of those on both sides, in per cent, and its standard error."""

    def drop(rates: FloatArray) -> FloatArray:
        return -100 * np.expm1(_rise(rates, position) - (_rise(rates, position - 1) + _rise(rates, position + 1)) / 2)

    return groups.with_error(drop)


def _check_rise(result: Assessment, groups: Groups, position: int) -> None:
    """The rise into one group from the one before: too small in itself, or far smaller than the rises on both sides."""
    before = FIVES.label(position - 1)
    after = FIVES.label(position)
    change, error = groups.with_error(partial(_rise, into=position))
    usual, least = np.log1p(np.array([_USUAL_RISE, THRESHOLDS["least_rise"]]) / 100)
    flat = _beyond(usual - change, error, usual - least)
    growth = 100 * np.expm1(change)
    if position + 1 < len(FIVES):
        drop, drop_error = _drop_off_trend(groups, position)
        broken = _short_by(drop, drop_error, THRESHOLDS["break"])
        age = FIVES.starts[position]
        result.flag(broken, lambda year: f"Death rates break at age {age}, and drop {drop[year]:.0f}% off trend.")
        flat &= ~broken
    result.flag(flat, lambda year: f"Death rates stop rising with age: {growth[year]:+.0f}% from {before} to {after}.")


def _crossover(result: Assessment, groups: Groups, settings: QualitySettings) -> None:
    ratio = groups.rates / _reference(settings)
    lower = ratio[:, span(70, 100)] < 1
    first = np.where(_starts_higher(ratio) & lower.any(axis=1), 70 + 5 * lower.argmax(axis=1), np.nan)
    result.figures["crossover_age"] = first
    unknown = np.isnan(ratio[:, span(60, 95)]).any(axis=1)
    result.note(unknown, f"The crossover check needs ages 60 to {END} in both populations, {_FIVES_NEEDED}.")
    crosses, below, oldest = _crosses_for_good(groups, settings)

    def words(year: int) -> str:
        return (
            f"Death rates cross those of the reference population: higher at 60-69, but {below[year]:.0f}% lower at "
            f"{FIVES.label(oldest[year])}."
        )

    # Rates that sag below their own curve, and end below the lowest on good record, have no innocent explanation.
    is_certain = _is_far_below_trajectory(groups, settings) & (settings.reference is None)
    result.flag(crosses & is_certain, words, "old_ages_understated")
    result.flag(crosses & ~is_certain, words)


def _reference(settings: QualitySettings) -> FloatArray:
    if settings.reference is None:
        return reference_rates("female")[ABRIDGED.locate(FIVES.values)]
    return settings.reference


def _starts_higher(ratio: FloatArray) -> BoolArray:
    return ratio[:, span(60, 70)].mean(axis=1) > 1


def _crosses_for_good(groups: Groups, settings: QualitySettings) -> tuple[BoolArray, FloatArray, IntArray]:
    """Whether the rates end below the reference's, by how many per cent, and in which group.

    Countries with good records also dip below the reference in their 70s and 80s, but not in the oldest group.
    """
    reference = _reference(settings)
    ratio = groups.rates / reference
    oldest = np.where(np.isnan(ratio[:, -1]), len(FIVES) - 2, len(FIVES) - 1)
    years = np.arange(len(oldest))
    below, error = groups.with_error(lambda rates: 100 * (1 - (rates / reference)[..., years, oldest]))
    return _starts_higher(ratio) & _short_by(below, error, THRESHOLDS["below_reference"]), below, oldest


def _coale_kisker(result: Assessment, groups: Groups, settings: QualitySettings) -> None:
    """Reported but never flagged: the ratio rises as mortality falls, and Sweden is past the classic 6 per 1,000."""
    ratio = result.figures["coale_kisker"] = age_reporting.coale_kisker(summable(result.series)[1], result.series.ages)
    result.note(
        np.isnan(ratio), "The Coale-Kisker ratio needs exposures from age 70 to 95+, in groups that break at 95."
    )


def _heaping(result: Assessment, groups: Groups, settings: QualitySettings) -> None:
    ages = result.series.ages
    deaths, people = summable(result.series)
    least = THRESHOLDS["whipple"] - 100
    index, error = age_reporting.whipple(people, ages)
    result.figures["whipple"] = index
    people_heap = _beyond(index - 100, error, least)
    result.flag(people_heap, partial(_heaped, "people", index), "age_heaping")
    index, error = age_reporting.whipple(deaths, ages)
    result.figures["whipple_deaths"] = index
    # A large cohort that happens to be 60 raises the index of deaths, but not that of the rates.
    rates_heap = age_reporting.whipple(deaths / people, ages)[0] - 100 >= least / 2
    deaths_heap = _beyond(index - 100, error, least) & (people_heap | rates_heap)
    result.flag(deaths_heap, partial(_heaped, "deaths", index), "age_heaping")
    result.figures["myers"] = age_reporting.myers(people, ages)
    result.note(np.isnan(result.figures["whipple"]), "Whipple's index needs exposures at the single ages 23 to 62.")
    result.note(np.isnan(result.figures["myers"]), "Myers's index needs exposures at the single ages 10 to 89.")


def _heaped(noun: str, index: FloatArray, year: int) -> str:
    return f"The ages of {noun} heap on those that end in 0 or 5: Whipple's index is {index[year]:.0f}."


CHECKS: dict[Check, Callable[[Assessment, Groups, QualitySettings], None]] = {
    "underestimation": _underestimation,
    "trajectory": _trajectory,
    "crossover": _crossover,
    "coale_kisker": _coale_kisker,
    "heaping": _heaping,
}
