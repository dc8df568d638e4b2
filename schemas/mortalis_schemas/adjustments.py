"""Adjustments: steps that make a repaired dataset from another."""

from itertools import pairwise
from typing import Annotated, Any, Literal, Self

from pydantic import ConfigDict, Field, model_validator

from mortalis_schemas.common import Age, AgeSpan, Id, Name, Request, Selection, Sex, Year
from mortalis_schemas.datasets import Dataset


class Schedule(Request):
    """One year's rates of one series of a basis."""

    basis: Id
    population: Name | None = None
    sex: Sex | None = None
    """By default the sex that it is set against, if the basis has it."""
    year: Year | None = None
    """By default the last that was observed."""


class CensusExposure(Request):
    """Mid-year exposure, where `exposure` holds census-day populations and `deaths` those of the year before."""

    kind: Literal["census_exposure"]
    method: Literal["lu", "gu"] = "lu"
    """`lu` adds the time lived by those who died. `gu` also takes each cohort back a year."""


class JanuaryExposure(Request):
    """Exposure as the mean of two years' populations, where `exposure` holds those of 1 January."""

    kind: Literal["january_exposure"]


class Regroup(Request):
    """Wider age groups, larger areas, or both."""

    kind: Literal["regroup"]
    ages: Annotated[list[Age], Field(min_length=1, max_length=151)] | None = None
    """The start of each new group. The last one ends where the data end."""
    areas: (
        Literal["region", "total"]
        | Annotated[
            dict[Name, Annotated[list[Name], Field(min_length=1, max_length=10_000)]],
            Field(min_length=1, max_length=10_000),
        ]
        | None
    ) = None
    """By the `region` column, into one population named `total`, or as new names with their members."""
    keep: bool = False
    """Keep the members too, with their new area as their region."""

    @model_validator(mode="after")
    def _has_work(self) -> Self:
        if self.ages is None and self.areas is None:
            raise ValueError("give ages, areas or both")
        if any(after <= before for before, after in pairwise(self.ages or [])):
            raise ValueError("ages must increase")
        return self


class Ungroup(Request):
    """Single ages. Counts keep each group's totals, and bare rates each group's chance of dying."""

    kind: Literal["ungroup"]
    method: Literal["pclm", "pchip", "kostaki"] = "pclm"
    last_age: Annotated[int, Field(ge=0, le=130)] = 110
    """PCLM spreads the open group up to here. The other methods leave it whole."""
    penalty: Annotated[float, Field(ge=1e-3, le=1e6)] | None = None
    """PCLM's weight on roughness, which is the square root of R ungroup's lambda. By default BIC chooses it."""
    standard: Schedule | None = None
    """Kostaki's pattern within groups; by default Japan in 2000-2007."""

    @model_validator(mode="after")
    def _options_fit(self) -> Self:
        if (self.penalty is not None and self.method != "pclm") or (self.standard and self.method != "kostaki"):
            raise ValueError("penalty belongs to pclm, and standard to kostaki")
        return self


class Completeness(Selection):
    """More deaths, in the populations, sexes, ages and years that are named, or everywhere."""

    kind: Literal["completeness"]
    factor: Annotated[float, Field(ge=0.01, le=100)] | None = None
    """Multiplies the deaths, such as 1.15."""
    registered: Annotated[float, Field(ge=0.01, le=2)] | None = None
    """In place of `factor`: the share of deaths that were recorded, such as 0.87."""

    @model_validator(mode="after")
    def _has_one(self) -> Self:
        if (self.factor is None) == (self.registered is None):
            raise ValueError("give factor or registered, but not both")
        return self


class OldAgeLaw(Request):
    """Old ages replaced by a law that is fitted in each year."""

    kind: Literal["old_age_law"]
    law: Literal["kannisto", "kannisto_makeham", "gompertz", "makeham"] = "kannisto"
    likelihood: Literal["poisson", "binomial"] = "poisson"
    fit_ages: AgeSpan = (70, 89)
    from_age: Age | None = None
    """The first age to replace; by default the one after `fit_ages`."""
    to_age: Annotated[int, Field(ge=0, le=130)] | None = None
    """Extend the rates, but not the exposure, to this open age."""


class UnderFive(Request):
    """Under-five rates scaled to a better source."""

    kind: Literal["under_five"]
    benchmark: Id
    """A dataset of rates or counts under age five, for each population, for each region, or one for all."""


class Rescale(Request):
    """Populations scaled to add up to the population that is named as their region."""

    kind: Literal["rescale"]
    ages: AgeSpan | None = None


class LogQuadratic(Request):
    """Rates to 110+ from the log-quadratic model that has the data's 5q0, and their 45q15 or e0."""

    kind: Literal["log_quadratic"]
    match: Literal["45q15", "e0"] = "45q15"


Step = (
    CensusExposure | JanuaryExposure | Regroup | Ungroup | Completeness | OldAgeLaw | UnderFive | Rescale | LogQuadratic
)


class AdjustmentRequest(Request):
    model_config = ConfigDict(
        json_schema_extra={"examples": [{"steps": [{"kind": "old_age_law", "fit_ages": [70, 89], "to_age": 110}]}]}
    )

    steps: Annotated[list[Annotated[Step, Field(discriminator="kind")]], Field(min_length=1, max_length=20)]
    select: Selection = Selection()
    """The part of the parent to start from."""
    name: Name | None = None


class AdjustedDataset(Dataset):
    parent: str
    select: dict[str, Any]
    steps: list[dict[str, Any]]
    """With their defaults filled in."""
