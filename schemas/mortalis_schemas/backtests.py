"""Back-tests: how models would have forecast the later years of a dataset."""

from typing import Annotated, Any, Literal

from pydantic import ConfigDict, Field

from mortalis_schemas.common import Age, AgeSpan, Id, Name, Noticed, Request, Response, Selection, Sex, Stored, Year
from mortalis_schemas.models import LeeCarter, LocalTrend, ModelSpec
from mortalis_schemas.models.common import Sampling

Quantity = Literal["log_rate", "life_expectancy", "annuity", "cohort_annuity"]
Grouping = Literal["horizon", "origin", "population", "sex"]


class Measures(Request):
    """What is scored. Defaults follow the selected ages."""

    age_bands: Annotated[list[AgeSpan], Field(max_length=30)] | None = None
    """Log rates are scored over all ages and over each of these, which may overlap: 0-19, 20-59, 60-90 and older."""
    life_expectancy_ages: Annotated[list[Age], Field(max_length=10)] | None = None
    """The default is the youngest age, and 65."""
    annuity_ages: Annotated[list[Age], Field(max_length=10)] | None = None
    """The default is 65."""
    interest: Annotated[float, Field(ge=-0.05, le=0.5)] = 0.03


class BacktestRequest(Measures):
    model_config = ConfigDict(
        json_schema_extra={
            "examples": [
                {
                    "dataset": "ds_0123456789abcdef01234567",
                    "models": [{"kind": "local_trend"}, {"kind": "random_walk"}],
                    "origins": [2014],
                    "window": 30,
                    "horizon": 5,
                }
            ]
        }
    )

    dataset: Id
    name: Name | None = None
    select: Selection = Selection()
    models: Annotated[list[ModelSpec], Field(min_length=1, max_length=16)] = Field([LocalTrend(), LeeCarter()])
    origins: Annotated[list[Year], Field(min_length=1, max_length=100)] | None = None
    """The last year that each fit sees. By default up to three, a horizon apart and as late as the data allow."""
    window: Annotated[int, Field(ge=3, le=400)] | None = 30
    """How many years each fit sees, at most; null is all that there are."""
    horizon: Annotated[int, Field(ge=1, le=100)] = 10
    jump_off: Literal["fitted", "observed"] = "fitted"
    sampling: Sampling = Sampling()


class Scores(Response):
    """Means over forecasts. An error is the forecast's median less what was observed."""

    model: int
    """A position in the request's `models`."""
    kind: str
    forecasts: int
    mae: float
    bias: float
    crps: float
    coverage_80: float
    coverage_95: float
    width_95: float


class Ranked(Scores):
    """Of log rates, at all ages and horizons."""

    rank: int
    relative_crps: float | None
    """Over the best model's."""
    fits: int
    not_converged: int


class ScoreRow(Scores):
    """A field that the rows are not grouped by is null or absent."""

    quantity: Quantity
    ages: str
    """A band such as `60-90` for log rates, and else the age that the quantity is of."""
    horizon: int | None = None
    origin: int | None = None
    population: str | None = None
    sex: Sex | None = None


class Backtest(Stored, Noticed):
    request: dict[str, Any]
    """With every default resolved."""
    ranking: list[Ranked]
    summary: list[ScoreRow]
    """Over all horizons."""
    rows: list[ScoreRow]
    """By horizon."""
    conventions: dict[str, str]
    warnings: list[str]


class ScoreTable(Noticed):
    rows: list[ScoreRow]
    conventions: dict[str, str]
    warnings: list[str]
