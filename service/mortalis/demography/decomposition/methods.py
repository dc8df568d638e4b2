"""The change split by subgroup and age into mortality and composition. Arrays are [draw, age] unless said."""

from collections.abc import Callable, Iterator
from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from mortalis.core.arrays import FloatArray
from mortalis.demography.decomposition.by_age import Change
from mortalis.demography.decomposition.sides import Side
from mortalis.demography.life_table import survivors

Method: TypeAlias = Literal["exact", "paper", "arriaga"]


class RateTerms(NamedTuple):
    """What one subgroup does to the total's rate: Table A7's columns, over the whole interval. Shares are [age]."""

    rate: FloatArray
    rate_change: FloatArray
    share: FloatArray
    share_change: FloatArray


class Contribution(NamedTuple):
    """One subgroup's contributions."""

    mortality: FloatArray
    composition: FloatArray
    terms: RateTerms


def split(change: Change, method: Method, centre: bool = False) -> Iterator[Contribution]:
    """A part for each subgroup in turn, so that no array has draws, ages and subgroups at once.

    `centre` measures each subgroup's rate from the total's in the composition term.
    """
    before, after = change.sides
    counted = slice(before.first, None)
    if method == "arriaga":
        effects = change.arriaga()
        yield Contribution(effects, np.zeros_like(effects), _terms(before, after, 0, _linear))
        return
    between = _geometric if method == "paper" else _linear
    total = between(before.total[:, counted], after.total[:, counted])[0]
    if method == "paper":
        effect = _years_lived(before, after)
        left = None
    else:
        slopes, left = change.sensitivity()
        effect = slopes.__mul__
    for subgroup in range(len(before.shares)):
        terms = _terms(before, after, subgroup, between)
        mortality = effect(terms.rate_change * terms.share)
        if left is not None:
            mortality[:, 0] += left * terms.share[0]
        yield Contribution(
            mortality, effect((terms.rate - total if centre else terms.rate) * terms.share_change), terms
        )


Between: TypeAlias = Callable[[FloatArray, FloatArray], tuple[FloatArray, FloatArray]]


def _linear(first: FloatArray, second: FloatArray) -> tuple[FloatArray, FloatArray]:
    """The midpoint and the change, as in Kitagawa (1955), whose two terms add up to the change in a product."""
    return (first + second) / 2, second - first


def _geometric(first: FloatArray, second: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Appendix 5: the geometric mean, and that times ln(second / first). A zero changes linearly instead."""
    zero = np.nonzero(~((first > 0) & (second > 0)))
    with np.errstate(divide="ignore", invalid="ignore"):
        middle = np.sqrt(first * second)
        change = middle * np.log(second / first)
    middle[zero], change[zero] = _linear(first[zero], second[zero])
    return middle, change


def _terms(before: Side, after: Side, subgroup: int, between: Between) -> RateTerms:
    first, second = (side.rates(subgroup)[:, before.first :] for side in (before, after))
    if np.isnan(first).any() or np.isnan(second).any():
        # A subgroup that is empty on one side has the other side's rate there, so all that it does is composition.
        first, second = (np.nan_to_num(np.where(np.isnan(a), b, a)) for a, b in ((first, second), (second, first)))
    shares = (side.shares[subgroup, before.first :] for side in (before, after))
    return RateTerms(*between(first, second), *between(*shares))


def _years_lived(before: Side, after: Side) -> Callable[[FloatArray], FloatArray]:
    """Equation A5 as Table A7 computes it: at each age x, -l(x) times the sum of the changes in the rate up to x.

    l is exp(-sum of m) at the end of each year of age, averaged over the two sides: the appendix's own life table, and
    not the service's. A wide or open group counts as its single years, each with the group's rate (equation A3).
    """
    widths = before.ages.widths[before.first :]
    closed = np.where(np.isinf(widths), 0, widths)
    alive, weighted = np.zeros((2, len(before.total), len(widths)))
    for side in (before, after):
        rates = side.total[:, side.first :]
        entering = survivors(np.exp(-rates * closed), 0.5)
        keep = np.exp(-rates)
        for year in range(1, int(closed.max()) + 1):
            surviving = entering * keep**year * (year <= closed)
            alive = alive + surviving
            weighted = weighted + year * surviving
        if side.ages.is_open:
            for_ever = entering[:, -1] / np.expm1(np.minimum(rates[:, -1], 50))
            alive[:, -1] += for_ever
            weighted[:, -1] += for_ever / -np.expm1(-rates[:, -1])

    up_to = np.asfortranarray(-alive)
    own = np.asfortranarray(alive * closed - weighted)

    def effect(changes: FloatArray) -> FloatArray:
        return up_to * np.cumsum(changes * closed, axis=1) + own * changes

    return effect
