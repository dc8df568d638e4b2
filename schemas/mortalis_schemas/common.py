"""Shapes that many requests and responses share."""

from datetime import datetime
from typing import Annotated, Any, Generic, Literal, Self, TypeVar

from pydantic import (
    AfterValidator,
    BaseModel,
    ConfigDict,
    Field,
    ModelWrapValidatorHandler,
    StringConstraints,
    ValidationError,
    model_validator,
)
from pydantic_core import InitErrorDetails


class Request(BaseModel):
    """A misspelt field is refused, since ignoring it would give a wrong number that looks right."""

    model_config = ConfigDict(extra="forbid", allow_inf_nan=False, frozen=True, use_attribute_docstrings=True)

    @model_validator(mode="wrap")
    @classmethod
    def _keeps_numbers_and_truth_values_apart(cls, data: Any, validate: ModelWrapValidatorHandler[Self]) -> Self:
        """Pydantic reads true as 1 and 0 as false. Comparing what was sent and what was read shows it in any type."""
        request = validate(data)
        if isinstance(data, dict):
            fields = vars(request)
            for key, sent in data.items():
                if not isinstance(sent, str):
                    name = key if key in fields else _aliased(cls, key)
                    _require_same_kind(sent, fields[name], (key,))
        return request


def _aliased(model: type[BaseModel], alias: str) -> str:
    return next(name for name, field in model.model_fields.items() if field.alias == alias)


def _require_same_kind(sent: Any, read: Any, place: tuple[str | int, ...]) -> None:
    """A request inside another has checked itself."""
    if isinstance(sent, int | float):
        if isinstance(sent, bool) != isinstance(read, bool):
            name = place[0]
            message = f"{name} cannot be true or false" if isinstance(sent, bool) else f"{name} must be true or false"
            fault = InitErrorDetails(type="value_error", loc=place, input=sent, ctx={"error": ValueError(message)})
            raise ValidationError.from_exception_data("request", [fault])
    elif isinstance(sent, dict) and isinstance(read, dict):
        for (key, one), other in zip(sent.items(), read.values(), strict=False):
            _require_same_kind(one, other, (*place, key))
    elif isinstance(sent, list | tuple) and isinstance(read, list | tuple):
        for position, (one, other) in enumerate(zip(sent, read, strict=False)):
            _require_same_kind(one, other, (*place, position))


class Response(BaseModel):
    """Later releases may add fields, and a client keeps them."""

    # The service only describes its responses, so it need not build their validators as it starts.
    model_config = ConfigDict(extra="allow", use_attribute_docstrings=True, defer_build=True)


def _in_order(span: tuple[int, int]) -> tuple[int, int]:
    if span[0] > span[1]:
        raise ValueError("a range runs from its lower end to its upper end")
    return span


Sex = Literal["female", "male", "total"]
Closing = Literal[
    "open", "kannisto", "kannisto_anchored", "kannisto_calibrated", "kannisto_hmd", "kannisto_coherent", "log_quadratic"
]
Component = Literal["all", "trend"]
Id = Annotated[str, StringConstraints(min_length=1, max_length=64, pattern=r"^[A-Za-z0-9_:]+$")]
Name = Annotated[str, StringConstraints(min_length=1, max_length=200, pattern=r"^[^\x00]*$")]
Age = Annotated[int, Field(ge=0, le=150)]
Year = Annotated[int, Field(ge=1000, le=2999)]
AgeSpan = Annotated[tuple[Age, Age], AfterValidator(_in_order)]
YearSpan = Annotated[tuple[Year, Year], AfterValidator(_in_order)]
Seed = Annotated[int, Field(ge=0, lt=2**32)]
Quantiles = Annotated[list[Annotated[float, Field(ge=0, le=1)]], Field(min_length=1, max_length=99)]


class Selection(Request):
    """A part of a dataset. What is left out is taken whole; ranges are inclusive."""

    populations: Annotated[list[Name], Field(min_length=1)] | None = None
    sexes: Annotated[list[Sex], Field(min_length=1)] | None = None
    ages: AgeSpan | None = None
    years: YearSpan | None = None


class Estimate(Response):
    """A quantity's distribution over the draws of a basis."""

    mean: float
    sd: float
    quantiles: dict[str, float]


class NamedSeries(Response):
    population: str
    sex: Sex


class Notice(Response):
    """What to know before relying on a figure. `series`, `years` and `ages` are left out where it is about all."""

    code: str
    """Stable from release to release. The manual lists them all."""
    severity: Literal["info", "caution", "unreliable"]
    message: str
    series: list[NamedSeries] = []
    years: list[int] = []
    ages: list[int] = []


class Noticed(Response):
    warnings: list[str] = []
    """The messages of the notices."""
    notices: list[Notice] = []
    """The gravest first."""


class Stored(Response):
    """What every stored resource has."""

    id: str
    name: str | None = None
    created_at: datetime
    rests_on: list[str] = []
    """The resources that cannot be deleted while this one exists."""


Item = TypeVar("Item")


class Page(Response, Generic[Item]):
    items: list[Item]
    total: int
    limit: int
    offset: int
    next: str | None = None
    """The URL of the next page."""


class Fault(Response):
    message: str
    field: str | None = None
    file: str | None = None
    row: int | None = None
    cell: dict[str, str | int | float | None] | None = None


class Problem(Response):
    """An RFC 9457 problem document."""

    type: str = "about:blank"
    title: str
    status: int
    detail: str
    errors: list[Fault] = []
    notices: list[Notice] = []
    """Of a result that `strict=true` refused."""
