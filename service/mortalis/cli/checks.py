"""Commands that check data and models."""

from typing import Annotated

import typer

from mortalis.cli import options as o
from mortalis.cli.failures import harmless, tell
from mortalis.cli.output import print_reply, print_table, style_of

commands = typer.Typer()


@commands.command(rich_help_panel=o.WITH_A_SERVICE)
def assess(
    dataset: o.DatasetId,
    populations: o.Populations = None,
    sex: o.Sex = None,
    years: o.Years = None,
    settings: o.Settings = None,
    as_json: o.AsJson = False,
    as_csv: o.AsCsv = False,
    url: o.Url = None,
) -> None:
    """Check a dataset for undercounted deaths and misreported ages."""
    style = style_of(as_json, as_csv)
    request = o.request_of(settings, dataset=dataset, select=o.selection(populations, sex, None, years))
    with o.connected(url) as client:
        if style == "csv":
            return typer.echo(client.download("/v1/assessments", request, format="csv"), nl=False)
        reply = client.post("/v1/assessments", request)
        if style == "json":
            return print_reply(reply, style)
        rows = reply["rows"]
        labels = [{name: row[name] for name in ("population", "sex", "year")} for row in rows]
        typer.echo("Underestimation of mortality, in %")
        print_table(
            [at | row["underestimation"] | {"flags": len(row["flags"])} for at, row in zip(labels, rows, strict=True)]
        )
        typer.echo(f"\n{reply['flagged']} of {len(rows)} flagged.")
        for row in rows:
            for flag in row["flags"]:
                typer.echo(harmless(f"{row['population']}, {row['sex']}, {row['year']}: {flag}"))
        for note in dict.fromkeys(note for row in rows for note in row["notes"]):
            tell(f"Note: {note}")


@commands.command(rich_help_panel=o.WITH_A_SERVICE)
def backtest(
    dataset: o.DatasetId,
    models: Annotated[
        list[str] | None, typer.Option("--model", help="A kind, or a specification in JSON. Repeat it for several.")
    ] = None,
    origins: Annotated[
        list[int] | None, typer.Option("--origin", help="The last year that a fit sees. Repeat it for several.")
    ] = None,
    window: Annotated[int | None, typer.Option(help="The years that each fit sees.")] = None,
    horizon: o.Horizon = None,
    populations: o.Populations = None,
    sex: o.Sex = None,
    ages: o.Ages = None,
    years: o.Years = None,
    draws: o.Draws = None,
    seed: o.Seed = None,
    settings: o.Settings = None,
    as_json: o.AsJson = False,
    as_csv: o.AsCsv = False,
    url: o.Url = None,
) -> None:
    """Score models on years that they have not seen. The table ranks them; --csv has every score by horizon."""
    style = style_of(as_json, as_csv)
    request = o.request_of(
        settings,
        dataset=dataset,
        models=[o.model_of(model) for model in models] if models else None,
        origins=origins or None,
        window=window,
        horizon=horizon,
        select=o.selection(populations, sex, ages, years),
        sampling=o.given(draws=draws, seed=seed),
    )
    with o.connected(url) as client:
        reply = client.wait(client.submit("/v1/backtests", request))
        if style != "table":
            return print_reply(reply, style)
        shown = "rank", "model", "kind", "crps", "mae", "bias", "coverage_80", "coverage_95", "forecasts"
        print_table([{name: row[name] for name in shown} for row in reply["ranking"]])
        tell(f"Scores of log rates, from the origins {', '.join(map(str, reply['request']['origins']))}: {reply['id']}")
