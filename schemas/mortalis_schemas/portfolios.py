"""Books of policies from files, and their valuations as jobs."""

from typing import Annotated, Any, Literal

from pydantic import ConfigDict, Field

from mortalis_schemas.annuities import Assumptions, CashFlow, PolicyValue
from mortalis_schemas.capital import Capital, CapitalSettings
from mortalis_schemas.common import Estimate, Id, Name, Noticed, Response, Seed, Stored
from mortalis_schemas.reading import FileOptions


class BookOptions(FileOptions):
    name: Name | None = None
    date_order: Literal["day_first", "month_first"] | None = None
    """How to read a date such as 01/02/1960, where the file does not show it."""


class StoredBook(Stored, Noticed):
    policies: int
    total_amount: float
    columns: dict[str, str]
    """The file's heading for each column that was read."""
    notes: list[str]


class PortfolioRequest(Assumptions):
    model_config = ConfigDict(
        json_schema_extra={
            "examples": [{"book": "book_0123456789abcdef01234567", "basis": "soa:2585", "interest": 0.03}]
        }
    )

    book: Id
    name: Name | None = None
    quantiles: Annotated[list[Annotated[float, Field(ge=0, le=1)]], Field(min_length=1, max_length=11)] | None = None
    cash_flows: bool = False
    """Whether to add the expected payments of each year, and durations."""
    capital: CapitalSettings | None = None
    """Send {} for capital figures with the default settings."""
    seed: Seed = 0
    """Of the simulated lifetimes and of next year's deaths."""


class Risk(Response):
    """Standard deviations of the book's present value."""

    trend_sd: float
    """From not knowing the rates. It grows in step with the book."""
    lifetimes_sd: float
    """From the chance of individual lives. It grows with the root of the number of policies."""
    combined_sd: float


class Portfolio(Stored, Noticed):
    request: dict[str, Any]
    policies: int
    total: Estimate
    """The expected present value in each draw of the basis: trend risk alone."""
    monte_carlo_error: float | None = None
    """The standard error of `total.mean` that comes of having only so many draws. Null for a basis of one draw,
    and in a portfolio that was stored without it."""
    total_with_lifetimes: Estimate
    """What is paid when each life also dies at a random time."""
    monte_carlo_error_with_lifetimes: float | None = None
    """The standard error of `total_with_lifetimes.mean`. Null in a portfolio that was stored without it."""
    risk: Risk
    duration: Estimate | None = None
    cash_flows: list[CashFlow] | None = None
    capital: Capital | None
    conventions: dict[str, object]
    warnings: list[str]


class PolicyRow(PolicyValue):
    row: int
    """In the book's file."""


class PolicyRows(Noticed):
    rows: list[PolicyRow]
    total: int
    offset: int
    warnings: list[str]


class DrawRow(Response):
    draw: int
    total: float
    total_with_lifetimes: float


class DrawRows(Noticed):
    rows: list[DrawRow]
    warnings: list[str]
