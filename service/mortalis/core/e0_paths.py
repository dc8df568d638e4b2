"""Life expectancy at birth of one series: what was observed, and draws of what follows."""

from dataclasses import dataclass, replace

import numpy as np

from mortalis.core.arrays import BoolArray, FloatArray
from mortalis.core.bundle import Bundle
from mortalis.core.grids import YearGrid
from mortalis.core.keys import SeriesKey
from mortalis.core.observations import E0Series

E0_RANGE = (1.0, 120.0)
"""What is taken for a life expectancy at all."""


@dataclass(frozen=True, eq=False)
class E0Paths:
    """`history` is [year], for the first years, with NaN in its gaps; `paths` is [draw, year], for the rest.

    The last period with data starts in `last_observed`. A fit's paths begin before that, since its past is uncertain
    too. Draw d of every series in a projection is the same future.
    """

    key: SeriesKey
    years: YearGrid
    last_observed: int
    history: FloatArray
    paths: FloatArray
    region: str | None = None

    def __post_init__(self) -> None:
        if len(self.history) + self.paths.shape[1] != len(self.years):
            raise ValueError(f"history {self.history.shape} and paths {self.paths.shape} do not fit the years")

    @classmethod
    def continuing(cls, series: E0Series, future: FloatArray) -> "E0Paths":
        """A series that ends with an observation, and draws [draw, period] of the periods after it."""
        years = series.years.extended(future.shape[1] * series.years.step)
        return cls(series.key, years, series.years.last, series.e0, np.maximum(future, E0_RANGE[0]), series.region)

    @property
    def draws(self) -> int:
        return len(self.paths)

    @property
    def known(self) -> BoolArray:
        """[year]"""
        return np.concatenate([np.isfinite(self.history), np.ones(self.paths.shape[1], bool)])

    def block(self, years: slice = slice(None)) -> FloatArray:
        """[draw, year]"""
        past = np.broadcast_to(self.history, (self.draws, len(self.history)))
        return np.concatenate([past, self.paths], axis=1, dtype=float)[:, years]

    def over(self, years: YearGrid) -> FloatArray:
        """[draw, year] on other periods, as `alignment` says; NaN in those that these do not cover."""
        weights, covered = alignment(self.years, self.known, years)
        return np.where(covered, self.block()[:, self.known] @ weights, np.nan)

    def until(self, year: int) -> "E0Paths":
        """Through the period that holds `year`."""
        count = int(np.searchsorted(self.years.values, year, side="right"))
        paths = self.paths[:, : max(count - len(self.history), 0)]
        return replace(self, years=self.years.cut(slice(count)), history=self.history[:count], paths=paths)

    def bundle(self) -> Bundle:
        """Observations keep every digit. Paths are stored in single precision, to about 4e-6 of a year."""
        meta = {
            **self.key._asdict(),
            "years": self.years.as_document(),
            "last_observed": int(self.last_observed),
            "region": self.region,
        }
        return Bundle(meta, {"history": self.history.astype(float), "paths": self.paths.astype(np.float32)})

    @classmethod
    def from_bundle(cls, bundle: Bundle) -> "E0Paths":
        meta = bundle.meta
        key = SeriesKey(meta["population"], meta["sex"])
        years = YearGrid.from_document(meta["years"])
        return cls(key, years, meta["last_observed"], region=meta["region"], **bundle.arrays)


def alignment(source: YearGrid, known: BoolArray, target: YearGrid) -> tuple[FloatArray, BoolArray]:
    """Weights [known source period, target period] that carry values over, and which target periods are covered.

    Values lie on straight lines between the middles of the known periods, and the outermost lines run on to the ends.
    A longer period takes the mean of its years. Both grids are regular, and those of one step must be in phase.
    """
    middles = source.midpoints()[known]
    parts = target.step if target.step > source.step else 1
    points = target.values[:, None] + (np.arange(parts) + 0.5) * target.step / parts
    below = np.clip(np.searchsorted(middles, points) - 1, 0, max(len(middles) - 2, 0))
    above = np.minimum(below + 1, len(middles) - 1)
    share = (points - middles[below]) / np.maximum(middles[above] - middles[below], 1)
    weights = np.zeros((len(middles), len(target)))
    columns = np.arange(len(target))[:, None]
    np.add.at(weights, (below, columns), (1 - share) / parts)
    np.add.at(weights, (above, columns), share / parts)
    return weights, covered_by(source, target)


def covered_by(source: YearGrid, target: YearGrid) -> BoolArray:
    """[target period]"""
    return (target.values >= source.first) & (target.values + target.widths <= source.end)


def periods_after(years: YearGrid, to_year: int) -> YearGrid:
    """The last of these periods, and those that follow through the one that holds `to_year`."""
    return YearGrid.regular(years.last, max(to_year, years.last), years.step)
