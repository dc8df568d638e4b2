"""The series that are fitted together, as arrays over the years with data, and a first estimate of every cell."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mortalis.core.arrays import BoolArray, FloatArray, IntArray
from mortalis.core.observations import Series
from mortalis.inference.bilinear.approximation import CensoredRanges
from mortalis.inference.bilinear.model import PanelCounts
from mortalis.models.areas.plan import usable
from mortalis.models.areas.weights import complete_exposure, interpolate
from mortalis.models.planning import year_weights
from mortalis_schemas.models.subnational import Subnational

NOISELESS_DEATHS = 1e6
"""So many deaths fix a log rate to 0.001, which turns the Poisson model with a cell error into the Gaussian one."""
_FILLING_ROUNDS = 20
_PRIOR_DEATHS = 2.0
"""How many deaths' worth of trust a first estimate puts in the coarser estimate that it refines."""


@dataclass(frozen=True, eq=False)
class Panel:
    """Arrays are [area, age, time], where `times` gives the positions in the year grid of the years with data.

    In `counts`, a censored cell holds its expected deaths and `error_pool` indexes `sources`. `rate` is a first
    estimate for every cell, missing ones too, and `size` its exposure, for weighting areas.
    """

    series: tuple[Series, ...]
    times: IntArray
    counts: PanelCounts
    sources: tuple[str, ...]
    rate: FloatArray
    size: FloatArray
    noiseless: bool

    @classmethod
    def of(cls, group: Sequence[Series], model: Subnational) -> "Panel":
        informed = np.array([usable(series, model) for series in group])
        times = np.flatnonzero(informed.any(axis=(0, 1)))
        informed = informed[:, :, times]

        def stacked(name: str) -> FloatArray:
            return np.where(informed, np.array([getattr(series, name)[:, times] for series in group]), 0)

        names, codes = np.unique([name for series in group for name in series.sources], return_inverse=True)
        offsets = np.cumsum([0, *(len(series.sources) for series in group[:-1])])
        source = codes[stacked("source") + offsets[:, None, None]]
        weight = year_weights(model, group[0].years)[times]
        size = complete_exposure(group)[:, :, times]
        if noiseless := model.likelihood == "gaussian":
            rate = np.exp(_fill_log_rates(np.log(np.where(informed, stacked("rate"), np.nan)), times))
            deaths = informed * NOISELESS_DEATHS
            counts = PanelCounts(deaths, deaths / rate, np.zeros(rate.shape), weight, source)
        else:
            deaths = np.nan_to_num(stacked("middle_deaths"))
            raw = PanelCounts(
                deaths, stacked("exposure"), stacked("censored_below"), weight, source, stacked("fewest_deaths")
            )
            counts, rate = _fill_counts(raw, times)
        return cls(tuple(group), times, counts, tuple(names.tolist()), rate, size, noiseless)

    @property
    def informed(self) -> BoolArray:
        return self.counts.exposure > 0

    @property
    def gaps(self) -> FloatArray:
        """[time - 1], in years."""
        return np.diff(self.times) * float(self.series[0].years.step)

    @cached_property
    def national_rate(self) -> FloatArray:
        """[age, time]: equation 2 of Lu, Hanewald and Wang (2021), with expected deaths where they are not known."""
        counts = self.counts
        rate = np.divide(counts.events, counts.exposure, out=self.rate.copy(), where=self.informed)
        return np.average(rate, axis=0, weights=self.size)

    @cached_property
    def national_log_rate(self) -> FloatArray:
        """[age, time]. Where no one died, the first estimates stand in for the logarithm of zero."""
        smoothed = np.average(self.rate, axis=0, weights=self.size)
        return np.log(np.where(self.national_rate > 0, self.national_rate, smoothed))

    def national_counts(self) -> PanelCounts:
        """Of one unit. Its exposure is that of the areas with data, so that a missing area adds no information."""
        exposure = self.counts.exposure.sum(axis=0)
        if self.noiseless:
            exposure = (exposure > 0) * NOISELESS_DEATHS / self.national_rate
        largest = self.counts.exposure.argmax(axis=0)[None]
        source = np.take_along_axis(self.counts.error_pool, largest, axis=0)
        deaths = exposure * self.national_rate
        uncensored = np.zeros(source.shape)
        return PanelCounts(deaths[None], exposure[None], uncensored, self.counts.weight, source, uncensored)


def _fill_counts(counts: PanelCounts, times: IntArray) -> tuple[PanelCounts, FloatArray]:
    """The counts with expected deaths in their censored cells, and a first estimate of every cell's rate.

    The EM algorithm fits rate = national[age, time] * relative[area, age]. Each relative risk is shrunk toward that of
    its area over all ages.
    """
    censored = CensoredRanges(counts)
    exposure = counts.exposure
    deaths = counts.events.copy()
    relative = np.ones((*deaths.shape[:2], 1))
    for _ in range(_FILLING_ROUNDS):
        at_risk = (exposure * relative).sum(axis=0)
        by_age = (deaths.sum(axis=(0, 2)) + 0.5)[:, None] / at_risk.sum(axis=1, keepdims=True)
        smoothed = by_age * _shrunk(deaths.sum(axis=0), at_risk * by_age)
        national = np.exp(interpolate(np.where(at_risk > 0, np.log(smoothed), np.nan), times))
        actual = deaths.sum(axis=2, keepdims=True)
        expected = (exposure * national).sum(axis=2, keepdims=True)
        level = _shrunk(actual.sum(axis=1, keepdims=True), expected.sum(axis=1, keepdims=True))
        relative = level * _shrunk(actual, expected * level)
        # Where zeros are published and other small counts hidden, only the share of zeros shows the rate. One year has
        # too few zeros for that, so those cells are filled from a rate whose age pattern is the same in all years.
        steady = by_age * _shrunk(deaths.sum(axis=(0, 1)), (at_risk * by_age).sum(axis=0))
        means = ((exposure * rate * relative).flat[censored.at] for rate in (steady, national))
        mean = np.where(censored.fewest > 0, *means)
        deaths.flat[censored.at] = np.clip(mean + censored.derivatives(mean)[0], censored.fewest, censored.most)
    rate = national * relative
    return counts._replace(events=deaths), rate * _shrunk(deaths, exposure * rate)


def _shrunk(actual: FloatArray, expected: FloatArray) -> FloatArray:
    return (actual + _PRIOR_DEATHS) / (expected + _PRIOR_DEATHS)


def _fill_log_rates(log_rate: FloatArray, times: IntArray) -> FloatArray:
    """A missing cell gets the areas' mean there, plus its own area's distance from the mean in nearby years."""
    known = np.isfinite(log_rate)
    with np.errstate(invalid="ignore"):
        mean = interpolate(np.where(known, log_rate, 0).sum(axis=0) / known.sum(axis=0), times)
    return mean + np.nan_to_num(interpolate(log_rate - mean, times))
