"""Commands that need no running service: each starts one, talks to it over HTTP, and stops it."""

from pathlib import Path
from typing import Annotated

import typer

from mortalis.cli import options as o
from mortalis.cli.datasets import tell_of_dataset, tell_of_fit
from mortalis.cli.failures import tell
from mortalis.cli.own_service import own_service

commands = typer.Typer()
_PANEL = "On their own"
_MOST_PRINTED = 4


def _writable(path: Path) -> Path:
    """Found out now, and not after the fit."""
    if not path.parent.is_dir():
        raise typer.BadParameter(f"There is no folder {str(path.parent)!r}.")
    return path


def _picture_file(path: Path) -> Path:
    if path.suffix.lower() not in (".png", ".svg"):
        raise typer.BadParameter("The name must end in .png or .svg.")
    return _writable(path)


@commands.command(rich_help_panel=_PANEL)
def demo(
    files: Annotated[
        list[Path] | None,
        typer.Argument(exists=True, dir_okay=False, help="Your deaths and exposures; by default, US death rates."),
    ] = None,
    model: o.ModelKind = None,
    population: o.Population = None,
    reading: o.Reading = None,
    output: Annotated[
        Path, typer.Option("--output", "-o", dir_okay=False, callback=_picture_file, help="The fan chart.")
    ] = Path("mortalis-demo.png"),
) -> None:
    """Forecast real data: print life expectancy and an annuity's value, and save a fan chart."""
    from mortalis.cli.demo import run_demo

    spec = o.model_of(model)
    query = o.pairs(reading)
    with own_service() as client:
        run_demo(client, files or [], query, spec, population, output)


@commands.command(rich_help_panel=_PANEL)
def forecast(
    files: o.Files,
    output: Annotated[
        Path, typer.Option("--output", "-o", dir_okay=False, callback=_writable, help="The report.")
    ] = Path("mortalis-report.html"),
    model: o.ModelKind = None,
    populations: o.Populations = None,
    sex: o.Sex = None,
    ages: o.Ages = None,
    years: o.Years = None,
    horizon: o.Horizon = None,
    draws: o.Draws = None,
    seed: o.Seed = None,
    settings: o.Settings = None,
    reading: o.Reading = None,
) -> None:
    """Go from a file to a report. The whole file is fitted, unless options choose a part."""
    from mortalis.cli.headlines import print_headlines

    if any(output.resolve() == file.resolve() for file in files):
        raise typer.BadParameter("The report would be written over the data.")
    request = o.fit_request(settings, model, o.selection(populations, sex, ages, years), horizon, draws, seed)
    query = {"name": ", ".join(file.name for file in files)[:200], **o.pairs(reading)}
    with own_service() as client:
        dataset = client.upload(*files, **query)
        tell_of_dataset(dataset)
        fit = client.fit(dataset, **request)
        tell_of_fit(fit)
        client.report(fit, output)
        print_headlines(client, fit, fit.series[:_MOST_PRINTED])
        if len(fit.series) > _MOST_PRINTED:
            tell(f"\nThese are {_MOST_PRINTED} of {len(fit.series)} series. --population chooses others.")
        tell(f"\nSaved {output}")
