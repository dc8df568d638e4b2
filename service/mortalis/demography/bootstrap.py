"""Sampling error of observed rates, by the binomial bootstrap of Silcocks, Jenner and Reza (2001)."""

import zlib
from collections.abc import Sequence
from dataclasses import replace
from typing import Literal

import numpy as np

from mortalis.core.arrays import FloatArray, IntArray
from mortalis.core.basis import Basis
from mortalis.core.errors import InvalidInput
from mortalis.core.keys import SeriesKey
from mortalis.core.observations import Series
from mortalis.core.summaries import Estimates, summarise
from mortalis.core.surface_defaults import SurfaceDefaults
from mortalis.demography.life_table import Rules, life_table

_MOST_LIVES = 1e15
"""NumPy's samplers refuse counts that are much larger."""


class Resampled(SurfaceDefaults):
    """A series as a surface whose draw 0 is the data and whose other draws are replicates.

    Each year has its own random stream, so a cell gets the same replicates whatever range it is read in.
    """

    origin: Literal["data"] = "data"

    def __init__(self, series: Series, replicates: int, seed: int) -> None:
        self.series = series
        self.seed = seed
        self.draws = replicates + 1
        self.ages = series.ages
        self.years = series.years
        self.exposure = series.exposure
        self.has_counts = series.has_counts
        self._recent: dict[int, FloatArray] = {}

    def block(self, ages: slice, years: slice) -> FloatArray:
        return np.stack([self._year(year)[ages] for year in range(len(self.years))[years]]).transpose(2, 1, 0)

    def cells(self, ages: IntArray, years: IntArray) -> FloatArray:
        if len(distinct := np.unique(years)) == 1:
            return self._year(int(distinct[0]))[ages].T
        rates = np.empty((len(ages), self.draws))
        for year in distinct:
            rates[years == year] = self._year(int(year))[ages[years == year]]
        return rates.T

    def _year(self, year: int) -> FloatArray:
        """[age, draw]. Closing reads a year several times in a row, so the last few are kept."""
        if year not in self._recent:
            if len(self._recent) * self.draws * len(self.ages) > 200_000:
                self._recent.clear()
            self._recent[year] = self._resample(year)
        return self._recent[year]

    def _resample(self, year: int) -> FloatArray:
        series = self.series
        ages = self.ages
        stream = zlib.crc32(str(series.key).encode())
        generator = np.random.default_rng([self.seed, stream, self.years.starts[year]])
        observed = series.rate[:, year]
        deaths = series.deaths[:, year]
        rates = np.repeat(observed[:, None], self.draws, axis=1)
        table = life_table(observed, ages, Rules(series.key.sex))
        varies = series.counted[:, year] & (deaths > 0) & (table.qx > 1e-15)
        closed = varies & np.isfinite(ages.widths)
        q, a, n = (column[closed, None] for column in (table.qx, table.ax, ages.widths))
        lives = np.clip(np.rint(deaths[closed, None] / q), 1, _MOST_LIVES).astype(np.int64)
        dying = generator.binomial(lives, q, (len(q), self.draws - 1)).astype(float)
        rates[closed, 1:] = dying / (n * lives - (n - a) * dying)
        if ages.is_open and varies[-1]:
            # Everyone in the open group dies, so its uncertainty is that of the rate.
            expected = min(deaths[-1], _MOST_LIVES)
            rates[-1, 1:] *= generator.poisson(expected, self.draws - 1) / expected
        return rates


def resampled(basis: Basis, replicates: int, seed: int = 0) -> Basis:
    """A dataset's basis with `Resampled` surfaces."""

    def surface(key: SeriesKey) -> Resampled:
        series = basis.surface(key)
        if not isinstance(series, Series) or (series.observed.any() and not series.counted.any()):
            message = f"The bootstrap needs a dataset with deaths and exposures, which {key} is not."
            raise InvalidInput(f"{message} A fit carries its own uncertainty.", field="bootstrap")
        return Resampled(series, replicates, seed)

    return replace(basis, surface=surface)


def summarise_replicates(draws: FloatArray, levels: Sequence[float]) -> Estimates:
    """The mean is the figure of the data, draw 0; the sd and the quantiles are those of the replicates.

    A replicate that has no figure, such as one without any deaths at old ages, counts as the data.
    """
    replicates = np.where(np.isnan(draws[1:]), draws[:1], draws[1:])
    return replace(summarise(replicates, levels), mean=np.array(draws[0], dtype=float).reshape(-1))
