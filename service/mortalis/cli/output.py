"""A reply as a table for people, as JSON, or as CSV."""

import json
import math
from collections.abc import Collection, Iterator, Sequence
from typing import Any, Literal

import typer

from mortalis.cli.failures import harmless, tell

Style = Literal["table", "json", "csv"]
Row = dict[str, Any]

_LABELS = ("population", "sex", "year_width")
"""Columns that are said once, above the table, when all rows agree on them."""
_ECHOED = ("kind", "closing", "noise", "component", "interest", "valuation_date", "fractional")


def style_of(as_json: bool, as_csv: bool = False) -> Style:
    if as_json and as_csv:
        raise typer.BadParameter("Choose --json or --csv, not both.")
    return "json" if as_json else "csv" if as_csv else "table"


def print_reply(reply: Row, style: Style, rows: Sequence[Row] | None = None, means: Collection[str] = ()) -> None:
    """`rows` are the reply's own by default. In a table, the Estimates named in `means` go without their intervals."""
    rows = reply.get("rows", []) if rows is None else rows
    if style == "json":
        typer.echo(json.dumps(reply, indent=2, ensure_ascii=False))
        return
    if style == "csv":
        typer.echo(_csv(rows), nl=False)
    else:
        print_table(rows, means)
        conventions = reply.get("conventions", {})
        if echoed := [f"{name} {_text(conventions[name])}" for name in _ECHOED if conventions.get(name) is not None]:
            tell(f"Conventions: {', '.join(echoed)}. --json gives them all.")
    for note in reply.get("notes", ()):
        if note not in reply.get("warnings", ()):
            tell(f"Note: {note}")


def print_table(rows: Sequence[Row], means: Collection[str] = ()) -> None:
    """No line is wrapped or cut, whatever the terminal's width: half a number is a wrong number."""
    from rich.cells import cell_len

    columns = dict(_columns(rows, means))
    shared = [name for name in _LABELS if len(rows) > 1 and name in columns and len(set(columns[name][0])) == 1]
    if heading := [columns[name][0][0] for name in shared if name != "year_width"]:
        typer.echo(", ".join(heading))
    padded = []
    for name, (texts, is_number) in columns.items():
        if name not in shared or (name == "year_width" and texts[0] != "1"):
            cells = [harmless(name), *texts]
            width = max(map(cell_len, cells))
            gaps = ((" " * (width - cell_len(cell)), cell) for cell in cells)
            padded.append([gap + cell if is_number else cell + gap for gap, cell in gaps])
    typer.echo("\n".join("  ".join(line).rstrip() for line in zip(*padded, strict=True)) or "No rows.")


def _columns(
    rows: Sequence[Row], means: Collection[str], prefix: str = ""
) -> Iterator[tuple[str, tuple[list[str], bool]]]:
    """Each column's name, its texts, and whether it is of numbers."""
    for name in dict.fromkeys(name for row in rows for name in row):
        values = [row.get(name) for row in rows]
        known = [value for value in values if value is not None]
        if not known:
            continue
        if isinstance(known[0], dict) and "quantiles" in known[0]:
            for label, texts in _estimate_columns(values, prefix + name, name not in means):
                yield label, (texts, True)
        elif isinstance(known[0], dict):
            yield from _columns([value or {} for value in values], means, f"{prefix}{name} ")
        elif any(isinstance(value, float) for value in known):
            digits = _decimals(known)
            yield prefix + name, ([_number(value, digits) for value in values], True)
        else:
            yield prefix + name, ([_text(value) for value in values], isinstance(known[0], int))


def _estimate_columns(values: Sequence[Row | None], name: str, with_interval: bool) -> Iterator[tuple[str, list[str]]]:
    known = [value for value in values if value is not None]
    digits = _decimals([value["mean"] for value in known])
    yield name, [_number(value["mean"], digits) if value else "" for value in values]
    if with_interval and any(value["sd"] > 0 for value in known):
        levels = list(known[0]["quantiles"])
        # Of the five usual quantiles the outer two are enough to read; any others were asked for by name.
        for level in levels[::4] if levels == ["0.025", "0.1", "0.5", "0.9", "0.975"] else levels:
            texts = [_number(value["quantiles"][level], digits) if value else "" for value in values]
            yield f"{name} {100 * float(level):g}%", texts


def _decimals(values: Sequence[float]) -> int:
    """Four figures of the largest value, and three of the smallest as far as three more places allow."""
    sizes = [math.floor(math.log10(abs(value))) for value in values if value] or [0]
    return min(max(3 - max(sizes), min(2 - min(sizes), 6 - max(sizes)), 0), 9)


def _number(value: float | None, digits: int) -> str:
    return "" if value is None else f"{value:,.{digits}f}"


def _text(value: Any) -> str:
    if isinstance(value, list):
        return "; ".join(map(_text, value))
    if isinstance(value, dict):
        return " ".join(map(_text, value.values()))
    return "" if value is None else harmless(str(value)).replace("\n", " ")


def _csv(rows: Sequence[Row]) -> bytes:
    from mortalis.core.table import Table
    from mortalis.formats.writers.tables import write_table
    from mortalis.library.frames import flat_columns

    return write_table(Table(flat_columns(rows)), "csv")
