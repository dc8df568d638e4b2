"""The oldest ages of a fit whose data stop between 80 and 99.

Mortality near 110 differs little between populations, and has hardly fallen. So above the data, logit m is taken to
run straight from the **pivot**, its mean over the last five years of age, to an **anchor** at age 110:

    logit m(x, t) = pivot(t) + (anchor(t) - pivot(t)) (x - pivot age) / (110 - pivot age)

The anchor is a random walk over the years, from a normal prior. The deaths of the open group are evidence on it.
"""

from typing import NamedTuple

import numpy as np

from mortalis.core.arrays import FloatArray
from mortalis.core.basis import Surface
from mortalis.core.grids import AgeGrid
from mortalis.core.observations import Series
from mortalis.core.paths import Anchor, Paths
from mortalis.demography.closing.kannisto import ANCHOR_AGE, Kannisto, logits
from mortalis.demography.closing.laws import PIVOT, SLOPES
from mortalis.demography.closing.old_ages import OLDEST_MODELLED, YOUNGEST_ANCHORED, closed_end

_PIVOT_YEARS = 5
_OLDEST = 115
_TRIED = np.array([-1.0, 0.0, 1.0])
"""Departures from the prior mean at which the open group's rate is worked out. A parabola runs through the three."""
_NEWTON_STEPS = 4


class AnchorPrior(NamedTuple):
    """`benchmarks/anchor_validation.py` says which countries these were set on, and tries them on others."""

    mean: float = 1.0
    sd: float = 0.3
    step_sd: float = 0.03
    """Of the anchor's change in a year."""
    yearly_error: float = 0.015
    """The sd of the open group's log rate about its expected value, beyond Poisson noise."""
    lasting_error: float = 0.01
    """The same, for the error that every year shares: the ages within the group are reconstructed, not known."""
    lasting_error_of_rates: float = 0.035
    """Without exposures the ages within the group are a guess."""
    growth: float = 0.02
    """The yearly growth in the number of old people, where the data do not show it."""


PRIOR = AnchorPrior()


def needs_anchor(ages: AgeGrid) -> bool:
    return YOUNGEST_ANCHORED <= closed_end(ages) < OLDEST_MODELLED and len(ages) > ages.is_open


def pivot_window(ages: AgeGrid) -> slice:
    """The positions of the closed groups that reach into the last five years of age."""
    stop = len(ages) - ages.is_open
    return slice(max(int(np.searchsorted(ages.values, closed_end(ages) - _PIVOT_YEARS, side="right")) - 1, 0), stop)


def pivot(surface: Surface, years: slice) -> tuple[float, FloatArray]:
    """The pivot's age, and its logit [draw, year]."""
    window = pivot_window(surface.ages)
    return float(surface.ages.midpoints()[window].mean()), logits(surface.block(window, years)).mean(axis=1)


def law_through(age: float, logit: FloatArray, anchor: FloatArray) -> Kannisto:
    """The law that has `logit` at `age` and, unless its slope would pass a bound, `anchor` at `ANCHOR_AGE`."""
    slope = np.clip((anchor - logit) / (ANCHOR_AGE - age), *SLOPES)
    return Kannisto(logit - slope * (age - PIVOT), slope)


def calibrate(
    paths: Paths, series: Series | None, weights: FloatArray, normal: FloatArray, prior: AnchorPrior = PRIOR
) -> Anchor:
    """The anchor of a fit, given the data on its ages and first years, and their `weights` [year].

    `normal` is a standard normal for each draw. Without an open group, or data in it, the anchor keeps its prior.
    """
    times = paths.years.midpoints()
    last = times[paths.years.locate(paths.last_observed)]
    # The prior holds at the last fitted year, and the walk runs both ways from there.
    apart = np.abs(times - last)
    same_side = np.outer(times - last, times - last) > 0
    covariance = prior.sd**2 + prior.step_sd**2 * same_side * np.minimum.outer(apart, apart)
    shift: FloatArray = np.zeros(len(times))
    variance: FloatArray = np.diag(covariance)
    if series is not None and series.ages.is_open and (series.observed[-1] & (weights > 0)).any():
        shift, variance = _posterior(paths, series, weights, covariance, prior)
    return Anchor(prior.mean + shift, np.sqrt(np.maximum(variance, 0)), normal)


def _posterior(
    paths: Paths, series: Series, weights: FloatArray, covariance: FloatArray, prior: AnchorPrior
) -> tuple[FloatArray, FloatArray]:
    """The mean and variance [year] of the anchor's departure from its prior mean, by Laplace's approximation."""
    seen = np.flatnonzero(series.observed[-1] & (weights > 0))
    rate = series.rate[-1, seen]
    counted = series.counted[-1, seen]
    exposure = np.where(counted, series.exposure[-1, seen], np.inf)
    curve = np.polyfit(_TRIED, np.log(open_rates(paths, series, prior.mean + _TRIED, prior.growth)[:, seen]), 2)
    lasting = prior.lasting_error if counted.all() else prior.lasting_error_of_rates
    shift: FloatArray = np.zeros(len(covariance))
    for _ in range(_NEWTON_STEPS):
        at = np.clip(shift[seen], 2 * _TRIED[0], 2 * _TRIED[-1])
        expected = np.exp(np.polyval(curve, at))
        slope = np.maximum(2 * curve[0] * at + curve[1], 1e-3)
        # The working response of a Poisson count, held within bounds so that one outlying year cannot run away with it.
        response = slope * at + np.clip(rate / expected - 1, -1, 1)
        noise = (prior.yearly_error**2 + 1 / (expected * exposure)) / weights[seen]
        cross = covariance[:, seen] * slope
        gain = np.linalg.solve(slope[:, None] * cross[seen] + lasting**2 + np.diag(noise), cross.T).T
        shift = gain @ response
    return shift, np.diag(covariance) - (gain * cross).sum(axis=1)


def open_rates(paths: Paths, series: Series, anchors: FloatArray, growth: float) -> FloatArray:
    """The open group's rate [anchor, year] that each anchor implies in the years of the data.

    The group is younger than a life table's, since each cohort is larger than the last, and so 1/m overstates its
    life expectancy. Here its ages are rebuilt: each cohort is followed from the pivot, where its size is on record.
    """
    age, logit = pivot(paths, slice(0, len(series.years)))
    times = series.years.midpoints()
    # [year, step]: the time at which those who are `step` years past the pivot were at it.
    ages = np.arange(age + (0.5 - age) % 1, _OLDEST)
    entered = times[:, None] - (ages - age)
    # [year, age now, age then]
    then = np.interp(entered[:, :, None] + (ages - age), times, logit.mean(axis=0))
    rates = law_through(age, then, anchors[:, None, None, None]).at(ages)
    now = np.diagonal(rates, axis1=2, axis2=3)
    hazard = np.tril(rates, -1).sum(axis=3) + now / 2
    people = np.exp(_log_sizes(series, entered, growth) - hazard) * (ages > series.ages.last)
    return (people * now).sum(axis=2) / people.sum(axis=2)


def _log_sizes(series: Series, times: FloatArray, growth: float) -> FloatArray:
    """The log of the number at the pivot's ages at those times. It grew steadily before the first on record."""
    sizes = series.exposure[pivot_window(series.ages)].sum(axis=0)
    known = sizes > 0
    # A census and a sample of it have different exposures, so only the last source's count.
    source = series.source[-1]
    known &= source == source[known][-1] if known.any() else False
    years = series.years.midpoints()[known]
    if len(years) == 0:
        return growth * (times - times.max())
    return np.interp(times, years, np.log(sizes[known])) + growth * np.minimum(times - years[0], 0)
