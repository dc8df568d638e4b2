"""The Society of Actuaries' tables that the pymort package carries. Only its files are used; it is not imported."""

import re
from functools import cache, lru_cache
from importlib.util import find_spec
from pathlib import Path

from mortalis.core.arrays import Document
from mortalis.core.errors import InvalidInput, NotFound
from mortalis.core.standard_tables import BUNDLED, StandardTable
from mortalis.formats.sheets.sheet import words
from mortalis.formats.tables import errata
from mortalis.formats.tables.layouts import content_of
from mortalis.formats.tables.xtbml import classification, parse, read_xtbml
from mortalis_schemas.tables import TableOptions

_HEAD_END = "</ContentClassification>"
_ID = re.compile(rf"{BUNDLED}([1-9][0-9]{{0,7}})")


@lru_cache(maxsize=64)
def bundled_table(id: str, as_printed: bool = False) -> StandardTable:
    """`id` is such as soa:2585. A known fault is corrected, with a notice, or else the table is refused.

    `as_printed` gives the table as release 0.2.0 read it, faults and all, for the results that were stored with it.
    """
    number = _number(id)
    if number is None or not _path(number).is_file():
        raise NotFound(f"There is no bundled table {id[:80]!r}. GET /v1/standard-tables searches them.")
    text = _path(number).read_text("utf-8-sig")
    if as_printed:
        return read_xtbml(id, text, TableOptions(sex="total" if number in errata.ONCE_FOR_BOTH_SEXES else None))
    table = read_xtbml(id, errata.retitled(number, text), TableOptions())
    if reason := errata.refusal_of(number):
        raise InvalidInput(f"The table {id}, {table.about['name']!r}, is not served. {reason}")
    return errata.corrected(number, table)


def fault_of(id: str) -> str | None:
    """Why a bundled table is no longer served as printed; None for any other id. No file is read."""
    number = _number(id)
    if number is None or not errata.is_changed(number):
        return None
    if reason := errata.refusal_of(number):
        return f"{id} is no longer served. {reason}"
    return errata.correction_of(number) or f"{id} is a table of one sex, and is no longer served for both."


def search(text: str, content: str | None = None) -> list[Document]:
    """Tables in whose id, name or description each word of the text starts a word; matches in the name come first."""
    wanted = [f" {word}" for word in words(text).split()]
    found = [
        (not all(word in name for word in wanted), entry)
        for entry, name, everything in _catalogue()
        if content in (None, entry["content"]) and all(word in everything for word in wanted)
    ]
    return [entry for _, entry in sorted(found, key=lambda match: match[0])]


@cache
def _catalogue() -> list[tuple[Document, str, str]]:
    """Each table of mortality or improvement that is served, with the words of its name and all its words."""
    entries = []
    for number in filter(errata.is_served, sorted(int(path.stem[1:]) for path in _folder().glob("t*.xml"))):
        head = errata.retitled(number, _path(number).read_text("utf-8-sig").partition(_HEAD_END)[0])
        about = classification(parse(f"{BUNDLED}{number}", f"{head}{_HEAD_END}</XTbML>"))
        if content := content_of(about):
            texts = {name: about.get(name, "") for name in ("name", "content_type", "description")}
            name = f" soa {number} {words(texts['name'])}"
            everything = f"{name} {words(texts['content_type'])} {words(texts['description'])}"
            entries.append(({"id": f"{BUNDLED}{number}", "content": content, **texts}, name, everything))
    return entries


def _number(id: str) -> int | None:
    return int(found[1]) if (found := _ID.fullmatch(id)) else None


def _path(number: int) -> Path:
    return _folder() / f"t{number}.xml"


@cache
def _folder() -> Path:
    package = find_spec("pymort")
    if package is None or package.origin is None:
        raise NotFound("The bundled tables come with the pymort package, which is not installed.")
    return Path(package.origin).parent / "table_xml"
