"""What users upload: deaths and exposures, rates, or life expectancies."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar, Literal

import numpy as np
from numpy.typing import ArrayLike

from mortalis.core.arrays import BoolArray, Document, FloatArray, IntArray
from mortalis.core.bundle import Bundle
from mortalis.core.grids import AgeGrid, Span, YearGrid
from mortalis.core.keys import SeriesKey, select_keys
from mortalis.core.notices import Notice
from mortalis.core.surface_defaults import SurfaceDefaults

NO_SOURCE = ""
_CELL_ARRAYS = ("deaths", "exposure", "rate", "censored_below", "source")


@dataclass(frozen=True, eq=False)
class Series(SurfaceDefaults):
    """One population and sex. Every array is [age, year], with NaN for what is not known.

    `rate` is deaths over exposure, or as given where there are no counts. A censored cell has an exposure, no deaths,
    and in `censored_below` the number that its deaths fall short of (0 elsewhere). `censored_from` is the number that
    they reach, and is None where every censored count may be 0. `source` indexes `sources`.
    A series is also a surface with one draw.
    """

    key: SeriesKey
    ages: AgeGrid
    years: YearGrid
    deaths: FloatArray
    exposure: FloatArray = field()  # not the inherited default
    rate: FloatArray
    censored_below: FloatArray
    source: IntArray
    sources: tuple[str, ...] = (NO_SOURCE,)
    region: str | None = None
    censored_from: FloatArray | None = None

    origin: ClassVar[Literal["data"]] = "data"
    draws: ClassVar[int] = 1

    @classmethod
    def of(
        cls,
        key: SeriesKey,
        ages: AgeGrid,
        years: YearGrid,
        *,
        deaths: ArrayLike = np.nan,
        exposure: ArrayLike = np.nan,
        rate: ArrayLike = np.nan,
        censored_below: ArrayLike = 0.0,
        censored_from: ArrayLike | None = None,
        source: ArrayLike = 0,
        sources: Sequence[str] = (NO_SOURCE,),
        region: str | None = None,
    ) -> "Series":
        """Broadcast the arrays to [age, year] and derive the rates. A cell with no exposure is missing."""

        def full(values: ArrayLike, dtype: type = float) -> FloatArray:
            return np.array(np.broadcast_to(np.asarray(values), (len(ages), len(years))), dtype=dtype)

        dead = full(deaths)
        exposed = full(exposure)
        rates = full(rate)
        np.divide(dead, exposed, out=rates, where=np.isfinite(dead) & (exposed > 0))
        rates[exposed == 0] = np.nan
        limits = np.where(np.isnan(rates) & (exposed > 0), full(censored_below), 0.0)
        codes = full(source).astype(np.int16)
        floors = None if censored_from is None else np.where(limits > 0, full(censored_from), 0.0)
        if floors is not None and not floors.any():
            floors = None
        return cls(key, ages, years, dead, exposed, rates, limits, codes, tuple(sources), region, floors)

    @property
    def observed(self) -> BoolArray:
        """Cells with a rate."""
        return np.isfinite(self.rate)

    @property
    def counted(self) -> BoolArray:
        """Cells with deaths and a positive exposure."""
        return np.isfinite(self.deaths) & (self.exposure > 0)

    @property
    def censored(self) -> BoolArray:
        return self.censored_below > 0

    @property
    def most_deaths(self) -> FloatArray:
        """The largest count that a censored cell may have, and 0 elsewhere."""
        return np.maximum(np.ceil(self.censored_below) - 1, 0)

    @property
    def fewest_deaths(self) -> FloatArray:
        """The smallest count that a censored cell may have, and 0 elsewhere."""
        floors = 0.0 if self.censored_from is None else np.rint(self.censored_from)
        return np.minimum(floors, self.most_deaths)

    @property
    def middle_deaths(self) -> FloatArray:
        """The deaths, with the middle of its range for a censored cell."""
        return np.where(self.censored, (self.fewest_deaths + self.most_deaths) / 2, self.deaths)

    @property
    def has_counts(self) -> bool:
        """Whether every rate comes with its deaths and exposure."""
        return bool(self.counted.any() and np.array_equal(self.counted, self.observed))

    @property
    def informed(self) -> BoolArray:
        """Cells that say something of the rate: observed or censored."""
        return self.observed | self.censored

    def block(self, ages: slice, years: slice) -> FloatArray:
        return self.rate[None, ages, years]

    def cells(self, ages: IntArray, years: IntArray) -> FloatArray:
        return self.rate[None, ages, years]

    def cut(self, ages: slice, years: slice) -> "Series":
        arrays: dict[str, Any] = {name: cells[ages, years] for name, cells in self._arrays().items()}
        return replace(self, ages=self.ages.cut(ages), years=self.years.cut(years), **arrays)

    def name_cell(self, age: int, year: int) -> Document:
        """The `cell` of a fault, from positions."""
        return {**self.key._asdict(), "year": self.years.starts[year], "age": self.ages.starts[age]}

    def bundle(self) -> Bundle:
        meta = {**_describe(self), "ages": self.ages.as_document(), "sources": list(self.sources)}
        return Bundle(meta, self._arrays())

    def _arrays(self) -> dict[str, FloatArray]:
        """A series without lower bounds has no array for them, so its bytes and its dataset's id do not hold one."""
        floors = {} if self.censored_from is None else {"censored_from": self.censored_from}
        return {name: getattr(self, name) for name in _CELL_ARRAYS} | floors

    @classmethod
    def from_bundle(cls, bundle: Bundle) -> "Series":
        meta = bundle.meta
        return cls(
            SeriesKey(meta["population"], meta["sex"]),
            AgeGrid.from_document(meta["ages"]),
            YearGrid.from_document(meta["years"]),
            sources=tuple(meta["sources"]),
            region=meta["region"],
            **bundle.arrays,
        )


