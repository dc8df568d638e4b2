"""The `mortalis` command. Commands import what they need as they run, so that `--help` is quick."""

import typer

from mortalis.cli import keys, service

app = typer.Typer(
    help="Bayesian mortality forecasts, life tables and annuity values.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)
app.add_typer(service.commands)
app.add_typer(keys.commands, name="keys")
