"""Recipes: bases that are made of others."""

from typing import Annotated, Any, Literal

from pydantic import ConfigDict, Field

from mortalis_schemas.common import (
    Component,
    Estimate,
    Id,
    Name,
    Noticed,
    Request,
    Response,
    Seed,
    Selection,
    Sex,
    Stored,
)
from mortalis_schemas.models.common import LongTermRate

RecipeYear = Annotated[int, Field(ge=1750, le=2299)]
IdBySex = Annotated[dict[Sex, Id], Field(min_length=1)]
Multiplier = Annotated[float, Field(gt=0, le=20)]


class LongTerm(LongTermRate):
    from_year: RecipeYear | None = None
    """The last year that is left as it is: by default the later of the base year and the fit's last observed."""


class ExperienceRequest(Request):
    """A multiplier on the force of mortality is drawn from its posterior, so its uncertainty reaches every price."""

    dataset: Id
    """The client's own deaths and exposures, by lives."""
    select: Selection = Selection()
    amounts: Id | None = None
    """The same, weighted by amounts. If it is given, it sets the ratio, and the lives set its credibility."""
    amount_variation: float = Field(1.0, ge=0, le=20)
    """The standard deviation of the policies' amounts over their mean."""
    prior_deaths: float = Field(100.0, ge=1, le=1e9)
    """The a of the Gamma(a, a) prior: the expected deaths at which experience gets half the weight."""
    draws: int = Field(1000, ge=10, le=1_000_000)
    """Where the basis has one draw alone."""
    seed: Seed = 0


class RecipeRequest(Request):
    """The steps are taken in the order of the fields."""

    model_config = ConfigDict(
        json_schema_extra={
            "examples": [{"from": "soa:2585", "base_year": 2012, "improvement": "soa:2583", "multiplier": 0.8}]
        },
        serialize_by_alias=True,
    )

    name: Name | None = None
    source: Id | IdBySex = Field(alias="from")
    """Any basis, or one for each sex, as {"male": "soa:2585", "female": "soa:2586"}."""
    population: Name | None = None
    """Keep only this population."""
    sex: Sex | None = None
    """Keep only this sex."""
    closing: Literal["kannisto", "kannisto_anchored", "kannisto_hmd", "kannisto_coherent"] = "kannisto"
    """How a fit or a dataset reaches age 120. For a fit that stops at 80-99, `kannisto` is `kannisto_calibrated`."""
    base_year: RecipeYear | None = None
    """The year whose rates are projected. Without an improvement they are kept for every year."""
    improvement: Id | IdBySex | None = None
    """A fit, an improvement scale or any basis that changes over time; or one for each sex."""
    long_term: LongTerm | None = None
    age_rating: int = Field(0, ge=-50, le=50)
    """Years added to each age; a setback is negative."""
    multiplier: Multiplier | dict[Sex, Multiplier] = 1.0
    """A final q of 1 stays 1."""
    multiplier_on: Literal["q", "force"] = "q"
    experience: ExperienceRequest | None = None
    blend: (
        Annotated[dict[Literal["female", "male"], Annotated[float, Field(ge=0, le=1)]], Field(min_length=2)] | None
    ) = None
    """Weights of the sexes' q, which add up to 1. The result has the sex `total`."""
    component: Component | None = None
    """What is read of a fit in `from` or `improvement`: by default its `trend`, if it has one. This is no step, and it
    resolves to null where no such fit is named. A recipe inside this one keeps its own choice."""


class Comparison(Response):
    actual: float
    expected: float
    ratio: float | None


class Credibility(Response):
    population: str
    sex: Sex
    lives: Comparison
    amounts: Comparison | None
    credibility: float
    """The weight of the client's own ratio."""
    multiplier: Estimate


class Recipe(Stored, Noticed):
    """It also has each field of `request`, at the top level."""

    request: dict[str, Any]
    """With every default resolved. Sending it again gives the same recipe."""
    populations: list[str]
    sexes: list[Sex]
    series: list[dict[str, Any]]
    """Each with its ages and years, and the series that it is made of."""
    draws: int
    depth: int
    credibility: list[Credibility]
    conventions: dict[str, str]
    tables_as_printed: bool = False
    """True for a recipe that was stored before one of its bundled tables was corrected, and keeps its figures."""
    warnings: list[str]
