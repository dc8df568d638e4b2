"""Find a table's header, which may take several rows, and what it says of each column."""

import re
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import pairwise, product
from typing import TypeAlias

from mortalis.core.errors import InvalidInput
from mortalis.formats.sheets.labels import is_total, parse_age, parse_period, parse_sex, sexes_named
from mortalis.formats.sheets.numerals import is_numeral, is_value
from mortalis.formats.sheets.sheet import HEAD_ROWS, Sheet, words
from mortalis.formats.sheets.uploads import quoted, refusal
from mortalis.formats.sheets.vocabulary import MEASURES, role_of

Facets: TypeAlias = dict[str, str]
"""What a heading fixes for the numbers below it: `measure`, `sex`, `year`, `age`, `place`, `indicator` or `total`."""
_DIMENSIONS = {
    "sex": "sex",
    "age": "age",
    "year": "year",
    "period": "year",
    "place": "place",
    "region": "place",
    "indicator": "indicator",
}
_TELLING_CELLS = 150
_YEAR = re.compile(r"(?<![0-9])[12][0-9]{3}(?:(?: ?[-–_.] ?| )[12][0-9]{3})?(?![0-9])")


@dataclass(frozen=True)
class Heading:
    text: str
    role: str
    """For a column of keys, or one that names its measure."""
    rank: int
    facets: Facets
    unit: str = ""


@dataclass(frozen=True)
class Header:
    headings: list[Heading]
    start: int
    """The position of the first row of data."""
    line: list[str]
    titles: list[str]


@lru_cache(maxsize=4096)
def facets_of(text: str) -> Facets:
    """Of one heading, such as `Deaths`, `1950-1955`, `85+`, `Males 2019` or `deaths_f`."""
    role = role_of(text)[0]
    if role in (*MEASURES, "value"):
        # What follows the name, as in `Deaths (males)` or `Rate per 1000, 2019`, was passed over to find it.
        remark = re.sub(r"(?i)(per|/) ?\d+", "", text[:300])
        year = _YEAR.search(remark)
        sexes = sexes_named(remark) or {parse_sex(remark.partition("(")[2])} - {None}
        named = {"measure": role, "year": year[0] if year else None, "sex": sexes.pop() if len(sexes) == 1 else None}
        return {name: label for name, label in named.items() if label}
    if role and not re.fullmatch(r"(?i)age \d+", text):
        return {}
    if is_total(text):
        return {"total": text}
    if parse_period(text):
        return {"year": text}
    if parse_age(text):
        return {"age": text}
    if parse_sex(text):
        return {"sex": text}
    facets = {}
    rest = text[:300]
    if year := _YEAR.search(rest):
        facets["year"] = re.sub(r"\D+", "-", year[0])
        rest = f"{rest[: year.start()]} {rest[year.end() :]}".strip(" ,-_")
    tokens = words(rest).split()
    for end in (slice(0, 2), slice(-2, None), slice(0, 1), slice(-1, None)):
        if parse_sex(sex := " ".join(tokens[end])):
            facets["total" if is_total(sex) else "sex"] = sex
            del tokens[end]
            rest = re.sub(rf"(?i)^\W*{sex}[\s_.,]*|[\s_.,]*{sex}\W*$", "", rest)
            break
    if (role := role_of(" ".join(tokens))[0]) in (*MEASURES, "value"):
        return {**facets, "measure": role}
    if not tokens or (year and tokens in (["x"], ["y"], ["yr"], ["year"])):
        return facets
    if facets and parse_age(rest):
        return {**facets, "age": rest}
    return {**facets, "place": rest} if year and len(tokens) < 5 and not "".join(tokens).isdigit() else {}


