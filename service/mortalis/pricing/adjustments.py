"""The steps of a recipe. Each is a surface of one-year q that is made of others, and is worked out as it is read."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from mortalis.core.arrays import FloatArray, IntArray
from mortalis.core.basis import Basis
from mortalis.core.errors import InvalidInput
from mortalis.core.grids import ALL_YEARS, AgeGrid, YearGrid
from mortalis.core.keys import SeriesKey
from mortalis.core.notices import Notice
from mortalis.core.standard_tables import TableRates
from mortalis.demography.closing import Closing
from mortalis.demography.cohorts import OLDEST_LIFE, Cohorts, cohorts
from mortalis.pricing.rates import YearlyQ, multiplied

LONG_TERM_YEARS = 200
"""How far a long-term rate is carried."""


def yearly_q(basis: Basis, key: SeriesKey, closing: Closing | None = None) -> YearlyQ:
    surface = basis.surface(key)
    return surface if isinstance(surface, YearlyQ) else ToTheEnd(cohorts(basis, key, closing))


class ToTheEnd(YearlyQ):
    """A fit or a dataset, closed at the oldest ages and read by single ages and years."""

    def __init__(self, reader: Cohorts) -> None:
        closed = reader.closed
        # A cell has one rate, whether it is reached along a cohort or down a year.
        self.reader = Cohorts(closed, keeps_open_rate=False)
        self.ages = AgeGrid.regular(closed.ages.first, reader.last_age)
        self.years = YearGrid.regular(closed.years.first, closed.years.end - 1)
        self.draws = closed.draws

    def notices_at(self, age: int) -> list[Notice]:
        return self.reader.closed.notices_at(age)

    def q(self, ages: IntArray, years: IntArray) -> FloatArray:
        """Read along cohorts or down years, whichever takes fewer lines. Lines over the same ages are read together."""
        held = len(np.unique(years)) <= len(np.unique(years - ages))
        lines, line = np.unique(years if held else years - ages, return_inverse=True)
        youngest = np.full(len(lines), OLDEST_LIFE)
        oldest = np.zeros(len(lines), int)
        np.minimum.at(youngest, line, ages)
        np.maximum.at(oldest, line, ages)
        q = np.empty((self.draws, len(ages)), order="F")
        for first, last in sorted(set(zip(youngest.tolist(), oldest.tolist(), strict=True))):
            alike = (youngest == first) & (oldest == last)
            starts = lines[alike] + (0 if held else first)
            cells = alike[line]
            read = self.reader.q_by_year(first, starts.tolist(), length=last - first + 1, held=held)
            q[:, cells] = read[:, (np.cumsum(alike) - 1)[line[cells]], ages[cells] - first]
        return q


class Improvement(Protocol):
    def factors(self, ages: IntArray, years: IntArray, base_year: int) -> FloatArray:
        """q(x, y) / q(x, base year) as [draw, cell]."""

    def reach(self, base_year: int) -> tuple[int, YearGrid, int]:
        """The youngest age and the years that it can serve from that base year, and its draws."""


@dataclass(frozen=True, eq=False)
class Scale:
    """q(x, y) = q(x, y - 1) (1 - f(x, y)), with no rounding. The last year, and the ages at each end, repeat."""

    rates: TableRates

    def reach(self, base_year: int) -> tuple[int, YearGrid, int]:
        first = base_year if self.rates.first_year is None else self.rates.first_year - 1
        if base_year < first:
            raise InvalidInput(f"The scale leads on from {first}, which is after the base year.", field="base_year")
        return 0, YearGrid.regular(first, ALL_YEARS.last), 1

    def factors(self, ages: IntArray, years: IntArray, base_year: int) -> FloatArray:
        rates = self.rates
        steps = np.log1p(-rates.values)
        totals = np.pad(np.cumsum(steps, axis=1), ((0, 0), (1, 0)))
        rows = np.clip(ages - rates.first_age, 0, len(steps) - 1)
        origin = (rates.first_year or base_year + 1) - 1

        def log_level(elapsed: IntArray | int) -> FloatArray:
            listed = np.minimum(elapsed, steps.shape[1])
            return totals[rows, listed] + (elapsed - listed) * steps[rows, -1]

        return np.exp(log_level(years - origin) - log_level(base_year - origin))[None]


@dataclass(frozen=True, eq=False)
class Trend:
    """The change in another surface's q, draw by draw. Ages past its end take that of its last age but one.

    The change is measured from the base year of `origin`, which is the same surface unless another is given.
    """

    surface: YearlyQ
    origin: YearlyQ | None = None

    def reach(self, base_year: int) -> tuple[int, YearGrid, int]:
        years = self.surface.years
        if years == ALL_YEARS or len(years) == 1:
            message = "The improvement does not change over time. Name a fit or an improvement scale."
            raise InvalidInput(message, field="improvement")
        if not years.first <= base_year <= years.last:
            raise InvalidInput(f"The improvement covers {years.extent}, and not the base year.", field="base_year")
        return self.surface.ages.first, years, self.surface.draws

    def factors(self, ages: IntArray, years: IntArray, base_year: int) -> FloatArray:
        grid = self.surface.ages
        ages = np.minimum(ages, max(grid.last - 1, grid.first))
        then = (self.origin or self.surface).q_in(ages, base_year)
        now = self.surface.q(ages, years)
        if (then == 0).any():
            age = ages[(then == 0).any(axis=0)][0]
            raise InvalidInput(f"The improvement has a rate of 0 at age {age} in {base_year}. Use a fit, not raw data.")
        return now / then


@dataclass(eq=False)
class Step(YearlyQ):
    """A change to one `source`, on its grids unless it says otherwise. Select rates pass through it."""

    source: YearlyQ

    def __post_init__(self) -> None:
        self.ages, self.years, self.draws = self.source.ages, self.source.years, self.source.draws

    @property
    def select_periods(self) -> tuple[int, ...]:
        return self.source.select_periods

    @property
    def trends(self) -> tuple[YearlyQ, ...]:
        return self.source.trends

    def notices_at(self, age: int) -> list[Notice]:
        return self.source.notices_at(age)

    def selected(self, age: int, duration: int) -> YearlyQ:
        return replace(self, source=self.source.selected(age, duration))


@dataclass(eq=False)
class Projected(Step):
    """The source's rates in the base year, carried to other years by an improvement, or else kept as they are."""

    base_year: int
    improvement: Improvement | None = None

    def __post_init__(self) -> None:
        source = self.source
        if not source.years.first <= self.base_year <= source.years.last:
            raise InvalidInput(f"The rates cover {source.years.extent}, and not the base year.", field="base_year")
        youngest, self.years, draws = self.improvement.reach(self.base_year) if self.improvement else (0, ALL_YEARS, 1)
        self.ages = _ages(max(source.ages.first, youngest), source.ages.last, "improvement")
        self.draws = common_draws([source.draws, draws], "improvement")

    @property
    def trends(self) -> tuple[YearlyQ, ...]:
        return self.improvement.surface.trends if isinstance(self.improvement, Trend) else ()

    def q(self, ages: IntArray, years: IntArray) -> FloatArray:
        q = self.source.q_in(ages, self.base_year)
        return multiplied(q, self.improvement.factors(ages, years, self.base_year)) if self.improvement else q


