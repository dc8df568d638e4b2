"""Projections of life expectancy at birth, for countries and their regions, and the death rates that go with them."""

from typing import Annotated, Any, Literal

from pydantic import ConfigDict, Field

from mortalis_schemas.common import Estimate, Id, Name, Noticed, Request, Response, Sex, Stored, Year, YearSpan
from mortalis_schemas.datasets import SeriesSummary
from mortalis_schemas.fits import Diagnostics
from mortalis_schemas.models.common import Sampling
from mortalis_schemas.reading import FileOptions

RegionalMethod = Literal["persistence", "national", "shift", "scale", "ar1"]
Names = Annotated[list[Name], Field(max_length=10_000)]


class E0Selection(Request):
    """A part of a dataset. A period is inside `years` if it starts there."""

    populations: Annotated[Names, Field(min_length=1)] | None = None
    years: YearSpan | None = None


class CountrySelection(E0Selection):
    sexes: Annotated[list[Sex], Field(min_length=1, max_length=3)] | None = None
    """The sexes to report. Male e0 is modelled from female e0, so the female series are read in any case."""


class National(Request):
    paths: Id | None = None
    """A fit, or an e0 projection such as uploaded paths, to take the national paths from. Then no model is fitted."""
    world: Literal["auto", "estimate", "shipped"] = "auto"
    """Where the world level of the model comes from. `auto` estimates it from 50 countries or more."""
    exclude: Names = Field(default_factory=list)
    """Countries that are projected but that the world level does not learn from."""
    earliest_year: Year = 1870
    """Gains before this year are not fitted."""


class Ar1Parameters(Request):
    """For the regions' own time step. The variance of a step is a + b * min(national e0 - U, 0)."""

    rho: Annotated[float, Field(ge=0, le=1)]
    a: Annotated[float, Field(ge=0, le=25)]
    b: Annotated[float, Field(ge=-1, le=0)]
    U: Annotated[float, Field(ge=0, le=120)]


class RegionSettings(Request):
    method: RegionalMethod = "ar1"
    parameters: Literal["paper", "estimate"] | Ar1Parameters = "paper"
    """Of `ar1`: the published constants, estimates from these regions, or your own."""
    country: Name | None = None
    """The country of every region, in place of the dataset's `region` column."""
    select: E0Selection = E0Selection()
    """By default the years end where the countries' `select.years` do."""


class Regions(RegionSettings):
    dataset: Id
    """Life expectancies, or death rates to compute them from."""


class RateSettings(Request):
    population: Name | None = None
    """The one population whose age pattern serves all. By default each has its own, or else its country's."""
    select: E0Selection = E0Selection()
    """By default the years end with the last observed e0, which keeps out any projections that the dataset holds."""
    level: Literal["mean", "last"] = "mean"
    """Whether a(x) is the mean log rate of all the periods, or that of the last one."""
    rotate: bool = True
    """Whether improvement moves from young ages to old ones as e0 rises from 80 to 102."""
    male_floor: Literal["oldest", "all"] = "oldest"
    """The ages at which men's rates may not fall below women's."""


class Rates(RateSettings):
    dataset: Id
    """Past death rates, which give the age pattern and how it changes."""


class Validation(Request):
    holdout: Annotated[int, Field(ge=1, le=100)] = 2
    """How many of the last periods to withhold: the regions' periods, or without regions the countries'."""


class E0Settings(Request):
    select: CountrySelection = CountrySelection()
    to_year: Annotated[int, Field(ge=1000, le=2300)] | None = None
    """The last period holds this year: 2100 by default, or less if given paths end sooner."""
    national: National = National()
    regions: RegionSettings | None = None
    rates: RateSettings | None = None
    validation: Validation | None = None
    sampling: Sampling = Sampling()


class E0ProjectionRequest(E0Settings):
    model_config = ConfigDict(
        json_schema_extra={"examples": [{"dataset": "ds_e0e0e0e0e0e0e0e0e0e0e0e0", "to_year": 2100}]}
    )

    dataset: Id | None = None
    """The countries' life expectancies, or death rates to compute them from. With `national.paths` it may be left out,
    and supplies only the years before those paths begin."""
    name: Name | None = None
    regions: Regions | None = None
    rates: Rates | None = None


class PathOptions(FileOptions):
    """For a file of paths."""

    name: Name | None = None
    population: Name | None = None
    """The population of a file that has no column for it."""
    sex: Sex | None = None
    """The sex of a file that has no column for it."""


class E0SeriesSummary(SeriesSummary):
    first_year: int
    last_observed: int
    last_year: int
    year_width: int
    has_rates: bool


class Score(Response):
    """Errors are observed less predicted, in years. Lower is better for `mae` and `crps`."""

    method: RegionalMethod
    holdout: int
    countries: int
    points: int
    bias: float
    mae: float
    crps: float
    coverage80: float | None
    """The share inside the 80% interval; null for a method that gives one path."""
    crossovers: float | None
    """The chance that two regions of a country change places from one period to the next; null without such pairs."""
    observed_crossovers: float | None


class E0Projection(Stored, Noticed):
    request: dict[str, Any] | None
    """With every default resolved; null for uploaded paths."""
    populations: list[str]
    sexes: list[Sex]
    series: list[E0SeriesSummary]
    draws: int
    diagnostics: Diagnostics | None
    """The worst over each country's female e0 in 30 and 80 years; null where no model was fitted."""
    details: dict[str, Any]
    """What was estimated or assumed, under `national`, `regions` and `rates`."""
    validation: list[Score] | None
    timing: dict[str, float]
    provenance: dict[str, Any]
    warnings: list[str]


class E0Row(Response):
    population: str
    region: str | None
    """A region's country."""
    sex: Sex
    year: int
    year_width: int
    projected: bool
    e0: Estimate


class E0Rows(Noticed):
    rows: list[E0Row]
    warnings: list[str]


class E0Draws(Noticed):
    populations: list[str]
    sex: Sex
    years: list[int]
    year_width: int
    e0: list[list[list[float | None]]]
    """[draw][population][year]; null where a population has no value."""
    warnings: list[str]


class Scores(Noticed):
    rows: list[Score]
    warnings: list[str]
