"""Decompositions: why life expectancy, or the value of an annuity, differs between two years, populations or sexes."""

from typing import Annotated, Any, Literal, Self

from pydantic import ConfigDict, Field, model_validator

from mortalis_schemas.annuities import Interest, Payments, RatesKind
from mortalis_schemas.common import Age, AgeSpan, Estimate, Id, Name, Quantiles, Request, Response, Seed, Sex, Year
from mortalis_schemas.life_tables import LifeTableOptions, LifeTableResult


class Move(Request):
    """People who move, on the second side, and take on the rates of where they go."""

    origin: Name = Field(alias="from")
    destination: Name = Field(alias="to")
    share: Annotated[float, Field(ge=0, le=1)]
    """Of the people of `from`."""
    ages: AgeSpan | None = None


class Scenario(Request):
    name: Name | None = None
    moves: Annotated[list[Move], Field(min_length=1, max_length=200)]


class Annuity(Payments):
    """An annuity on one life of the request's `age`, with deaths uniform within each year. The terms are a policy's."""

    interest: Interest


class DecompositionRequest(LifeTableOptions):
    """Each side has a year, a sex and populations. What the two sides share is given once; what differs, as a pair."""

    model_config = ConfigDict(
        json_schema_extra={
            "examples": [{"basis": "ds_0123456789abcdef01234567", "sex": "male", "from_year": 2010, "to_year": 2019}]
        }
    )

    basis: Id
    year: Year | None = None
    from_year: Year | None = None
    to_year: Year | None = None
    sex: Sex | None = None
    from_sex: Sex | None = None
    to_sex: Sex | None = None
    population: Name | None = None
    populations: Annotated[list[Name], Field(min_length=1, max_length=10_000)] | None = None
    """The subgroups; by default all the populations that are not totals of others."""
    from_population: Name | None = None
    to_population: Name | None = None
    method: Literal["exact", "paper", "arriaga"] = "exact"
    age: Age | None = None
    """By default the youngest age of the basis."""
    annuity: Annuity | None = None
    """Split the value of this annuity in place of life expectancy."""
    kind: RatesKind | None = None
    """By default `period`, but `cohort` for an annuity on anything but a dataset."""
    centre: bool = False
    """Measure each subgroup's rate from the total's, so that its composition term shows whether it is high or low."""
    by: Literal["population", "region"] = "population"
    """`region` rolls the subgroups' terms up to their regions."""
    curves: bool | None = None
    """Add a row for each subgroup and age; by default for `paper` alone."""
    shares: Id | None = None
    """A dataset whose exposures give the population shares; by default the basis's own."""
    scenarios: list[Scenario] = Field([], max_length=20)
    bootstrap: Annotated[int, Field(ge=0, le=100_000)] | None = None
    """Replicates; by default 1,000 for a dataset of deaths and exposures. 0 gives no intervals."""
    seed: Seed = 0
    quantiles: Quantiles | None = None

    @model_validator(mode="after")
    def _names_two_sides(self) -> Self:
        paired = False
        for name in ("year", "sex", "population"):
            first = getattr(self, f"from_{name}")
            second = getattr(self, f"to_{name}")
            if (first is None) != (second is None) or (first is not None and getattr(self, name) is not None):
                raise ValueError(f"give {name}, or both from_{name} and to_{name}")
            paired |= first is not None
        if not paired and not self.scenarios:
            raise ValueError("give from_year and to_year, from_sex and to_sex, or from_population and to_population")
        if self.year is None and self.from_year is None:
            raise ValueError("give year, or both from_year and to_year")
        if self.populations and (self.population or self.from_population):
            raise ValueError("give populations, population, or from_population and to_population, but only one of them")
        if self.annuity and (self.age is None or self.method == "paper"):
            raise ValueError("an annuity needs an age, and the method exact or arriaga")
        return self


class Effects(Response):
    mortality: Estimate
    composition: Estimate
    total: Estimate


class SubgroupRow(Effects):
    population: str
    """The region, if rolled up."""
    region: str | None
    from_share: float
    """Of the people of the ages counted."""
    to_share: float


class AgeRow(Effects):
    age: int
    age_width: int | None


class CurveRow(AgeRow):
    """Plain numbers are means over the draws. Changes and growth are over the whole interval, not for a year."""

    population: str
    rate: float | None
    rate_change: float | None
    share: float
    growth_difference: float | None
    """The subgroup's growth less the total's."""
    rate_times_share: float
    growth_times_rate_times_share: float


class Split(Response):
    change: Estimate
    from_value: Estimate
    to_value: Estimate
    mortality: Estimate
    composition: Estimate
    residual: Estimate
    """The change less all its parts; 0 to rounding, but under `paper`."""
    rows: list[SubgroupRow]
    by_age: list[AgeRow]
    curves: list[CurveRow] | None = None


class ScenarioSplit(Split):
    name: str | None
    moves: list[dict[str, Any]]


class Decomposition(Split, LifeTableResult):
    scenarios: list[ScenarioSplit]