def find_header(sheet: Sheet, mapping: dict[str, str]) -> Header | None:
    """`mapping` is the user's own, from a heading's words to a role."""
    if sheet.names is not None:
        return Header(_headings([sheet.names], 0, [], mapping), 0, sheet.names, [])
    lines = sheet.lines(slice(0, HEAD_ROWS))
    scores = [_score(line, mapping) for line in lines]
    if not any(scores):
        return None
    main = scores.index(max(scores))
    keys = [at for at, text in enumerate(lines[main]) if _role(text, mapping)[0] not in ("", "value", *MEASURES)]
    first = main
    end = main + 1
    while end < min(len(lines), main + 5) and keys and _continues(lines[end], keys):
        end += 1
    while first and sheet.rows[first - 1] == sheet.rows[first] - 1 and _spans(lines[first - 1]):
        first -= 1
    for row, line in zip(sheet.rows, lines[:first], strict=False):
        if sum(map(is_numeral, line)) > max(2, sum(map(bool, line)) / 2) and not _states_dimension(line):
            message = f"This row of numbers lies above the header in row {sheet.rows[main]}. Send one table to a file."
            raise refusal(sheet.place, message, row=int(row))
    stated = [line for line in lines[:first] if _states_dimension(line) and sheet.how.get("separator") != "space"]
    titles = [" ".join(" ".join(line).split()) for line in lines[:first]]
    units = [line for line in lines[main + 1 : end] if _gives_units(line, mapping)]
    block = [line for line in lines[first:end] if line not in units]
    headings = _headings(block, main - first, stated, mapping)
    _require_aligned(sheet, block, headings)
    for line in units:
        # One unit alone spans the columns of a wide table, but not those of several measures.
        spans = sum(map(bool, line)) == 1 and len({one.facets.get("measure") for one in headings if one.facets}) == 1
        line = _spread(line, 0) if spans else line
        headings = [replace(one, unit=f"{one.unit} {text}".strip()) for one, text in zip(headings, line, strict=True)]
    return Header(headings, end, lines[main], titles)


def _require_aligned(sheet: Sheet, block: list[list[str]], headings: list[Heading]) -> None:
    """A group's name that is centred over its columns would be given to the wrong ones."""
    numbers = [at for at, one in enumerate(headings) if one.facets]
    for above, below in pairwise(block):
        groups = [at for at in numbers if above[at] and facets_of(above[at])]
        if len(groups) > 1 and any(below[at] in below[groups[0] :] for at in numbers if at < groups[0] and below[at]):
            raise _unaligned(sheet, above[groups[0]])
    # A lone name leaves the years or ages to its left without one, and they would be lost.
    for axis, facet in product(("year", "age"), ("measure", "sex")):
        named = [at for at in numbers if {axis, facet} <= headings[at].facets.keys()]
        labels = {headings[at].facets[axis] for at in named}
        before = [headings[at] for at in numbers if named and at < named[0] and facet not in headings[at].facets]
        if any(one.text == one.facets.get(axis) and one.text not in labels for one in before):
            own = (line[named[0]] for line in block if facet in facets_of(line[named[0]]))
            raise _unaligned(sheet, next(own, headings[named[0]].facets[facet]))


def _unaligned(sheet: Sheet, name: str) -> InvalidInput:
    return refusal(sheet.place, f"It is unclear which columns {quoted(name)} heads. Put it above the first of them.")


def _gives_units(line: list[str], mapping: dict[str, str]) -> bool:
    cells = [text for text in line if words(text) not in ("", "years", "number", "persons", "count")]
    return not any(facets_of(text) or _role(text, mapping)[0] for text in cells)


def _role(text: str, mapping: dict[str, str]) -> tuple[str, int]:
    if mapping and words(text) in mapping:
        role = mapping[words(text)]
        # `population` is the name of a population in a tidy file, so the user's word means that here.
        return "place" if role == "population" else role, -1
    return role_of(text) if text else ("", 0)


