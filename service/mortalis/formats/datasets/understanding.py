"""An account of how each file was read, for the user to check."""

from mortalis.core.arrays import Document
from mortalis.core.errors import listing
from mortalis.formats.datasets.cells import Codebook
from mortalis.formats.datasets.layouts import Layout
from mortalis.formats.sheets.bodies import footnote_note
from mortalis.formats.sheets.uploads import printable

_MOST_LINES = 10


def note_what_is_unused(layout: Layout) -> None:
    if ignored := _ignored(layout):
        layout.notes.append(f"These columns were ignored: {listing(ignored, len(ignored))}.")
    if layout.footer and layout.publisher is None:
        layout.notes.append(footnote_note(layout.footer))


def _short(text: str) -> str:
    return printable(text[:200])


def _ignored(layout: Layout) -> list[str]:
    return list(dict.fromkeys(_short(layout.headings[at]) or "one without a heading" for at in layout.ignored))


def describe(book: Codebook) -> Document:
    return {"tables": [_describe(layout) for layout in book.layouts]}


def _describe(layout: Layout) -> Document:
    body = layout.body
    columns = {role: _short(layout.headings[at]) for role, at in layout.keys.items()}
    if layout.places:
        columns["population"] = " / ".join(_short(layout.headings[at]) for at in layout.places)
    across = [
        name for name in ("place", "sex", "year", "age") if len({one.facets.get(name) for one in layout.numbers}) > 1
    ]
    fixed = {**layout.given, **layout.numbers[0].facets}
    fixed = {name: text for name, text in fixed.items() if name not in (*across, *layout.keys, "measure")}
    if layout.places:
        fixed.pop("place", None)
    return {
        "file": body.file,
        "sheet": body.name,
        **body.how,
        "publisher": layout.publisher,
        "titles": [_short(title) for title in layout.titles[:_MOST_LINES]],
        "header_row": layout.header_row,
        "data_rows": [int(body.rows[0]), int(body.rows[-1])] if len(body) else None,
        "footnotes": len(layout.footer),
        "layout": "wide" if across else "long",
        "keys": columns,
        "across": [name.replace("place", "population") for name in across],
        "fixed": {name.replace("place", "population"): _short(text) for name, text in fixed.items()},
        "measures": {
            measure: {
                "columns": listing(_short(one.heading) for one in numbers),
                "multiplied_by": numbers[0].factor / numbers[0].divisor,
            }
            for measure in layout.measures
            if (numbers := [one for one in layout.numbers if one.measure == measure])
        },
        "ignored": _ignored(layout),
    }
