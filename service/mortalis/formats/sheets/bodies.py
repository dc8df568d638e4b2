"""The rows of a table proper, without the footnotes, comments and repeated headers around them."""

import re
from collections.abc import Sequence

import numpy as np

from mortalis.formats.sheets.numerals import is_numeral, is_value
from mortalis.formats.sheets.sheet import Sheet
from mortalis.formats.sheets.uploads import counted, quoted, refusal

_FOOT_ROWS = 1000
_ERROR = r"^#(N/A|[A-Z/0]+[!?])$"
_NOTE = re.compile(r"[#*†©]+( |$)|---|(data )?(sources?|notes?|quelle|fuente|fonte)\s*:|footnote|special value", re.I)


def body_of(sheet: Sheet, start: int, header: Sequence[str]) -> tuple[Sheet, list[str]]:
    """The rows from position `start` that hold data, and the lines of text below them."""
    body = sheet.take(slice(start, None))
    if sheet.names is not None:
        return body, []
    end = _end_of_data(body)
    footer = [" ".join(filter(None, line)) for line in body.lines(slice(end, None))]
    body = body.take(slice(0, end))
    skipped = body.columns[0].matches("^#")
    if skipped.any():
        # A population's name may start so too, but its row has numbers; and so does a spreadsheet's error.
        numbers = (one.matches("^[-+−]?[.,]?[0-9]") for one in body.columns[1:])
        skipped = skipped & ~np.any([body.columns[0].matches(_ERROR), *numbers], axis=0)
    named = [(column, name) for column, name in zip(body.columns, header, strict=True) if name]
    if len(named) > 1 and named[0][0].equals(named[0][1]).any():
        skipped = skipped | np.all([column.equals(name) for column, name in named], axis=0)
    body = body.keep(~skipped)
    if not len(body):
        raise refusal(sheet.place, "It has a header but no rows of data.")
    return body, footer


def _end_of_data(body: Sheet) -> int:
    head = body.lines(slice(0, 5))
    numeric = [at for at in range(len(body.columns)) if any(is_numeral(line[at]) for line in head)]
    width = max((sum(map(bool, line)) for line in head), default=0)
    first = max(len(body) - min(_FOOT_ROWS, 200_000 // len(body.columns)), 0)
    end = len(body)
    for position, line in reversed(list(enumerate(body.lines(slice(first, None)), first))):
        cells = [cell for cell in line if cell]
        has_numbers = sum(is_numeral(line[at]) for at in numeric) >= max(min(2, len(numeric)), 1)
        spaced = body.how.get("separator") == "space"
        if _NOTE.match(" ".join(cells[:2])) and not (has_numbers and len(cells) >= min(width, 4) and not spaced):
            end = position
        elif has_numbers:
            break
        elif end == position + 1:
            alone = len(cells) == 1 and width > 1 and not is_numeral(cells[0])
            prose = any(len(cell.split()) >= 5 for cell in cells) and (len(cells) < width or len(cells[-1]) > 40)
            if alone or prose or (spaced and not is_value(cells[0])):
                end = position
    return end


def footnote_note(footer: Sequence[str]) -> str:
    return f"The lines below the table, from {quoted(footer[0])} on, were taken for footnotes."


def check_lengths(body: Sheet, header: Sequence[str]) -> list[str]:
    """Refuse rows whose fields cannot be matched to the header, since each would shift into the wrong column."""
    if body.lengths is None:
        return []
    width = max((at + 1 for at, name in enumerate(header) if name), default=len(header))
    for column in body.columns[width:]:
        complaint = (
            "{} lies beyond the last named column. A separator inside a number or a name needs quotes around it."
        )
        if body.lengths.min() < body.lengths.max() or not any(header[width:]):
            body.refuse(column.filled, column, "row", complaint)
    short = body.lengths < width
    if body.how["separator"] == "space":
        body.refuse(short, body.columns[0], "row", f"The row that starts with {{}} has fewer than {width} fields.")
    if not short.any():
        return []
    first = body.rows[short][0]
    return [counted(f"From row {first}, {{}} rows end early; the fields lacking were read as empty.", int(short.sum()))]
