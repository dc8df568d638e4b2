"""Capital for longevity and mortality risk."""

from pydantic import ConfigDict, Field

from mortalis_schemas.annuities import Assumptions, Policies
from mortalis_schemas.common import Estimate, Noticed, Request, Response, Seed


class CapitalSettings(Request):
    level: float = Field(0.995, ge=0.5, le=0.9999)
    """Of the value at risk and the expected shortfall."""
    shock: float = Field(0.2, ge=0, le=0.99)
    """The lasting cut in every q; Solvency II's standard formula has 0.2."""
    mortality_shock: float = Field(0.15, ge=0, le=10)
    """The lasting rise in every q, which life cover is exposed to; the standard formula has 0.15."""
    correlation: float = Field(-0.25, ge=-1, le=1)
    """Between the capital for longevity and that for mortality; the standard formula has -0.25."""


class CapitalRequest(Assumptions, CapitalSettings):
    model_config = ConfigDict(
        json_schema_extra={
            "examples": [
                {
                    "basis": "fit_0123456789abcdef01234567",
                    "valuation_year": 2020,
                    "interest": 0.03,
                    "policies": [{"age": 70, "sex": "male", "amount": 12000}],
                }
            ]
        }
    )

    policies: Policies
    seed: Seed = 0
    """Of the simulated lifetimes, and of next year's deaths where those are simulated."""


class TailFigure(Response):
    capital: float
    """The excess over the mean value."""
    ratio: float | None
    """The same, as a share of the mean value."""
    monte_carlo_error: float
    """The standard error of `capital` that comes of having only so many draws."""


class Tail(Response):
    sd: float
    value_at_risk: TailFigure
    expected_shortfall: TailFigure


class OneYear(Tail):
    observed_years: list[int]
    """The year whose deaths revise the value, for each fit behind the basis."""
    share_of_variance: float
    """The part of the run-off's variance that one year of deaths resolves."""


class Shock(Response):
    shock: float
    capital: float
    """`longevity` and `mortality` together, at their `correlation`."""
    ratio: float | None
    mortality_shock: float | None = None
    """This and the next three are null in a portfolio that release 0.2.0 stored, whose `capital` is for longevity."""
    correlation: float | None = None
    longevity: float | None = None
    """The rise in mean value under `shock`, over the policies whose value rises."""
    mortality: float | None = None
    """The same under `mortality_shock`."""


class Capital(Response):
    level: float
    standard_formula: Shock
    run_off: Tail | None
    """Over all future years, with the risk of the rates alone. Null for a basis of one draw."""
    run_off_with_lifetimes: Tail
    """The same, with the risk of individual lifetimes too."""
    one_year: OneYear | None
    """Of the mean value as it will be estimated with one more year of data. Null unless a fit gives the trend."""


class CapitalReport(Capital, Noticed):
    total: Estimate
    monte_carlo_error: float | None = None
    """The standard error of `total.mean` that comes of having only so many draws. Null for a basis of one draw."""
    conventions: dict[str, object]
    warnings: list[str]
