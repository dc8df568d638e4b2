"""The few figures that the demo and `mortalis forecast` print of a fit."""

from collections.abc import Callable, Sequence
from typing import Any

import typer

from mortalis.cli.failures import harmless, tell
from mortalis.cli.output import print_table
from mortalis.client import Client, ServiceError
from mortalis_schemas.datasets import SeriesSummary
from mortalis_schemas.fits import Fit

PENSION_AGE = 65
INTEREST = 0.03
_YEARS_AHEAD = (0, 10, 25)
Rows = list[dict[str, Any]]


def print_headlines(client: Client, fit: Fit, series: Sequence[SeriesSummary]) -> bool:
    """Life expectancy and an annuity. Where the ages stop too early for those, death rates, and False is returned."""
    years = sorted({_nearest(fit.years, fit.last_observed + ahead) for ahead in _YEARS_AHEAD})
    first_forecast = next((year for year in fit.years if year > fit.last_observed), fit.last_observed)
    age = min(max(PENSION_AGE, fit.ages[0]), fit.ages[-1])

    def rows_of(path: str, **query: Any) -> Rows:
        names = ({"population": one.population, "sex": one.sex} for one in series)
        asked = [{"basis": fit.id, "years": year, **name, **query} for name in names for year in years]
        return [row for one in asked for row in client.get(path, **one)["rows"]]

    def annuities() -> Rows:
        lives = [{"population": one.population, "sex": one.sex, "age": age} for one in series]
        request = {"basis": fit.id, "valuation_year": first_forecast, "interest": INTEREST, "policies": lives}
        values = client.post("/v1/annuities", request)["policies"]
        return [{**life, "value": policy["value"]} for life, policy in zip(lives, values, strict=True)]

    if not _printed("Period life expectancy, in years", lambda: rows_of("/v1/life-expectancy")):
        _printed("Central death rates", lambda: rows_of("/v1/rates", ages=_nearest(fit.ages, age)))
        return False
    title = f"Life annuity of 1 a year in advance, at {INTEREST:.0%} interest, on 1 January {first_forecast}"
    _printed(title, annuities)
    return True


def _printed(title: str, read: Callable[[], Rows]) -> bool:
    try:
        rows = read()
    except ServiceError as error:
        if error.status != 422:
            raise
        tell(f"\n{title}: not available. {error.problem.detail}")
        return False
    typer.echo(harmless(f"\n{title} (mean and 95% interval)"))
    print_table(rows)
    return True


def _nearest(values: Sequence[int], wanted: int) -> int:
    return min(values, key=lambda value: abs(value - wanted))