@dataclass(eq=False)
class Converging(Step):
    """`factors` are those of `convergence`, for the ages from `first_age` and the years from `from_year`."""

    from_year: int
    first_age: int
    factors: FloatArray

    def __post_init__(self) -> None:
        super().__post_init__()
        first = self.from_year if self.source.years == ALL_YEARS else self.source.years.first
        self.years = YearGrid.regular(first, self.from_year + self.factors.shape[1] - 1)

    def q(self, ages: IntArray, years: IntArray) -> FloatArray:
        factors = self.factors[np.maximum(ages - self.first_age, 0), np.maximum(years - self.from_year, 0)]
        return multiplied(self.source.q(ages, years), factors)


def convergence(source: YearlyQ, rate: float, from_year: int, convergence_years: int) -> FloatArray:
    """Factors [age, year] that move the mean yearly change in log q linearly to log(1 - rate).

    Every draw gets the same factors, so the spread about the mean is kept.
    """
    if not source.years.first <= from_year <= source.years.last:
        raise InvalidInput(f"The rates cover {source.years.extent}, and not {from_year}.", field="long_term.from_year")
    years = np.arange(from_year, min(source.years.last, from_year + LONG_TERM_YEARS) + 1)
    parts = np.array_split(years, -(-len(years) * source.draws // 8000) if source.draws <= 8000 else len(years))
    with np.errstate(divide="ignore", invalid="ignore"):
        mean = np.hstack([np.log(source.q_block(source.ages.values, part)).mean(axis=0) for part in parts])
        own = np.nan_to_num(np.diff(mean), nan=0, posinf=0, neginf=0)
    weight = np.minimum((years[1:] - from_year) / max(convergence_years, 1), 1)
    return np.exp(np.pad(np.cumsum(weight * (np.log1p(-rate) - own), axis=1), ((0, 0), (1, 0))))


@dataclass(eq=False)
class Rated(Step):
    """Each life has the rates of one who is `years_older`, in the same calendar year."""

    years_older: int

    def __post_init__(self) -> None:
        super().__post_init__()
        first = self.ages.first - self.years_older
        last = self.ages.last - self.years_older
        self.ages = _ages(max(first, 0), min(last, OLDEST_LIFE), "age_rating")

    def q(self, ages: IntArray, years: IntArray) -> FloatArray:
        return self.source.q(ages + self.years_older, years)

    def notices_at(self, age: int) -> list[Notice]:
        return super().notices_at(age + self.years_older)

    def selected(self, age: int, duration: int) -> YearlyQ:
        return super().selected(age + self.years_older, duration)


@dataclass(eq=False)
class Multiplied(Step):
    """`factor` is [draw] or [1]. It multiplies q, or with `on_force` the force of mortality."""

    factor: FloatArray
    on_force: bool = False

    def __post_init__(self) -> None:
        super().__post_init__()
        self.draws = common_draws([self.draws, len(self.factor)], "experience.draws")

    def q(self, ages: IntArray, years: IntArray) -> FloatArray:
        q = self.source.q(ages, years)
        factor = self.factor[:, None]
        return 1 - (1 - q) ** factor if self.on_force else multiplied(q, factor)


class Blended(YearlyQ):
    """A weighted mean of q, over the ages and years that all the parts have."""

    def __init__(self, parts: Sequence[YearlyQ], weights: Sequence[float]) -> None:
        self.parts = parts
        self.weights = weights
        self.ages = _ages(max(part.ages.first for part in parts), min(part.ages.last for part in parts), "blend")
        first = max(part.years.first for part in parts)
        last = min(part.years.last for part in parts)
        if first > last:
            raise InvalidInput("The parts of the blend have no year in common.", field="blend")
        self.years = YearGrid.regular(first, last)
        self.draws = common_draws([part.draws for part in parts], "blend")

    def q(self, ages: IntArray, years: IntArray) -> FloatArray:
        first, *others = (part.q(ages, years) for part in self.parts)
        # Written as differences, so that a final q of 1 in every part stays exactly 1.
        return first + sum(weight * (q - first) for weight, q in zip(self.weights[1:], others, strict=True))

    @property
    def select_periods(self) -> tuple[int, ...]:
        return tuple(period for part in self.parts for period in part.select_periods)

    @property
    def trends(self) -> tuple[YearlyQ, ...]:
        return tuple(trend for part in self.parts for trend in part.trends)

    def notices_at(self, age: int) -> list[Notice]:
        return [notice for part in self.parts for notice in part.notices_at(age)]

    def selected(self, age: int, duration: int) -> YearlyQ:
        return Blended([part.selected(age, duration) for part in self.parts], self.weights)


def common_draws(counts: Sequence[int], field: str) -> int:
    """One draw goes with any number."""
    if len(several := sorted(set(counts) - {1})) > 1:
        raise InvalidInput(f"The parts have {several[0]:,} and {several[1]:,} draws; they need as many.", field=field)
    return max(counts)


def _ages(first: int, last: int, field: str) -> AgeGrid:
    if first > last:
        raise InvalidInput(f"The {field.replace('_', ' ')} leaves no ages.", field=field)
    return AgeGrid.regular(first, last)
