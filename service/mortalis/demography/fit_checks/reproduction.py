"""Whether a fit gives the life expectancy of its own data, in the years from which its forecast starts.

The data's life table is the fit's, with each five years of age scaled by actual over expected deaths. Unlike a table of
the raw rates, that exists for data of any sparseness, and has a standard error.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from mortalis.core.arrays import FloatArray, IntArray
from mortalis.core.censoring import CountRanges
from mortalis.core.grids import AgeGrid
from mortalis.core.keys import SeriesKey
from mortalis.core.notices import Notice
from mortalis.core.observations import Series
from mortalis.core.paths import Paths
from mortalis.demography.closing.anchors import PRIOR, law_through
from mortalis.demography.closing.closed import LAST_AGE
from mortalis.demography.closing.kannisto import logits
from mortalis.demography.closing.old_ages import OLDEST_MODELLED, YOUNGEST_ANCHORED
from mortalis.demography.fit_checks.findings import FitFinding
from mortalis.demography.life_table import Rules, life_expectancy

_YEARS = 5
_BAND = 5
_CHECKED_AGES = (0, 65, 85)
_STRAYS, _MISSES = 0.015, 0.05
"""Shares of the life expectancy at the age: 0.3 and 1 year in an e65 of 20."""
_MOST_STRAY, _MOST_MISS = 0.6, 2.0
"""Years. They bind at birth, where the same shares would let more than a year pass."""
_LEAST_STRAY = 0.15
_STANDARD_ERRORS = 3.5
_BARE_RATE_DEATHS = 400.0
"""A rate without counts weighs as this many expected deaths; its real noise shows in its scatter."""


@dataclass(frozen=True, eq=False)
class ActualExpected:
    """Actual and expected deaths, and the variance of the actual, by age group. `rates` are the fit's, [age]."""

    keys: Sequence[SeriesKey]
    ages: AgeGrid
    years: tuple[int, int]
    rates: FloatArray
    actual: FloatArray
    expected: FloatArray
    variance: FloatArray

    @classmethod
    def of(cls, paths: Paths, series: Series, weights: FloatArray) -> "ActualExpected | None":
        """Over the last few years that have data and some of `weights` [year]."""
        kept = slice(0, int((series.ages.values < OLDEST_MODELLED).sum()))
        years = np.flatnonzero(series.informed[kept].any(axis=0) & (weights > 0))[-_YEARS:]
        if not len(years):
            return None
        rates = np.stack([paths.block(kept, slice(at, at + 1))[..., 0].mean(axis=0) for at in years], axis=1)
        actual, expected = _deaths(series, kept, years, rates)
        ratio = actual.sum(axis=1, keepdims=True) / np.maximum(expected.sum(axis=1, keepdims=True), 1e-12)
        # Deaths vary at least as Poisson counts do, and more if the years disagree about the ratio.
        scatter = ((actual - ratio * expected) ** 2).sum(axis=1) * len(years) / max(len(years) - 1, 1)
        variance = np.maximum(scatter, np.maximum(expected, actual).sum(axis=1))
        span = series.years.starts[years[0]], series.years.starts[years[-1]]
        sums = actual.sum(axis=1), expected.sum(axis=1)
        return cls([series.key], series.ages.cut(kept), span, rates.mean(axis=1), *sums, variance)

    @classmethod
    def pooled(cls, parts: Sequence["ActualExpected"]) -> "ActualExpected":
        """Of series on the same ages. A bias that no small area could show alone shows in their sum."""
        years = min(part.years[0] for part in parts), max(part.years[1] for part in parts)
        rates = np.mean([part.rates for part in parts], axis=0)
        sums = np.sum([(part.actual, part.expected, part.variance) for part in parts], axis=0)
        return cls([key for part in parts for key in part.keys], parts[0].ages, years, rates, *sums)

    def expectancies(self, position: int) -> tuple[float, float, float]:
        """At that age group: the fit's life expectancy, the data's, and the standard error of their difference."""
        bands = np.unique(self.ages.values // _BAND, return_inverse=True)[1]
        actual, expected, variance = (np.bincount(bands, one) for one in (self.actual, self.expected, self.variance))
        # One death more on each side leaves the fit's rates where the data say nothing.
        ratios = (actual + 1) / (expected + 1)
        errors = np.sqrt(variance) / (expected + 1)
        factors = np.vstack([np.ones(len(ratios)), ratios, ratios + np.diag(errors)])
        ages, rates = self._closed(self.rates * factors[:, bands])
        fitted, observed, *moved = life_expectancy(rates, ages, Rules(self.keys[0].sex), position)
        return fitted, observed, float(np.linalg.norm(np.array(moved) - observed))

    @property
    def _is_whole(self) -> bool:
        """Whether the ages reach the end of life, or can be carried there."""
        return self.ages.end is None or self.ages.end >= YOUNGEST_ANCHORED

    def _closed(self, rates: FloatArray) -> tuple[AgeGrid, FloatArray]:
        """Rates [table, age] carried to the end of life, since a closing passes a miss in the last ages on."""
        if self.ages.end is None or not self._is_whole:
            return self.ages, rates
        older = np.arange(self.ages.end, LAST_AGE + 1)
        law = law_through(self.ages.midpoints()[-1], logits(rates[:, -1]), np.array(PRIOR.mean))
        return AgeGrid((*self.ages.starts, *older), None), np.hstack([rates, law.over(older + 0.5)])

    def findings(self) -> Iterator[FitFinding]:
        """The worst age, if any. It is about the ages up to the next that is sound."""
        positions = sorted({int(np.searchsorted(self.ages.values, age)) for age in _CHECKED_AGES} - {len(self.ages)})
        faults = []
        for position in positions:
            fitted, observed, error = self.expectancies(position)
            gap = abs(fitted - observed)
            strays = float(np.clip(_STRAYS * observed, _LEAST_STRAY, _MOST_STRAY))
            misses = float(np.clip(_MISSES * observed, _LEAST_STRAY * _MISSES / _STRAYS, _MOST_MISS))
            if gap > max(strays, _STANDARD_ERRORS * error):
                faults.append((gap / strays, gap > misses, position, fitted, observed))
        if not faults:
            return
        size, is_grave, position, fitted, observed = max(faults, key=lambda fault: (fault[1], fault[0]))
        later = [one for one in positions if one > faults[-1][2]]
        subject = (
            str(self.keys[0]) if len(self.keys) == 1 else f"The {len(self.keys)} {self.keys[0].sex} series together"
        )
        to_age = "" if self._is_whole else f", up to age {self.ages.end},"
        message = (
            f"{subject}: in {self.years[0]}-{self.years[1]} the fit's life expectancy at {self.ages.starts[position]}"
            f"{to_age} is {fitted:.1f} years, and its own data's is {observed:.1f}. The model does not suit these "
            "ages or years: select fewer, or use another model, such as the default."
        )
        ages = self.ages.starts[: later[0]] if later else ()
        yield FitFinding(
            Notice("fit_misses_data" if is_grave else "fit_strays_from_data", message, self.keys, (), ages), size
        )


def _deaths(series: Series, ages: slice, years: IntArray, rates: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Actual and expected deaths [age, year], with 0 where nothing is known."""
    observed = series.observed[ages][:, years]
    censored = series.censored[ages][:, years]
    exposure = series.exposure[ages][:, years]
    exposure = np.where(exposure > 0, exposure, _BARE_RATE_DEATHS / rates)
    expected = np.where(observed | censored, rates * exposure, 0)
    actual = np.where(observed, series.rate[ages][:, years] * exposure, 0)
    if censored.any():
        fewest, most = (bound[ages][:, years][censored] for bound in (series.fewest_deaths, series.most_deaths))
        mean = expected[censored]
        actual[censored] = np.clip(mean + CountRanges(fewest, most).derivatives(mean)[0], fewest, most)
    return actual, expected