def _score(line: list[str], mapping: dict[str, str]) -> int:
    """How much a row looks like a header; 0 for a title or a row of data."""
    cells = [text for text in line if text][:_TELLING_CELLS]
    numerals = [text for text in cells if is_numeral(text)]
    if len(cells) < 2 or len(numerals) > len(set(numerals)) * 3 or any(not facets_of(text) for text in numerals):
        return 0
    roles = {_role(text, mapping)[0] for text in cells} - {""}
    years, ages = ({found[axis] for text in cells if axis in (found := facets_of(text))} for axis in ("year", "age"))
    if numerals and years and ages:
        return 0
    keyed = roles & {"age", "year", "period", "place", "region", "sex"}
    known = sum(bool(_role(text, mapping)[0] or facets_of(text)) for text in cells)
    if known < len(cells) / 5 or (numerals and not keyed and (len(years) < 2 or line[0])):
        return 0
    if (
        roles & {"age", "year", "period"}
        or (len(roles) > 1 and len(cells) > 2)
        or len(years) > 1
        or (keyed and years | ages)
    ):
        return 2 * len(roles) + min(known - len(roles), 3) + (known == len(cells))
    return 0


def _continues(line: list[str], keys: list[int]) -> bool:
    """Whether a row below the header is a part of it."""
    if all(line[at] in ("", "-") for at in keys) and not any(map(is_numeral, line)):
        return True
    if not line[0] and not line[keys[0]] and not any(line[at] and not is_total(line[at]) for at in keys):
        return all(facets_of(text) for text in line if is_numeral(text))
    return not any(map(is_value, line)) and not any(parse_age(line[at]) or parse_period(line[at]) for at in keys)


def _spans(line: list[str]) -> bool:
    """Whether a row above the header names groups of its columns."""
    if line[0] and (role_of(line[0])[0] not in ("age", "year") or sum(map(bool, line[1:])) < 2):
        return False
    return all(facets_of(text) or role_of(text)[0] for text in line if text)


def _states_dimension(line: list[str]) -> bool:
    """Whether a row is like `Sex, Females`."""
    return role_of(line[0])[0] in _DIMENSIONS and any(line[1:])


def _spread(line: list[str], first: int) -> list[str]:
    """A merged cell has its text in its first column only."""
    spread = list(line)
    for at in range(first + 1, len(line)):
        spread[at] = line[at] or spread[at - 1]
    return spread


def _headings(block: list[list[str]], main: int, stated: list[list[str]], mapping: dict[str, str]) -> list[Heading]:
    keys: dict[int, Heading] = {}
    for at, texts in enumerate(zip(*block, strict=True)):
        for depth, text in enumerate(texts):
            role, rank = _role(text, mapping)
            # `Age` above a row of ages names that row, and not a column.
            names_axis = any(facets_of(below).keys() & {"age", "year", "sex", "total"} for below in texts[depth + 1 :])
            if role and role not in (*MEASURES, "value") and not names_axis and (rank < 0 or not facets_of(text)):
                keys[at] = Heading(text, role, rank, {})
    width = len(block[main])
    first = next((at for at in range(width) if at not in keys), width)
    densest = max(reversed(block), key=lambda line: sum(bool(text) for at, text in enumerate(line) if at not in keys))
    spread = [line if line is densest else _spread(line, first) for line in block]
    fixed = []
    for line in stated:
        values = [text for text in line[1:] if text]
        fixed.append((_DIMENSIONS[role_of(line[0])[0]], values * width if len(values) == 1 else _spread(line, 1)))
    headings = []
    for at in range(width):
        above = [line[at] for line in spread if line[at]] if densest[at] else []
        facets = {name: line[at] for name, line in fixed if line[at]}
        own: Facets = {}
        for text in above:
            own |= facets_of(text)
        role, rank = _role(densest[at], mapping)
        if rank < 0:
            own |= {"measure": role}
        headings.append(keys.get(at) or Heading(" ".join(above), "", rank, {**facets, **own} if own else {}))
    return headings
