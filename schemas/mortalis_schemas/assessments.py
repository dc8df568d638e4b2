"""Assessments: checks of a dataset's old ages, of age heaping, and of gross faults in its counts."""

from typing import Annotated, Any, Literal, get_args

from pydantic import ConfigDict, Field

from mortalis_schemas.adjustments import Schedule
from mortalis_schemas.common import Id, Noticed, Request, Response, Selection, Sex

Check = Literal["underestimation", "trajectory", "crossover", "coale_kisker", "heaping"]
Comparison = Literal["continuity", "infants", "sexes"]


class AssessmentRequest(Request):
    model_config = ConfigDict(
        json_schema_extra={"examples": [{"dataset": "ds_0123456789abcdef01234567", "select": {"years": [2019, 2019]}}]}
    )

    dataset: Id
    select: Selection = Selection()
    undercount: Annotated[float, Field(ge=0.5, le=5)] = 1.0
    """Multiplies the rates of the trusted ages, 60-70 or 70-80, where those too are thought low; such as 1.15."""
    law: Literal["kannisto", "kannisto_makeham"] = "kannisto"
    reference: Schedule | None = None
    """For the crossover; by default Japanese women in 2000-2007."""
    checks: list[Check] = Field(list(get_args(Check)), min_length=1, max_length=len(get_args(Check)))
    """Of old ages and of heaping, in each year on its own."""
    comparisons: list[Comparison] = Field(list(get_args(Comparison)), max_length=len(get_args(Comparison)))
    """Of a year with the others, of infants with children, and of the sexes."""


class Range(Response):
    """In per cent of the chance of dying in five years."""

    low: float | None
    """Scenario A, the edge of the ellipse; null where mortality is outside its range."""
    high: float | None
    """Scenario B, the regression."""


class AssessmentRow(Response):
    population: str
    sex: Sex
    year: int
    flags: list[str]
    underestimation: dict[Literal["70-95", "80-95"], Range]
    rmse: dict[Literal["80-89", "90-99"], float | None]
    """Of the observed rates against the law that ages 60-84 imply."""
    crossover_age: int | None
    """The first group whose rate is below the reference's, if rates at 60-69 are above it."""
    coale_kisker: float | None
    """People aged 95+ for each 1,000 aged 70+."""
    whipple: float | None
    whipple_deaths: float | None
    myers: float | None
    notes: list[str]
    """Why a figure is null, or is large but not flagged."""


class Assessment(Noticed):
    dataset: str
    rows: list[AssessmentRow]
    flagged: int
    """How many rows have a flag."""
    conventions: dict[str, Any]
    warnings: list[str]
