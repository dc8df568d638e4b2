"""Whether a forecast can be believed: its improvements against those on record, and its means against its medians.

Improvements are those of the trend where a fit has one, so that a shock and its fading count for neither.
"""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from mortalis.core.arrays import FloatArray, IntArray
from mortalis.core.keys import SeriesKey
from mortalis.core.notices import Notice
from mortalis.core.paths import Paths
from mortalis.demography.closing.old_ages import OLDEST_MODELLED
from mortalis.demography.fit_checks.findings import FitFinding

_RECORD = {0: (-0.01, 0.07), 20: (-0.015, 0.065), 40: (-0.025, 0.04), 60: (-0.01, 0.035), 80: (-0.0125, 0.025)}
"""By the first of twenty ages: the least and greatest yearly fall in log m over thirty years, rounded outward, in 19
populations of the Human Mortality Database since 1950. Children's rates never rose, but may stand still."""
_FAR_OUTSIDE = 0.01
_OLD_AGE = 60
_RISE = 0.003
_BAND = 10
_FIRST_YEAR, _LAST_YEAR, _FEWEST_YEARS = 5, 35, 10
"""The years ahead that improvements are measured between. The first few may hold the end of a shock."""
_AGE_EDGES = (55, 75, 95)
_OWN_YEARS = 30
_DRAWS_OF_HISTORY = 50
_FASTER = 0.003
_MOST_DRAWS = 0.9
_NEARLY_ALL_DRAWS = 0.98
"""Improvement does spread to older ages over time, so only a model that is certain of it is doubted."""
_EXPLODED = 10.0
"""A mean rate this many times its geometric mean is set by a few extreme draws."""
_YEARS_LOOKED_AT = 6
_ADVICE = "Try another model, other years or ages, or forecast.long_term."


