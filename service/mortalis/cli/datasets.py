"""Commands that send data to a running service, and work on them there."""

from typing import TYPE_CHECKING, Annotated

import typer

from mortalis.cli import options as o
from mortalis.cli.failures import tell
from mortalis.cli.output import print_reply, print_table

if TYPE_CHECKING:
    from mortalis_schemas.datasets import DatasetSummary
    from mortalis_schemas.fits import Fit

commands = typer.Typer()


@commands.command(rich_help_panel=o.WITH_A_SERVICE)
def upload(
    files: o.Files,
    name: str | None = None,
    population: Annotated[str | None, typer.Option(help="The population of a file that does not name it.")] = None,
    sex: o.Sex = None,
    reading: o.Reading = None,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Show how it is understood, and store nothing.")] = False,
    as_json: o.AsJson = False,
    url: o.Url = None,
) -> None:
    """Upload deaths and exposures, or rates, and print the dataset's id."""
    query = {**o.given(name=name, population=population, sex=sex), **o.pairs(reading)}
    with o.connected(url) as client:
        dataset = client.dry_run(*files, **query) if dry_run else client.upload(*files, **query)
        reply = dataset.model_dump(mode="json")
        if as_json:
            return print_reply(reply, "json")
        tell_of_dataset(dataset)
        if dry_run:
            print_table(reply["sample"])
        else:
            typer.echo(reply["id"])


@commands.command(rich_help_panel=o.WITH_A_SERVICE)
def fit(
    dataset: o.DatasetId,
    model: o.ModelKind = None,
    populations: o.Populations = None,
    sex: o.Sex = None,
    ages: o.Ages = None,
    years: o.Years = None,
    horizon: o.Horizon = None,
    draws: o.Draws = None,
    seed: o.Seed = None,
    name: str | None = None,
    settings: o.Settings = None,
    as_json: o.AsJson = False,
    url: o.Url = None,
) -> None:
    """Fit a model, wait for it, and print the fit's id."""
    request = o.fit_request(settings, model, o.selection(populations, sex, ages, years), horizon, draws, seed, name)
    with o.connected(url) as client:
        made = client.fit(dataset, **request)
        if as_json:
            return print_reply(made.model_dump(mode="json"), "json")
        tell_of_fit(made)
        typer.echo(made.id)


def tell_of_dataset(dataset: "DatasetSummary") -> None:
    from mortalis.core.errors import listing

    spans = [f"{name} {at[0]}-{at[-1]}" for name, at in (("ages", dataset.ages), ("years", dataset.years)) if at]
    cells = ", ".join(f"{count:,} {kind}" for kind, count in dataset.cells if count)
    tell(f"Read {listing(dataset.populations, 4)}; {', '.join(dataset.sexes)}; {', '.join(spans)}. Cells: {cells}.")
    for note in dataset.notes:
        tell(f"Note: {note}")


def tell_of_fit(fit: "Fit") -> None:
    checks = fit.diagnostics
    verdict = "It converged" if checks.converged else "It did NOT converge"
    if checks.max_rhat is not None and checks.min_ess is not None:
        verdict += f": R-hat {checks.max_rhat:.3f}, effective sample size {checks.min_ess:,.0f}"
    what = f"{len(fit.series)} series, ages {fit.ages[0]}-{fit.ages[-1]}, {fit.years[0]}-{fit.last_observed}"
    tell(f"Fitted {fit.request['model']['kind']} to {what}. {verdict}.")
