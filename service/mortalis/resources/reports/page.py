"""Fill the report's template."""

import json
from collections.abc import Iterator
from functools import cache
from importlib.resources import files
from typing import TYPE_CHECKING, Any, NamedTuple

from mortalis.core.errors import listing
from mortalis.core.notices import notices_in
from mortalis.resources.datasets import DATASET
from mortalis.resources.fits import FIT
from mortalis.resources.pictures.subject import Subject
from mortalis.resources.reports import sections
from mortalis.store.workspace import Workspace

if TYPE_CHECKING:
    from jinja2 import Template

_MOST_PICTURED = 3
_MOST_LISTED = 200


class HtmlReport(NamedTuple):
    title: str
    html: str
    warnings: list[str]


def report(workspace: Workspace, id: str, population: str | None, sex: str | None) -> HtmlReport:
    fit = workspace.get(id, FIT)
    subject = Subject.open(workspace, id)
    dataset = workspace.get(fit.document["request"]["dataset"], DATASET)
    chosen = subject.basis.select(population, sex)
    # Only an area has data to set its fit against, so one total at most comes before the areas.
    totals = [key for key in chosen if key.population in subject.basis.totals]
    keys = list(dict.fromkeys([*totals[-1:], *(key for key in chosen if key not in totals), *totals]))[:_MOST_PICTURED]
    populations = list(dict.fromkeys(key.population for key in chosen))
    title = f"Mortality forecast: {fit.name or listing(populations, 2)}"
    html = _template().render(
        title=title,
        fit=fit.as_document(),
        dataset=dataset.as_document(),
        results=sections.results(subject, keys),
        coverage=sections.coverage(subject, fit, chosen[:_MOST_LISTED]),
        areas=sections.areas(subject, population, sex) if len(populations) > 1 else [],
        series=[(key, sections.figures(subject, key)) for key in keys],
        chosen=len(chosen),
    )
    return HtmlReport(title, html, list(notices_in(fit.document)))


@cache
def _template() -> "Template":
    import jinja2

    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.filters |= {
        "leaves": _leaves,
        "listing": listing,
        "number": lambda value, digits=0: "not known" if value is None else f"{value:,.{digits}f}",
        "json": lambda value: json.dumps(value, indent=2, ensure_ascii=False),
    }
    return environment.from_string(files(__package__).joinpath("report.html").read_text(encoding="utf-8"))


def _leaves(value: Any, path: str = "") -> Iterator[tuple[str, str]]:
    """Nested JSON as rows of a path and a short text."""
    if isinstance(value, dict) and value:
        for name, item in value.items():
            yield from _leaves(item, f"{path}.{name}" if path else name)
    elif isinstance(value, list) and any(isinstance(item, dict) for item in value):
        for position, item in enumerate(value):
            yield from _leaves(item, f"{path}[{position}]")
    else:
        yield path, (listing(map(_text, value), 12) if isinstance(value, list | dict) else _text(value)) or "none"


def _text(value: Any) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    return "" if value is None else f"{value:.6g}" if isinstance(value, float) else str(value)
