"""Commands that read results from a running service."""

from collections.abc import Collection
from pathlib import Path
from typing import Annotated, Any, Literal

import typer

from mortalis.cli import options as o
from mortalis.cli.failures import tell
from mortalis.cli.output import Style, print_reply, style_of

commands = typer.Typer()

Query = Annotated[list[str] | None, typer.Option("--set", metavar="NAME=VALUE", help="Any other option of the route.")]
Component = Annotated[
    Literal["all", "trend"] | None,
    typer.Option(help="trend leaves out a fit's passing shocks, and the noise of single years and cohorts."),
]
Output = Annotated[Path, typer.Option("--output", "-o", dir_okay=False, help="The file to write.")]


@commands.command(rich_help_panel=o.WITH_A_SERVICE)
def rates(
    basis: o.BasisId,
    population: o.Population = None,
    sex: o.Sex = None,
    ages: o.Ages = None,
    years: o.Years = None,
    quantiles: o.Quantiles = None,
    query: Query = None,
    as_json: o.AsJson = False,
    as_csv: o.AsCsv = False,
    url: o.Url = None,
    component: Component = None,
) -> None:
    """Print central death rates."""
    asked = o.given(basis=basis, population=population, sex=sex, ages=ages, years=years, quantiles=quantiles)
    asked |= o.given(component=component)
    _print_route(url, "/v1/rates", asked | o.pairs(query), style_of(as_json, as_csv))


@commands.command(rich_help_panel=o.WITH_A_SERVICE)
def life_table(
    basis: o.BasisId,
    year: Annotated[int | None, typer.Option(help="For a period table.")] = None,
    cohort: Annotated[int | None, typer.Option(help="The year of birth, for a cohort table.")] = None,
    population: o.Population = None,
    sex: o.Sex = None,
    closing: o.Closing = None,
    quantiles: o.Quantiles = None,
    query: Query = None,
    as_json: o.AsJson = False,
    as_csv: o.AsCsv = False,
    url: o.Url = None,
) -> None:
    """Print a life table: the mean of each column, and an interval for life expectancy."""
    asked = o.given(
        basis=basis, population=population, sex=sex, year=year, cohort=cohort, closing=closing, quantiles=quantiles
    )
    means = "mx", "qx", "ax", "lx", "dx", "Lx", "Tx"
    _print_route(url, "/v1/life-tables", asked | o.pairs(query), style_of(as_json, as_csv), means)


@commands.command(rich_help_panel=o.WITH_A_SERVICE)
def life_expectancy(
    basis: o.BasisId,
    age: Annotated[int | None, typer.Option(help="By default the youngest of the basis.")] = None,
    years: o.Years = None,
    kind: Literal["period", "cohort"] = "period",
    population: o.Population = None,
    sex: o.Sex = None,
    closing: o.Closing = None,
    quantiles: o.Quantiles = None,
    query: Query = None,
    as_json: o.AsJson = False,
    as_csv: o.AsCsv = False,
    url: o.Url = None,
) -> None:
    """Print life expectancy, year by year."""
    asked = o.given(basis=basis, population=population, sex=sex, age=age, years=years, kind=kind)
    asked |= o.given(closing=closing, quantiles=quantiles)
    _print_route(url, "/v1/life-expectancy", asked | o.pairs(query), style_of(as_json, as_csv))


def _print_route(url: str | None, path: str, query: dict[str, Any], style: Style, means: Collection[str] = ()) -> None:
    with o.connected(url) as client:
        print_reply(client.get(path, **query), style, means=means)


@commands.command(rich_help_panel=o.WITH_A_SERVICE)
def picture(
    name: Annotated[str, typer.Argument(help="Such as rates, life-expectancy, improvements, residuals or areas.")],
    basis: o.BasisId,
    output: Output,
    population: o.Population = None,
    sex: o.Sex = None,
    query: Query = None,
    url: o.Url = None,
    component: Component = None,
) -> None:
    """Save a picture, as PNG or SVG."""
    asked = o.given(population=population, sex=sex, component=component)
    asked |= {"backtest" if name == "calibration" else "basis": basis}
    with o.connected(url) as client:
        tell(f"Saved {client.picture(name, output, None, **asked | o.pairs(query))}")


@commands.command(rich_help_panel=o.WITH_A_SERVICE)
def report(
    fit: o.FitId,
    output: Output = Path("mortalis-report.html"),
    population: o.Population = None,
    sex: o.Sex = None,
    url: o.Url = None,
) -> None:
    """Save a fit's report, as one HTML page."""
    with o.connected(url) as client:
        tell(f"Saved {client.report(fit, output, population=population, sex=sex)}")


@commands.command(rich_help_panel=o.WITH_A_SERVICE)
def netcdf(fit: o.FitId, output: Output, population: o.Population = None, sex: o.Sex = None, url: o.Url = None) -> None:
    """Save the draws of a fit's parameters, for ArviZ."""
    with o.connected(url) as client:
        tell(f"Saved {client.netcdf(fit, output, population=population, sex=sex)}")
