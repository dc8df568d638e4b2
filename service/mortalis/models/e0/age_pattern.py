"""The age pattern of mortality and of its decline: the coherent Lee-Carter of Sevcikova, Li, Kantorova, Gerland and
Raftery (2016), with the rotation of Li, Lee and Gerland (2013)."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mortalis.core.arrays import FloatArray
from mortalis.core.errors import InvalidInput
from mortalis.core.grids import AgeGrid
from mortalis.core.keys import Sex
from mortalis.core.observations import Series
from mortalis.demography.closing.kannisto import fit_rates
from mortalis.models.e0.plan.patterns import kept_ages, positive_rates

LAST_AGE = 130
_ROTATION_E0 = (80.0, 102.0)
_ADULTS = (15, 60)


class AgePattern(NamedTuple):
    """log m = level + ((1 - w) * decline + w * ultimate) * k, all [age]. `decline` and `ultimate` sum to 1."""

    ages: AgeGrid
    level: FloatArray
    decline: FloatArray
    ultimate: FloatArray
    repaired: tuple[int, ...] = ()
    """The ages whose rates did not fall with the others', and were given a decline."""


def rotation_weight(e0: FloatArray) -> FloatArray:
    """w, from the mean e0 of the sexes."""
    return np.sin(np.pi / 2 * np.clip((e0 - _ROTATION_E0[0]) / (_ROTATION_E0[1] - _ROTATION_E0[0]), 0, 1))


def age_patterns(series: Sequence[Series], last_level: bool = False) -> dict[Sex, AgePattern]:
    """Women and men with the same ages and periods share their decline, and the slope of their oldest ages."""
    pair = [one for one in series if one.key.sex != "total"]
    is_coherent = len(pair) == 2 and pair[0].ages == pair[1].ages and _periods(pair[0]) == _periods(pair[1])
    groups = [pair] if is_coherent else [[one] for one in pair]
    patterns = {}
    for group in [*groups, *([one] for one in series if one.key.sex == "total")]:
        ages, log_rates = extended_log_rates(group)
        levels = log_rates[..., -1] if last_level else log_rates.mean(axis=-1)
        centred = log_rates - levels[..., None]
        index = centred.sum(axis=1)
        if (np.abs(index).max(axis=1) < 1e-9).any():
            raise InvalidInput(f"The rates of {group[0].key} show no change over time.", field="rates.dataset")
        raw = np.einsum("sxt,st->sx", centred, index) / (index**2).sum(axis=1, keepdims=True)
        decline = np.mean([_repaired(one) for one in raw], axis=0)
        for one, level, own in zip(group, levels, raw, strict=True):
            repaired = tuple(ages.values[own <= 0].tolist())
            patterns[one.key.sex] = AgePattern(ages, level, decline, _ultimate(ages, decline), repaired)
    return patterns


def extended_log_rates(group: Sequence[Series]) -> tuple[AgeGrid, FloatArray]:
    """[series, age, period] to age 130, by Kannisto's law with one slope for the group."""
    given = group[0].ages
    kept = kept_ages(group[0])
    join = given.starts[kept - 1] + int(given.widths[kept - 1])
    step = 1 if given.is_single else 5
    ages = AgeGrid((*given.starts[:kept], *range(join, LAST_AGE, step), LAST_AGE), None)
    middles = ages.midpoints(open_width=step)
    window = slice(min(int(np.searchsorted(ages.values, min(80, join - 15))), kept - 2), kept)
    log_rates = np.array([_filled_log_rates(one) for one in group])
    old = np.exp(log_rates[:, window]).transpose(0, 2, 1)
    slope = fit_rates(old, middles[window]).slope.mean(axis=0)
    tail = fit_rates(old, middles[window], slope=np.broadcast_to(slope, old.shape[:2])).over(middles[kept:])
    return ages, np.concatenate([log_rates, np.log(tail).transpose(0, 2, 1)], axis=1)


def _periods(series: Series) -> list[int]:
    """Those with any rate."""
    return list(series.years.values[np.isfinite(positive_rates(series)).any(axis=0)].tolist())


def _filled_log_rates(series: Series) -> FloatArray:
    """[age, period]. A missing cell lies on the line between its age's neighbours in time."""
    periods = _periods(series)
    years = series.years.values
    return np.array([np.interp(periods, years[row > 0], np.log(row[row > 0])) for row in positive_rates(series)])


def _repaired(decline: FloatArray) -> FloatArray:
    """An age that would get worse as the others improve takes half the decline of the age below."""
    repaired = np.maximum(decline, 0)
    for age in np.flatnonzero(repaired[1:] == 0) + 1:
        repaired[age] = repaired[age - 1] / 2
    return repaired / repaired.sum()


def _ultimate(ages: AgeGrid, decline: FloatArray) -> FloatArray:
    """Level up to age 60 at the adults' mean, and after that in the shape of the past decline."""
    older = int(np.searchsorted(ages.values, _ADULTS[1], side="right"))
    adults = decline[min(int(np.searchsorted(ages.values, _ADULTS[0])), older - 1) : older].mean()
    if adults == 0:
        return decline
    # A repaired decline near 0 at the joint would multiply all the older ages without limit.
    ultimate = np.concatenate([np.full(older, adults), decline[older:] * adults / max(decline[older], adults / 10)])
    return ultimate / ultimate.sum()