@dataclass(frozen=True, eq=False)
class Observations:
    """Series of death rates, each on its own grids, with notes on how they were read. A note may be a `Notice`."""

    series: tuple[Series, ...]
    notes: tuple[str, ...] = ()

    @property
    def keys(self) -> tuple[SeriesKey, ...]:
        return tuple(series.key for series in self.series)

    def __getitem__(self, key: SeriesKey) -> Series:
        return self.series[self.keys.index(key)]

    def select(
        self,
        populations: Sequence[str] | None = None,
        sexes: Sequence[str] | None = None,
        ages: Span | None = None,
        years: Span | None = None,
    ) -> "Observations":
        keys = set(select_keys(self.keys, populations, sexes, "select"))
        chosen = tuple(
            series.cut(series.ages.within(ages, "select.ages"), series.years.within(years, "select.years"))
            for series in self.series
            if series.key in keys
        )
        cells = (
            keys,
            {year for series in chosen for year in series.years.starts},
            {age for series in chosen for age in series.ages.starts},
        )
        return Observations(chosen, tuple(note for note in self.notes if Notice.of(note).bears_on(*cells)))


@dataclass(frozen=True, eq=False)
class E0Series:
    """Life expectancy at birth of one population and sex: `e0` is [year], with NaN for what is not known."""

    key: SeriesKey
    years: YearGrid
    e0: FloatArray
    region: str | None = None

    def bundle(self) -> Bundle:
        return Bundle(_describe(self), {"e0": self.e0})

    @classmethod
    def from_bundle(cls, bundle: Bundle) -> "E0Series":
        meta = bundle.meta
        key = SeriesKey(meta["population"], meta["sex"])
        return cls(key, YearGrid.from_document(meta["years"]), bundle.arrays["e0"], meta["region"])


@dataclass(frozen=True, eq=False)
class LifeExpectancies:
    """A dataset of life expectancies in place of rates."""

    series: tuple[E0Series, ...]
    notes: tuple[str, ...] = ()

    @property
    def keys(self) -> tuple[SeriesKey, ...]:
        return tuple(series.key for series in self.series)


def _describe(series: Series | E0Series) -> Document:
    return {**series.key._asdict(), "region": series.region, "years": series.years.as_document()}
