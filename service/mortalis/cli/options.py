"""The options that commands share, and how their text becomes a request."""

import json
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from mortalis.cli.failures import reported, warn_once

if TYPE_CHECKING:
    from mortalis.client import Client

WITH_A_SERVICE = "With a running service"
"""A heading in `--help`."""

Url = Annotated[
    str | None, typer.Option(help="The service; by default MORTALIS_URL, or port 8000 here. Its key: MORTALIS_API_KEY.")
]
AsJson = Annotated[bool, typer.Option("--json", help="Print the service's whole reply.")]
AsCsv = Annotated[bool, typer.Option("--csv", help="Print the rows as CSV, with every digit.")]
Files = Annotated[list[Path], typer.Argument(exists=True, dir_okay=False, help="The file, or files, of one dataset.")]
BasisId = Annotated[str, typer.Argument(help="The id of a fit, a dataset, a table or a recipe.")]
DatasetId = Annotated[str, typer.Argument(help="The id of a dataset.")]
FitId = Annotated[str, typer.Argument(help="The id of a fit.")]
Population = Annotated[str | None, typer.Option(help="One population, by name.")]
Populations = Annotated[list[str] | None, typer.Option("--population", help="Repeat it for several; all by default.")]
Sex = Annotated[Literal["female", "male", "total"] | None, typer.Option()]
Ages = Annotated[str | None, typer.Option(help="One age, or a range such as 60-90.")]
Years = Annotated[str | None, typer.Option(help="One year, or a range such as 1990-2020.")]
Quantiles = Annotated[str | None, typer.Option(help="Such as 0.05,0.5,0.95.")]
Closing = Annotated[str | None, typer.Option(help="How the oldest ages end, such as open or kannisto.")]
ModelKind = Annotated[
    str | None, typer.Option("--model", help="A kind such as lee_carter, or a specification in JSON.")
]
Horizon = Annotated[int | None, typer.Option(help="Years to forecast.")]
Draws = Annotated[int | None, typer.Option(help="Draws to store.")]
Seed = Annotated[int | None, typer.Option()]
Settings = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="NAME=VALUE", help="Any other field of the request, such as model.knots=12."),
]
Reading = Annotated[
    list[str] | None,
    typer.Option("--read", metavar="NAME=VALUE", help="How to read the files, such as decimal=comma or sex=male."),
]


@contextmanager
def connected(url: str | None, key: str | None = None, progress: bool | None = None) -> Iterator["Client"]:
    """A client whose failures and warnings go to standard error, each as a plain message."""
    from mortalis.client import Client

    with reported(), Client(url, key, progress=progress, warn=warn_once()) as client:
        yield client


def pairs(texts: Sequence[str] | None) -> dict[str, str]:
    if bad := [text for text in texts or () if "=" not in text[1:]]:
        raise typer.BadParameter(f"{bad[0]!r} is not of the form NAME=VALUE.")
    return dict(text.split("=", 1) for text in texts or ())


def request_of(settings: Sequence[str] | None, **fields: Any) -> dict[str, Any]:
    """The fields that are given, and then each NAME=VALUE: dots in a name go deeper, and a value is JSON or text."""
    request = given(**fields)
    for name, text in pairs(settings).items():
        *parents, last = name.split(".")
        holder = request
        for parent in parents:
            holder = holder.setdefault(parent, {})
            if not isinstance(holder, dict):
                raise typer.BadParameter(f"{name} cannot be set, since {parent} has no fields.")
        holder[last] = _json_or_text(text)
    return request


def fit_request(
    settings: Sequence[str] | None,
    model: str | None,
    select: dict[str, Any],
    horizon: int | None,
    draws: int | None,
    seed: int | None,
    name: str | None = None,
) -> dict[str, Any]:
    parts = {"forecast": given(horizon=horizon), "sampling": given(draws=draws, seed=seed)}
    return request_of(settings, name=name, model=model_of(model), select=select, **parts)


def given(**fields: Any) -> dict[str, Any]:
    return {name: value for name, value in fields.items() if value is not None and value != {}}


def selection(populations: list[str] | None, sex: str | None, ages: str | None, years: str | None) -> dict[str, Any]:
    return given(populations=populations or None, sexes=sex and [sex], ages=_span(ages), years=_span(years))


def model_of(text: str | None) -> Any:
    if text is None or not text.lstrip().startswith("{"):
        return text and {"kind": text}
    try:
        return json.loads(text)
    except ValueError as error:
        raise typer.BadParameter(f"The model is not valid JSON: {error}.") from None


def _span(text: str | None) -> list[int] | None:
    if text is None:
        return None
    if (match := re.fullmatch(r"([0-9]{1,4})(?:-([0-9]{1,4}))?", text)) is None:
        raise typer.BadParameter(f"{text!r} is neither a number nor a range such as 60-90.")
    return [int(match[1]), int(match[2] or match[1])]


def _json_or_text(text: str) -> Any:
    try:
        return json.loads(text)
    except ValueError:
        return text
