"""The query parameters of the service's GET routes, as schemas. A test compares them with the routes'."""

from typing import Annotated, Any

from pydantic import BeforeValidator, Field

from mortalis.library.door.arguments import as_span
from mortalis.library.life_tables import LifeTableQuery
from mortalis.library.rates import Window
from mortalis.pricing.quotes import ordered_levels
from mortalis_schemas.annuities import RatesKind
from mortalis_schemas.backtests import Grouping, Quantity
from mortalis_schemas.common import Age, AgeSpan, Component, Name, Quantiles, Request, Seed, Sex, Year, YearSpan
from mortalis_schemas.life_tables import LifeTableOptions


def _span(value: Any) -> Any:
    # A list reads like a choice of single values, which nothing takes.
    if isinstance(value, list):
        raise ValueError("give one value, or an inclusive range as a tuple such as (60, 90)")
    return as_span(value)


Ages = Annotated[AgeSpan | None, BeforeValidator(_span)]
Years = Annotated[YearSpan | None, BeforeValidator(_span)]


class SeriesArguments(Request):
    population: Name | None = None
    sex: Sex | None = None


class SummaryArguments(SeriesArguments):
    quantiles: Quantiles | None = None

    @property
    def levels(self) -> tuple[float, ...]:
        return ordered_levels(self.quantiles)


class WindowArguments(SeriesArguments):
    ages: Ages = None
    years: Years = None
    noise: str | None = None
    component: Component = "all"

    def window(self, basis: str) -> Window:
        return Window(basis, self.population, self.sex, self.ages, self.years, self.noise, self.component)


class RateArguments(WindowArguments, SummaryArguments):
    pass


class ClosingArguments(SeriesArguments, LifeTableOptions):
    open_age: Annotated[int, Field(ge=1, le=150)] | None = None
    bootstrap: Annotated[int, Field(ge=0, le=100_000)] = 0
    seed: Seed = 0

    def query(self, basis: str) -> LifeTableQuery:
        return LifeTableQuery(basis, self.population, self.sex, self, self.open_age, self.bootstrap, self.seed)


class LifeTableArguments(ClosingArguments, SummaryArguments):
    year: Year | None = None
    cohort: Year | None = None


class FanArguments(ClosingArguments):
    age: Age | None = None
    years: Years = None
    kind: RatesKind = "period"


class ExpectancyArguments(FanArguments, SummaryArguments):
    lifespan: bool = False


class AreaArguments(ClosingArguments):
    age: Age | None = None
    year: Year | None = None
    kind: RatesKind = "period"


class FutureArguments(ClosingArguments):
    age: Age | None = None
    years: Years = None
    futures: Annotated[int, Field(ge=1, le=12)] = 6


class OldAgeArguments(SeriesArguments):
    year: Year | None = None


class PanelArguments(SeriesArguments):
    parameter: str | None = None


class ParameterArguments(PanelArguments, SummaryArguments):
    pass


class ScoreArguments(Request):
    by: list[Grouping]


class CalibrationArguments(Request):
    quantity: Quantity = "log_rate"
    ages: str | None = None
