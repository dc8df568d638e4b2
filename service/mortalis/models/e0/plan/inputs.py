"""What an e0 projection is made from, before and after it is checked."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

from mortalis.core.e0_paths import E0Paths
from mortalis.core.grids import YearGrid
from mortalis.core.keys import SeriesKey
from mortalis.core.observations import E0Series, Series
from mortalis_schemas.e0_projections import E0Settings


@dataclass(frozen=True, eq=False)
class GivenSeries:
    """National paths that were made elsewhere. Only the job calls `read`, which may need a life table for each draw."""

    key: SeriesKey
    years: YearGrid
    last_observed: int
    draws: int
    read: Callable[[], E0Paths]

    @classmethod
    def of(cls, paths: E0Paths) -> "GivenSeries":
        return cls(paths.key, paths.years, paths.last_observed, paths.draws, lambda: paths)


@dataclass(frozen=True, eq=False)
class E0Inputs:
    """Whole datasets: the settings select from them. `warnings` are those that came with them."""

    countries: tuple[E0Series, ...] = ()
    given: tuple[GivenSeries, ...] = ()
    regions: tuple[E0Series, ...] = ()
    rates: tuple[Series, ...] = ()
    warnings: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False)
class E0Plan:
    """There are `countries` to model or `given` paths, never both.

    Every series is on a regular grid that begins and ends with an observation, and a region's `region` is its country.
    `renamed` gives the new name of a country that shared its name with a region.
    `patterns` holds, for each population that gets rates, the series that its age pattern comes from.
    """

    settings: E0Settings
    to_year: int
    draws: int
    countries: tuple[E0Series, ...]
    given: tuple[GivenSeries, ...]
    excluded: frozenset[str]
    regions: tuple[E0Series, ...]
    renamed: Mapping[str, str]
    patterns: Mapping[str, tuple[Series, ...]]
    warnings: tuple[str, ...]
    holdout: "Holdout | None" = None

    @property
    def nations(self) -> tuple[E0Series | GivenSeries, ...]:
        return (*self.countries, *self.given)


@dataclass(frozen=True, eq=False)
class Holdout:
    """`plan` has seen nothing of `years`; `truth` holds the whole of each series that is scored."""

    plan: E0Plan
    years: YearGrid
    truth: tuple[E0Series, ...]
