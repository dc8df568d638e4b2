"""Exports of CDC WONDER: their totals, their hidden rows, and what their query was limited to."""

import re
from collections.abc import Sequence
from typing import Literal

import numpy as np

from mortalis.core.notices import Notice
from mortalis.formats.datasets.layouts import Layout
from mortalis.formats.sheets.uploads import quoted

_Kind = Literal["display", "age", "time", "sex", "area", "people", "deaths"]

_KINDS: dict[_Kind, str] = {
    "display": r"dataset|title|group by|show .*|calculate rates per|rate options|standard population|precision",
    "age": r".*age groups?|single-year ages?",
    "time": r"(mmwr )?years?(/(month|week))?|(mmwr )?(month|week)s?",
    "sex": r"sex|gender",
    "area": r"(residence )?(states?|county|counties|(census|hhs) (region|division)s?)",
    "people": r"(\d{4} )?(residence )?(urbanization|metro).*|hispanic origin|((single|multi)[- /])*race( \d+)?",
}
"""What a variable of a query is about. Areas and people limit the population with the deaths. Any other variable, such
as a cause, a weekday or the state in which a death occurred, is taken to limit the deaths alone."""
_OF_DEATHS = re.compile(r"(?i)icd|cause|intent|mechanism|induced|autopsy|place of death|weekday|occurrence")
_PARAMETER = re.compile(r"(?!(?:Census |HHS )?(?:Region|Division) #?\d|\d+:)(\w[\w /-]{1,70}): (.*)")
"""A long value runs on over several lines, and one of those may start as `Division 3: East North Central` does."""
_WHOLE_YEARS = re.compile(r"\d{4}( ?- ?\d{4})?( \(.*\))?")
_LONGEST_NAME = 90


def read_wonder(layout: Layout) -> None:
    layout.suppressed_below = 10
    if layout.find("deaths") and layout.find("population"):
        layout.numbers = [one for one in layout.numbers if one.measure != "rate"]
    if len(layout.numbers) > 1:
        # The population is `Not Applicable` throughout where deaths are by month or by place of death.
        given = [one for one in layout.numbers if layout.body.columns[one.position].matches("[0-9]").any()]
        layout.numbers = [one for one in layout.numbers if one.measure == "deaths" or one in given]
    query = _query(layout.footer)
    layout.hides_rows = "False" in (query.get("Show Suppressed"), query.get("Show Zero Values"))
    layout.hides_zeros = any("Rows with zero Deaths are hidden" in line for line in layout.footer)
    _leave_out_totals(layout)
    limits = {name: value for name, value in query.items() if not re.fullmatch(r"All( [\w ]+)?", value)}
    limits |= _limits_in_columns(layout, query.get("Group By", "").split("; "))
    if sex := query.get("Gender", query.get("Sex")):
        layout.given["sex"] = sex if sex in ("Female", "Male") else "total"
    _name_population(layout, limits, is_national=bool(query))
    _note_partial_deaths(layout, limits)


def _kind(variable: str) -> _Kind:
    return next((kind for kind, pattern in _KINDS.items() if re.fullmatch(pattern, variable.lower())), "deaths")


def _query(footer: Sequence[str]) -> dict[str, str]:
    """The parameters stand in the first block below the table. Help, citation and caveats follow."""
    query: dict[str, str] = {}
    name = None
    for line in footer:
        if line.startswith("---") and query:
            break
        if match := _PARAMETER.fullmatch(line):
            name = match[1]
            query[name] = match[2]
        elif name and not line.endswith("Parameters:"):
            query[name] += f" {line}"
    return query


def _leave_out_totals(layout: Layout) -> None:
    keys = [*layout.places, *(at for role, at in layout.keys.items() if role in ("age", "year", "sex"))]
    # A total leaves empty the keys that it adds over.
    complete = np.all([np.ones(len(layout.body), bool), *(layout.body.columns[at].filled for at in keys)], axis=0)
    totals = ~complete | (~layout.key("month").filled if "month" in layout.keys else False)
    if "month" in layout.keys and (yearly := totals & complete).any():
        # A year's total includes the months that are hidden for having few deaths.
        layout.keep(yearly, "Each year's total was read, in place of {} rows of months and other totals.")
        del layout.keys["month"]
    else:
        layout.keep(~totals, "{} rows of totals were left out.")


def _limits_in_columns(layout: Layout, grouped_by: Sequence[str]) -> dict[str, str]:
    """A variable that the rows are grouped by limits them to the values that are left, as after `where`."""
    limits = {}
    for at in [*layout.ignored, *layout.places]:
        heading = layout.headings[at]
        kind = _kind(heading)
        splits_deaths = kind == "deaths" and (heading in grouped_by or _OF_DEATHS.search(heading))
        splits_people = kind in ("area", "people") and at not in layout.places
        values = [text for text in layout.body.columns[at].levels[1] if text]
        if (splits_deaths or splits_people) and values and not heading.endswith(" Code"):
            limits[heading] = "; ".join(values)
    return limits


def _name_population(layout: Layout, limits: dict[str, str], is_national: bool) -> None:
    """The area, and then who lives there, as in `Texas / Black or African American`."""
    in_columns = {_kind(layout.headings[at]) for at in layout.places}
    parts: dict[_Kind, dict[str, None]] = {"area": {}, "people": {}}
    for variable, value in limits.items():
        if (kind := _kind(variable)) not in parts:
            continue
        layout.notes.append(f"The query was limited to {variable}: {quoted(value)}.")
        if kind not in in_columns:
            name = re.sub(r" \((\d+|CENS-\w+|HHS\d+)\)", "", value)
            parts[kind][name if len(name) <= _LONGEST_NAME else f"{name[: _LONGEST_NAME - 3]}..."] = None
    if layout.places:
        layout.qualifiers = [*parts["area"], *parts["people"]]
    elif is_national or parts["area"] or parts["people"]:
        layout.given["place"] = " / ".join([*(parts["area"] or ["United States"]), *parts["people"]])[:200]


def _note_partial_deaths(layout: Layout, limits: dict[str, str]) -> None:
    for variable, value in limits.items():
        kind = _kind(variable)
        years = []
        if kind == "time":
            parts = [part for part in value.split("; ") if not _WHOLE_YEARS.fullmatch(part)]
            value = "; ".join(parts)
            years = sorted({int(year) for year in re.findall(r"\b\d{4}\b", value)})
        if value and (kind in ("time", "deaths") or (variable == "Dataset" and "Cancer" in value)):
            message = (
                f"The query was limited to {variable}: {quoted(value)}. These are only some of the deaths, so life "
                "tables and prices made from them are far too favourable. Export again without that limit."
            )
            layout.notes.append(Notice("partial_deaths", message, years=years))
