"""A basis: joint draws of central death rates by population, sex, age and year. Every result is read from one."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import Any, Literal, NamedTuple, Protocol, TypeAlias

from mortalis.core.arrays import FloatArray, IntArray
from mortalis.core.errors import InvalidInput
from mortalis.core.grids import AgeGrid, YearGrid
from mortalis.core.keys import SeriesKey, matching_keys, one_key
from mortalis.core.notices import OF_SUMS, Notice, gathered
from mortalis.core.paths import Anchor, Paths
from mortalis.core.surface_defaults import SurfaceDefaults

Origin: TypeAlias = Literal["data", "model", "table"]
"""Where rates come from. A table holds one-year q as m = q / (1 - q / 2) at every age, and is never extended."""

Component: TypeAlias = Literal["all", "trend"]
TREND_RULE = "The trend leaves out passing shocks, and the noise of single years and cohorts."

_OPTIONAL = frozenset(name for name in vars(SurfaceDefaults) if not name.startswith("_"))


class Surface(Protocol):
    """The rates of one series. Arguments are positions in the grids; NaN marks a cell that data lack."""

    @property
    def ages(self) -> AgeGrid: ...

    @property
    def years(self) -> YearGrid: ...

    @property
    def draws(self) -> int: ...

    @property
    def origin(self) -> Origin: ...

    @property
    def last_observed(self) -> int | None:
        """Of a model's rates: the start of the last fitted period."""

    @property
    def anchor(self) -> Anchor | None:
        """Of a model whose ages stop short: what closes it at the oldest ages."""

    @property
    def has_counts(self) -> bool:
        """Whether every rate comes with its deaths and exposure."""

    @property
    def exposure(self) -> FloatArray | None:
        """[age, year]. It is complete only if the surface `has_counts`."""

    @property
    def is_stationary(self) -> bool:
        """Whether the open group's rate is a life table's, so that its life expectancy is exactly 1/m."""

    def selected(self, age: int, duration: int) -> "Surface":
        """The rates from now on of a life of this age that was selected `duration` years ago."""

    def block(self, ages: slice, years: slice) -> FloatArray:
        """Rates [draw, age, year]. The caller must not write to them."""

    def cells(self, ages: IntArray, years: IntArray) -> FloatArray:
        """Rates [draw, cell] at pairs of positions, such as a cohort's diagonal."""


class _Completed(SurfaceDefaults):
    def __init__(self, rates: Any) -> None:
        self._rates = rates
        vars(self).update((name, getattr(rates, name)) for name in dir(rates) if name in _OPTIONAL)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._rates, name)


def completed(surface: Surface) -> Surface:
    """A program's own surface need have only its grids, draws, origin, `block` and `cells`. This adds the defaults."""
    return surface if isinstance(surface, SurfaceDefaults) else _Completed(surface)


class _Completing(NamedTuple):
    load: Callable[[SeriesKey], Surface]

    def __call__(self, key: SeriesKey) -> Surface:
        return completed(self.load(key))


def no_runs(series: Collection[SeriesKey]) -> list[FloatArray]:
    """For a basis whose draws are independent, or are in the order of their chains."""
    return []


@dataclass(frozen=True, eq=False)
class Basis:
    """Draw d of every series is the same future. `surface` loads one series, and no other, when it is asked for.

    `regions` gives the parent of each population that has one. `totals` names the populations that stand for several
    others, which comparisons between areas must leave out. `created_at` tells a stored fit or recipe from an earlier
    one with its id, which may have had other draws; the id of a dataset or a table is a hash of the rates themselves.

    `runs` gives labels [draw] for each Markov chain behind those series whose order was lost when its draws were
    shuffled. Draws with equal labels come from one state of the chain, and so are not independent.
    """

    id: str
    keys: tuple[SeriesKey, ...]
    surface: Callable[[SeriesKey], Surface]
    warnings: tuple[str, ...] = ()
    regions: Mapping[str, str] = field(default_factory=dict)
    totals: frozenset[str] = frozenset()
    created_at: float | None = None
    runs: Callable[[Collection[SeriesKey]], list[FloatArray]] = field(default=no_runs)

    def __post_init__(self) -> None:
        if not isinstance(self.surface, _Completing):
            object.__setattr__(self, "surface", _Completing(self.surface))

    @classmethod
    def of(cls, surfaces: Mapping[SeriesKey, Surface], id: str = "") -> "Basis":
        """A basis of surfaces that are already in memory."""
        return cls(id, tuple(surfaces), surfaces.__getitem__)

    def notices(
        self,
        series: Collection[SeriesKey] | None = None,
        years: Collection[int] | None = None,
        ages: Collection[int] | None = None,
    ) -> tuple[Notice, ...]:
        """The warnings that bear on those cells, gravest first; None is any series, year or age."""

        def bears(notice: Notice) -> bool:
            if notice.code == OF_SUMS and notice.series and series is not None:
                return len(set(series) & set(notice.series)) > 1
            return notice.bears_on(series, years, ages)

        return gathered(notice for notice in map(Notice.of, self.warnings) if bears(notice))

    def has_trend(self, key: SeriesKey) -> bool:
        """Whether that series tells its trend from what passes."""
        surface = self.surface(key)
        return isinstance(surface, Paths) and surface.passing is not None

    def component(self, component: Component) -> "Basis":
        """The basis itself, or its trend. Reading the trend of a series that has none is an error.

        The trend has an id of its own, so that nothing that is cached for the one can answer for the other.
        """
        if component == "all":
            return self

        # A closing may read a series several times, and the other sex with it.
        @lru_cache(maxsize=2)
        def trend(key: SeriesKey) -> Surface:
            surface = self.surface(key)
            if not isinstance(surface, Paths) or surface.passing is None:
                raise no_trend(self.id or "This basis")
            return surface.trend()

        return replace(self, id=f"{self.id} (trend)", surface=trend)

    def select(self, population: str | None = None, sex: str | None = None) -> list[SeriesKey]:
        return matching_keys(self.keys, population, sex)

    def one(self, population: str | None = None, sex: str | None = None) -> SeriesKey:
        return one_key(self.keys, population, sex)


def no_trend(name: str) -> InvalidInput:
    """The refusal of `component=trend`, since the whole must not pass for the trend."""
    message = (
        f"{name} has no trend apart from its noise. Only a local_trend fit has one, or an ensemble that holds one, "
        "and not if an earlier release made it. Leave component out, or name such a fit."
    )
    return InvalidInput(message, field="component")
