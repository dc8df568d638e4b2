"""Contracts on one or two lives, and their values."""

from datetime import date
from typing import Annotated, Any, Literal

from pydantic import (
    ConfigDict,
    Discriminator,
    Field,
    StringConstraints,
    Tag,
    ValidationError,
    ValidatorFunctionWrapHandler,
    WrapValidator,
)
from pydantic_core import InitErrorDetails, PydanticCustomError

from mortalis_schemas.common import (
    Closing,
    Estimate,
    Id,
    Name,
    Noticed,
    Quantiles,
    Request,
    Response,
    Sex,
    Stored,
    Year,
)
from mortalis_schemas.reading import FileOptions

Product = Literal["annuity", "pure_endowment", "life_cover"]
Status = Literal["reversion", "joint_life", "last_survivor"]
Fractional = Literal["uniform_deaths", "constant_force", "woolhouse_2", "woolhouse_3"]
RatesKind = Literal["cohort", "period"]
Rate = Annotated[float, Field(ge=-0.2, le=1)]


class Life(Request):
    age: float | None = Field(None, ge=0, le=150)
    """Exact age at the valuation date; it may be fractional. Give this or `date_of_birth`."""
    date_of_birth: date | None = None
    sex: Sex | None = None
    population: Name | None = None
    select_duration: int | None = Field(None, ge=0, le=150)
    """Whole years since selection, on a select table. Without it the life has ultimate rates."""


class Spouse(Life):
    """The second life. Its population is the first life's unless it is given."""

    status: Status = "reversion"
    """`reversion` pays `share` after the first life's death, `joint_life` while both live, and `last_survivor`
    while either does."""
    share: float | None = Field(None, ge=0, le=1)
    """The part of the amount that goes on to the spouse. A reversion needs it."""


class Payments(Request):
    """What a contract pays, and when."""

    amount: float = Field(1, ge=0, le=1e15)
    """For an annuity, the sum paid in a year."""
    frequency: Literal[1, 2, 4, 12] = 1
    timing: Literal["advance", "arrears"] = "advance"
    deferral: float = Field(0, ge=0, le=150)
    """Years until the payments, or the cover, begin."""
    term: float | None = Field(None, gt=0, le=150)
    """Years of payment or cover, after the deferral. Null is for life."""
    guarantee: float = Field(0, ge=0, le=100)
    """Years for which what is in payment when the deferral ends goes on, whoever dies."""
    escalation: float = Field(0, ge=-0.5, le=0.5)
    """The rate at which the amount grows, on each anniversary of the end of the deferral."""
    escalation_step: float = Field(0, ge=-1e15, le=1e15)
    """A sum that is added to the amount on those anniversaries, in place of a rate."""


class Policy(Payments, Life):
    id: Name | Annotated[int, Field(ge=0, lt=2**63)] | None = None
    product: Product = "annuity"
    """A `pure_endowment` pays `amount` at `term` on survival, and `life_cover` at the end of the period of death."""
    spouse: Spouse | None = None


def _naming_ids(policies: Any, validate: ValidatorFunctionWrapHandler) -> Any:
    """A client knows a policy by its id, not by its place in the list."""
    try:
        return validate(policies)
    except ValidationError as error:
        details = []
        for fault in error.errors()[:100]:
            policy = policies[int(fault["loc"][0])] if fault["loc"] and isinstance(policies, list) else None
            id = policy.get("id") if isinstance(policy, dict) else None
            message = fault["msg"] if id is None else f"Policy {ascii(id)[:200]}: {fault['msg']}"
            kind = PydanticCustomError("policy", "{message}", {"message": message})
            details.append(InitErrorDetails(type=kind, loc=fault["loc"], input=fault["input"]))
        raise ValidationError.from_exception_data("policies", details) from None


Policies = Annotated[list[Policy], Field(min_length=1, max_length=1_000_000), WrapValidator(_naming_ids)]


class SpotRate(Request):
    term: Annotated[float, Field(ge=0, le=500)]
    rate: Rate


SpotCurve = Annotated[list[SpotRate], Field(min_length=1, max_length=6000)]
CurveId = Annotated[str, StringConstraints(pattern=r"^cur_[0-9a-f]{24}$")]


def _form_of_interest(interest: Any) -> str:
    """So that an error speaks of the one form that was meant."""
    return "curve" if isinstance(interest, list) else "id" if str(interest).startswith("cur") else "rate"


Interest = Annotated[
    Annotated[Rate, Tag("rate")] | Annotated[SpotCurve, Tag("curve")] | Annotated[CurveId, Tag("id")],
    Discriminator(_form_of_interest),
]


class CurveOptions(FileOptions):
    name: Name | None = None


class StoredCurve(Stored, Noticed):
    points: list[SpotRate]
    notes: list[str]


class Assumptions(Request):
    """What every policy of a request is valued on."""

    basis: Id
    interest: Interest
    """An effective yearly rate, such as 0.03, a curve of such spot rates, or the id of an uploaded curve."""
    valuation_year: Year | None = None
    """Values are as at 1 January. It may be left out for a basis that does not change over time."""
    valuation_date: date | None = None
    """In place of `valuation_year`, for any other day."""
    kind: RatesKind | None = None
    """`cohort`, the default, follows each life through the years; `period` keeps the valuation year's rates."""
    closing: Closing | None = None
    quantiles: Quantiles | None = None


class AnnuityRequest(Assumptions):
    model_config = ConfigDict(
        json_schema_extra={
            "examples": [
                {"basis": "soa:2585", "interest": 0.03, "policies": [{"id": "A1", "age": 65, "frequency": 12}]}
            ]
        }
    )

    policies: Policies
    fractional: Fractional = "uniform_deaths"
    """How survival runs between whole ages."""
    cash_flows: bool = False
    """Whether to add the expected payments of each year, and durations."""


class CashFlow(Response):
    duration: int
    """Whole years from the valuation date to the start of this year of payments."""
    year: int | None
    """The calendar year in which it starts."""
    amount: Estimate
    """Expected payments, not discounted."""


class PolicyValue(Response):
    id: str | int | None
    value: Estimate
    duration: Estimate | None = None
    """The mean time to payment in years, weighted by present value (Macaulay)."""


class AnnuityValues(Noticed):
    policies: list[PolicyValue]
    total: Estimate
    monte_carlo_error: float | None = None
    """The standard error of `total.mean` that comes of having only so many draws. Null for a basis of one draw."""
    duration: Estimate | None = None
    cash_flows: list[CashFlow] | None = None
    """Of all the policies together."""
    conventions: dict[str, object]
    warnings: list[str]
