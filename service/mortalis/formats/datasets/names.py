"""The names of a table's populations, their regions and its sources."""

from collections import Counter

import numpy as np

from mortalis.core.arrays import IntArray
from mortalis.core.errors import TooLarge
from mortalis.formats.datasets.cells import UNNAMED, Codebook, identity, spelling_order
from mortalis.formats.datasets.layouts import Layout
from mortalis.formats.datasets.publishers import code_column
from mortalis.formats.sheets.frames import as_name, plain_name
from mortalis.formats.sheets.labels import is_total
from mortalis.formats.sheets.sheet import Column, words
from mortalis.formats.sheets.uploads import quoted, refusal

MOST_POPULATIONS = 10_000
MOST_SOURCES = 100
LONGEST_NAME = 200


def population_codes(layout: Layout, book: Codebook, heading: str | None, keep_totals: bool) -> IntArray:
    """Each row's population in the book, or -1 for a total over the others. `heading` is what its column says."""
    body = layout.body
    columns = [body.columns[at] for at in layout.places]
    region = layout.key("region") if "region" in layout.keys else None
    code = code_column(layout) if columns else None
    combined, first = _combinations(len(body), [*columns, *filter(None, (region, code))], layout)
    parts = [[as_name(column[row], body) for column in columns] for row in first]
    beside_others = len({one.facets.get("place") for one in layout.numbers}) > 1
    if heading and (beside_others or not is_total(heading)):
        parts = [[heading.removesuffix(", place of residence"), *names] for names in parts]
    names = [" / ".join(filter(None, texts)) for texts in parts]
    regions = [as_name(region[row], body) if region else "" for row in first]
    if columns and any(names):
        body.refuse(~np.array([bool(name) for name in names])[combined], columns[0], "population", "population is {}.")
    if columns and words(layout.headings[layout.places[0]]) != "population":
        # Many states have a Washington County.
        shared = Counter(names)
        marks = [regions[at] or (code[row] if code else "") for at, row in enumerate(first)]
        names = [
            f"{name} ({mark})" if shared[name] > 1 and mark else name for name, mark in zip(names, marks, strict=True)
        ]
    totals = [any(map(is_total, texts)) for texts in parts]
    if heading and is_total(heading) and beside_others and not keep_totals:
        return np.full(len(body), -1, np.int32)
    codes = []
    for name, parent, total, row in zip(names, regions, totals, first, strict=True):
        if total and not all(totals) and not keep_totals:
            codes.append(-1)
            continue
        name = " / ".join([name, *map(plain_name, layout.qualifiers)]) if name else ""
        name = name or plain_name(layout.given.get("place", "")) or UNNAMED
        if max(len(name), len(parent)) > LONGEST_NAME:
            raise refusal(
                body.place,
                f"A name may have {LONGEST_NAME} characters at most.",
                row=int(body.rows[row]),
                field="population",
            )
        if parent:
            earlier = book.region_of(name) or parent
            if identity(earlier) != identity(parent):
                message = f"{quoted(name)} is in the region {quoted(parent)} here, and in {quoted(earlier)} earlier."
                raise refusal(body.place, message, row=int(body.rows[row]), field="region")
            book.regions[identity(name)] = min(earlier, parent, key=spelling_order)
        codes.append(book.code_of(name))
    _require_populations(len(book.populations), layout)
    return np.array(codes, np.int32)[combined]


def _combinations(length: int, columns: list[Column], layout: Layout) -> tuple[IntArray, IntArray]:
    """Each row's combination of the columns' texts, and the first row of each combination, in the file's order."""
    combined = np.zeros(length, np.int64)
    first = np.zeros(min(length, 1), np.int64)
    for column in columns:
        codes, texts = column.levels
        _, first, combined = np.unique(combined * len(texts) + codes, return_index=True, return_inverse=True)
        _require_populations(len(first) // 2, layout)
    order = np.argsort(first)
    return np.argsort(order)[combined], first[order]


def _require_populations(count: int, layout: Layout) -> None:
    if count > MOST_POPULATIONS:
        raise TooLarge(f"{layout.body.place} takes the populations past the limit of {MOST_POPULATIONS:,}.")


def source_codes(layout: Layout, book: Codebook) -> IntArray:
    if "source" not in layout.keys or layout.measures == ["e0"]:
        layout.keys.pop("source", None)
        return np.zeros(len(layout.body), np.int16)
    column = layout.key("source")
    codes, texts = column.levels
    if len({*texts, *book.sources}) > MOST_SOURCES or max(map(len, texts), default=0) > LONGEST_NAME:
        message = f"The limit is {MOST_SOURCES} sources, of {LONGEST_NAME} characters. Try `columns=ignore:source`."
        raise refusal(layout.body.place, message, field="source")
    known = [book.sources.setdefault(as_name(text, layout.body), len(book.sources)) for text in texts]
    return np.array(known, np.int16)[codes]