def improvement_findings(paths: Paths, key: SeriesKey) -> Iterator[FitFinding]:
    """At most one finding for each code: that of the worst ten years of age, about every age that shares the fault."""
    ahead = paths.years.values - paths.last_observed
    within = np.flatnonzero((ahead >= _FIRST_YEAR) & (ahead <= _LAST_YEAR))
    if not len(within) or (span := ahead[within[-1]] - ahead[within[0]]) < _FEWEST_YEARS:
        return
    falls = -np.diff(np.median(_log_rates(paths.trend(), within[[0, -1]]), axis=0))[:, 0] / span
    starts = paths.ages.values
    found: dict[str, list[tuple[float, float, IntArray]]] = {}
    for band in np.unique(starts[starts < OLDEST_MODELLED] // _BAND):
        inside = np.flatnonzero(starts // _BAND == band)
        fall = float(falls[inside].mean())
        least, greatest = _RECORD[band * _BAND // 20 * 20]
        outside = max(least - fall, fall - greatest)
        if outside > _FAR_OUTSIDE:
            found.setdefault("forecast_implausible", []).append((outside, fall, inside))
        elif band * _BAND >= _OLD_AGE and fall < -_RISE:
            found.setdefault("old_age_rates_rise", []).append((-fall, fall, inside))
        elif outside > 0:
            found.setdefault("improvement_outside_history", []).append((outside, fall, inside))
    first, last = paths.years.values[within[[0, -1]]]
    for code, bands in found.items():
        size, fall, worst = max(bands, key=lambda band: band[0])
        ages = paths.ages.cut(slice(worst[0], worst[-1] + 1))
        named = f"{ages.first}+" if ages.is_open else ages.extent
        verdict = "Few" if code == "old_age_rates_rise" else "No"
        message = (
            f"{key}: the forecast's rates at ages {named} {'fall' if fall > 0 else 'rise'} by {abs(fall):.1%} a year "
            f"from {first} to {last}. {verdict} countries on record since 1950 kept that up for decades. {_ADVICE}"
        )
        positions = np.concatenate([inside for _, _, inside in bands])
        yield FitFinding(Notice(code, message, [key], paths.years.values[ahead > 0], starts[positions]), size)


def acceleration_findings(paths: Paths, key: SeriesKey) -> Iterator[FitFinding]:
    """Old ages that are all but sure to improve faster than they have, outright or against the ages below them.

    The second is the mark of a model that gives every age one pace. A slower pace is no fault: fast ones seldom last.
    """
    ahead = paths.years.values - paths.last_observed
    starts = paths.ages.values
    past = np.flatnonzero((ahead > -_OWN_YEARS) & (ahead <= 0))
    future = np.flatnonzero((ahead >= _FIRST_YEAR) & (ahead <= _LAST_YEAR))
    closed = np.isfinite(paths.ages.widths)
    younger, old = (np.flatnonzero((starts >= low) & (starts < high) & closed) for low, high in pairwise(_AGE_EDGES))
    if not len(old) or any(not len(years) or np.ptp(ahead[years]) < _FEWEST_YEARS for years in (past, future)):
        return
    trend = paths.trend()
    history = trend.thinned(_DRAWS_OF_HISTORY).log_block(slice(None), slice(past[0], past[-1] + 1)).mean(axis=0)
    so_far = -np.polyfit(ahead[past], history.T, 1)[0]
    gains = -np.diff(_log_rates(trend, future[[0, -1]]))[..., 0] / np.ptp(ahead[future]) - so_far
    gain = gains[:, old].mean(axis=1)
    own = float(so_far[old].mean())
    is_faster = (gain > 0).mean() > _MOST_DRAWS
    is_gaining = len(younger) > 0 and (gain > gains[:, younger].mean(axis=1)).mean() > _NEARLY_ALL_DRAWS
    if (fall := own + float(np.median(gain))) > max(own, 0) + _FASTER and (is_faster or is_gaining):
        message = (
            f"{key}: the forecast's rates at ages {paths.ages.cut(slice(old[0], old[-1] + 1)).extent} fall by "
            f"{fall:.1%} a year, and its own fell by {own:.1%} from {paths.years.starts[past[0]]} on. {_ADVICE}"
        )
        years = paths.years.values[ahead > 0]
        yield FitFinding(Notice("improvement_outside_history", message, [key], years, starts[old[0] :]), fall - own)


def explosion_findings(paths: Paths, key: SeriesKey) -> Iterator[FitFinding]:
    """The notice is about the ages that explode, from the last year looked at in which none had."""
    future = np.flatnonzero(paths.years.values > paths.last_observed)
    if not len(future):
        return
    looked_at = np.unique(future[np.linspace(0, len(future) - 1, _YEARS_LOOKED_AT + 1).astype(int)][1:])
    # The spread of a forecast only grows, so a sound last year spares the rest.
    if not _exploded(paths, looked_at[-1:]).any():
        return
    exploded = _exploded(paths, looked_at)
    at = int(exploded.any(axis=0).argmax())
    ages = paths.ages.values[exploded.any(axis=1)]
    years = paths.years.values[future[future > (looked_at[at - 1] if at else 0)]]
    where = f"at age {ages[0]}" if len(ages) == 1 else f"at {len(ages)} ages from {ages[0]} to {ages[-1]}"
    message = (
        f"{key}: by {paths.years.starts[looked_at[at]]} the forecast is so uncertain that a few extreme draws set the "
        f"mean rate, at over {_EXPLODED:.0f} times the typical one; that happens {where}. Read quantiles and not "
        "means there, or use a model that shares more between ages, such as the default."
    )
    yield FitFinding(Notice("forecast_explodes", message, [key], years, ages), -float(years[0]))


def _exploded(paths: Paths, years: IntArray) -> FloatArray:
    """[age, year]"""
    log_rates = _log_rates(paths, years)
    spread = np.exp(np.minimum(log_rates - log_rates.mean(axis=0), 50)).mean(axis=0)
    return (spread > _EXPLODED) & (paths.ages.values < OLDEST_MODELLED)[:, None]


def _log_rates(paths: Paths, years: IntArray) -> FloatArray:
    """[draw, age, year], at those positions."""
    return np.concatenate([paths.log_block(slice(None), slice(at, at + 1)) for at in years], axis=2)
