"""The `mortalis` command. Commands import what they need as they run, so that `--help` is quick."""

import os
from typing import Annotated

import typer

from mortalis.cli import checks, datasets, keys, pricing, results, service, standalone

app = typer.Typer(
    help="Bayesian mortality forecasts, life tables and annuity values.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)


@app.callback()
def _common_options(
    strict: Annotated[bool, typer.Option("--strict", help="Fail in place of giving an unreliable result.")] = False,
) -> None:
    if strict:
        os.environ["MORTALIS_STRICT"] = "1"


for module in (standalone, service, datasets, results, pricing, checks):
    app.add_typer(module.commands)
app.add_typer(keys.commands, name="keys")
