"""The part that each column plays, where its heading alone does not settle it."""

from dataclasses import dataclass, replace

import numpy as np

from mortalis.formats.datasets.headers import Facets, Heading
from mortalis.formats.sheets.labels import BARE, is_total, parse_age, parse_period
from mortalis.formats.sheets.numerals import is_value
from mortalis.formats.sheets.sheet import Sheet, words
from mortalis.formats.sheets.uploads import quoted, refusal
from mortalis.formats.sheets.vocabulary import MEASURES, role_of


@dataclass(frozen=True)
class Numbers:
    """A column of numbers, and what its heading fixes for them."""

    position: int
    heading: str
    facets: Facets
    factor: float = 1
    divisor: float = 1

    @property
    def measure(self) -> str:
        return self.facets.get("measure", "value")


def _with_measure(heading: Heading, measure: str) -> Heading:
    return replace(heading, facets={**heading.facets, "measure": measure})


def settle_symbols(headings: list[Heading]) -> list[Heading]:
    """Dx and Ex are deaths and exposure, except in a life table, where they are something else."""
    names = [words(one.text) for one in headings]
    if "lx" in names or "dx" not in names or not {"ex", "nx"} & set(names):
        return headings
    if "ex" in names and {"qx", "mx"} & set(names) and "Ex" not in [one.text for one in headings]:
        return headings
    symbols = {"dx": "deaths", "ex": "exposure", "nx": "exposure"}
    return [
        _with_measure(one, symbols[name]) if name in symbols else one for one, name in zip(headings, names, strict=True)
    ]


def settle_population(headings: list[Heading], body: Sheet) -> list[Heading]:
    """A column `population` is the name of one in a tidy file, and its size in many others."""
    measures = {one.facets.get("measure", "value") for one in headings if one.facets} - {"population"}
    settled = []
    for heading, column in zip(headings, body.columns, strict=True):
        if heading.facets.get("measure") == "population" and words(heading.text) in ("population", "pop"):
            texts = [text for text in column.take(slice(0, 2000)).levels[1] if text]
            numeric = sum(map(is_value, texts)) > len(texts) / 2
            varied = len(texts) > min(len(column), 2000) / 2
            if (
                not numeric
                or measures & {"exposure", "e0", "value"}
                or (measures - {"deaths"} and "deaths" not in measures and not varied)
            ):
                heading = Heading(
                    heading.text,
                    "" if numeric and varied and len(texts) > 3 and "exposure" in measures else "place",
                    -1,
                    {},
                )
        settled.append(heading)
    return settled


def _best(headings: list[Heading], positions: list[int], role: str, body: Sheet) -> int:
    first, *others = sorted(positions, key=lambda at: headings[at].rank)
    # SDMX follows each column of codes with one of labels.
    rivals = [at for at in others if headings[at].rank == headings[first].rank]
    if rivals and "OBS_VALUE" not in [one.text for one in headings]:
        names = " and ".join(quoted(headings[at].text) for at in (first, rivals[0]))
        raise refusal(
            body.place, f"Two columns, {names}, could be {role}. Remove one, or choose with `columns`.", field=role
        )
    return first


def key_columns(headings: list[Heading], body: Sheet) -> dict[str, int]:
    found: dict[str, list[int]] = {}
    for at, heading in enumerate(headings):
        if heading.role not in ("", "ignore", "place", "group"):
            found.setdefault(heading.role, []).append(at)
    keys = {role: _best(headings, positions, role, body) for role, positions in found.items()}
    for other in [at for at in found.get("age", []) if at != keys["age"]]:
        # Beside a column of starts, one of labels also gives the widths.
        starts, labels = (list(map(parse_age, body.columns[at].levels[1][:500])) for at in (keys["age"], other))
        alike = np.array_equal(body.columns[keys["age"]].levels[0], body.columns[other].levels[0])
        if alike and all(one and two and one == (two.start, BARE) for one, two in zip(starts, labels, strict=True)):
            keys["age"] = keys["age"] if "age_width" in keys else other
    if "year" not in keys and "period" in keys:
        keys["year"] = keys.pop("period")
    # A matrix often leaves its corner empty, or names the other axis there.
    for across, down, parse in (("year", "age", parse_age), ("age", "year", parse_period)):
        corner = not headings[0].facets and headings[0].role in ("", across)
        if corner and down not in keys and sum(across in one.facets for one in headings) > 1:
            texts = body.columns[0].levels[1]
            numbering = texts[0] == "1" and any(one.role == "place" for one in headings)
            if not numbering and not any(down in one.facets for one in headings) and all(map(parse, texts[:200])):
                keys = {**{role: at for role, at in keys.items() if at}, down: 0}
    return keys


def number_columns(headings: list[Heading], keys: dict[str, int], body: Sheet) -> list[Numbers]:
    found = {at: dict(one.facets) for at, one in enumerate(headings) if one.facets and at not in keys.values()}
    by_age = sum("age" in facets for facets in found.values()) > 1 and "age" not in keys
    by_sex = any("sex" in facets for facets in found.values())
    for facets in found.values():
        if total := facets.pop("total", None):
            if by_age and "age" not in facets:
                facets["age"] = total
            elif by_sex:
                facets.setdefault("sex", total)
            elif any("place" in others for others in found.values()):
                facets.setdefault("place", total)
    found = {
        at: facets
        for at, facets in found.items()
        if not facets.keys() & keys.keys() - {"indicator"} and facets.get("measure") != "ignore"
    }
    for axis in ("year", "age"):
        if any(axis in facets for facets in found.values()):
            found = {at: facets for at, facets in found.items() if axis in facets}
    named = {facets.get("measure", "") for facets in found.values()} & set(MEASURES)
    if named:
        spare = {"qx"} if "rate" in named or {"deaths", "exposure"} <= named else set()
        spare |= {"e0"} if named != {"e0"} else set()
        spare |= {"population", "january_population", "census_population"} if "exposure" in named else set()
        if named > {"e0"} and "age" not in keys and not by_age:
            spare = named - {"e0"}
        found = {at: facets for at, facets in found.items() if facets.get("measure") in named - spare}
    alike: dict[tuple[tuple[str, str], ...], list[int]] = {}
    for at, facets in found.items():
        alike.setdefault(tuple(sorted(facets.items())), []).append(at)
    chosen = [
        _best(headings, positions, dict(facets).get("measure", "the same"), body) for facets, positions in alike.items()
    ]
    return [Numbers(at, f"{headings[at].text} {headings[at].unit}".strip(), found[at]) for at in chosen]


def place_columns(headings: list[Heading], keys: dict[str, int], body: Sheet) -> list[int]:
    """The finest area names the population, and the next is its region."""

    def says_something(at: int) -> bool:
        return not all(not text or is_total(text) for text in body.columns[at].levels[1][:50])

    areas = sorted((at for at, one in enumerate(headings) if one.role == "place"), key=lambda at: headings[at].rank)
    if named := [at for at in areas if headings[at].rank < 0]:
        return [at for at in named if headings[at].text.lower() == "population" or says_something(at)]
    areas = [at for at in areas if says_something(at)]
    if "OBS_VALUE" in [one.text for one in headings]:
        areas = areas[:1]
    if not areas and "region" in keys:
        areas = [keys.pop("region")]
    if len(areas) > 1 and "region" not in keys and role_of(headings[areas[1]].text)[1] < role_of("area")[1]:
        keys["region"] = areas[1]
    return areas[:1] + [at for at, one in enumerate(headings) if one.role == "group" and says_something(at)]
