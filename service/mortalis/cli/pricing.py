"""The command that values policies."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from mortalis.cli import options as o
from mortalis.cli.failures import tell
from mortalis.cli.output import print_reply, style_of

if TYPE_CHECKING:
    from mortalis.client import Client

commands = typer.Typer()


@commands.command(rich_help_panel=o.WITH_A_SERVICE)
def price(
    basis: o.BasisId,
    interest: Annotated[float, typer.Option(help="An effective yearly rate, such as 0.03.")],
    year: Annotated[int | None, typer.Option(help="Values are as at 1 January of this year.")] = None,
    policies: Annotated[
        Path | None, typer.Option(exists=True, dir_okay=False, help="A file of policies, in place of --age.")
    ] = None,
    age: Annotated[float | None, typer.Option(help="Of one life.")] = None,
    sex: o.Sex = None,
    population: o.Population = None,
    amount: Annotated[float | None, typer.Option(help="Paid in a year; 1 by default.")] = None,
    frequency: Annotated[int | None, typer.Option(help="Payments in a year; 1 by default.")] = None,
    timing: Literal["advance", "arrears"] | None = None,
    deferral: float | None = None,
    term: float | None = None,
    guarantee: float | None = None,
    escalation: float | None = None,
    settings: Annotated[
        list[str] | None,
        typer.Option(
            "--set", metavar="NAME=VALUE", help="Any other field, such as kind=period or policy.spouse.age=62."
        ),
    ] = None,
    reading: o.Reading = None,
    as_json: o.AsJson = False,
    as_csv: o.AsCsv = False,
    url: o.Url = None,
) -> None:
    """Value an annuity on one life, or a file of policies."""
    style = style_of(as_json, as_csv)
    policy = o.given(age=age, sex=sex, population=population, amount=amount, frequency=frequency, timing=timing)
    policy |= o.given(deferral=deferral, term=term, guarantee=guarantee, escalation=escalation)
    request = o.request_of(settings, basis=basis, interest=interest, valuation_year=year, policy=policy)
    if ("policy" in request) == (policies is not None):
        raise typer.BadParameter("Give either --age, with the terms of one policy, or --policies, a file of them.")
    with o.connected(url) as client:
        if policies is None:
            request["policies"] = [request.pop("policy")]
            reply = client.post("/v1/annuities", request)
        else:
            reply = _value_file(client, policies, o.pairs(reading), request)
        rows = reply["policies"]
        total = [{"id": "total", "value": reply["total"]}] if style == "table" and len(rows) > 1 else []
        print_reply(reply, style, rows + total)
        if style != "json" and (error := reply.get("monte_carlo_error")):
            from mortalis.core.summaries import error_text  # NumPy is slow to import

            tell(f"The Monte Carlo error of the total's mean is {error_text(error)}.")


def _value_file(client: "Client", file: Path, reading: dict[str, str], request: dict[str, Any]) -> dict[str, Any]:
    """The portfolio, with the rows of its policies in place of their number."""
    book = client.upload_book(file, **reading).model_dump()
    portfolio = client.wait(client.submit("/v1/portfolios", {"book": book["id"], **request}))
    rows: list[dict[str, Any]] = []
    while len(rows) < portfolio["policies"]:
        rows += client.get(f"/v1/portfolios/{portfolio['id']}/policies", offset=len(rows))["rows"]
    return {**portfolio, "policies": rows, "notes": book["notes"]}
