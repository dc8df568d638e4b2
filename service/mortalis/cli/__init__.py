"""The `mortalis` command. Commands import what they need as they run, so that `--help` is quick."""

import typer

from mortalis.cli import checks, datasets, keys, pricing, results, service, standalone

app = typer.Typer(
    help="Bayesian mortality forecasts, life tables and annuity values.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)
for module in (standalone, service, datasets, results, pricing, checks):
    app.add_typer(module.commands)
app.add_typer(keys.commands, name="keys")
