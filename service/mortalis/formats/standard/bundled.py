"""The Society of Actuaries' tables that the pymort package carries. Only its files are used; it is not imported."""

import re
from functools import cache, lru_cache
from importlib.util import find_spec
from pathlib import Path

from mortalis.core.arrays import Document
from mortalis.core.errors import NotFound
from mortalis.core.standard_tables import BUNDLED, StandardTable
from mortalis.formats.sheets import words
from mortalis.formats.standard.layouts import content_of
from mortalis.formats.standard.xtbml import classification, parse, read_xtbml
from mortalis_schemas.tables import TableOptions

_HEAD_END = "</ContentClassification>"


@lru_cache(maxsize=64)
def bundled_table(id: str) -> StandardTable:
    """`id` is such as soa:2585."""
    number = re.fullmatch(rf"{BUNDLED}([0-9]{{1,8}})", id)
    if number is None or not (path := _folder() / f"t{number[1]}.xml").is_file():
        raise NotFound(f"There is no bundled table {id[:80]!r}. GET /v1/standard-tables searches them.")
    return read_xtbml(id, path.read_text("utf-8-sig"), TableOptions())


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
    """Each table of mortality or improvement, with the words of its name and all its words."""
    entries = []
    for number in sorted(int(path.stem[1:]) for path in _folder().glob("t*.xml")):
        head = (_folder() / f"t{number}.xml").read_text("utf-8-sig").partition(_HEAD_END)[0]
        about = classification(parse(f"{BUNDLED}{number}", f"{head}{_HEAD_END}</XTbML>"))
        if content := content_of(about):
            texts = {name: about.get(name, "") for name in ("name", "content_type", "description")}
            name = f" soa {number} {words(texts['name'])}"
            everything = f"{name} {words(texts['content_type'])} {words(texts['description'])}"
            entries.append(({"id": f"{BUNDLED}{number}", "content": content, **texts}, name, everything))
    return entries


@cache
def _folder() -> Path:
    package = find_spec("pymort")
    if package is None or package.origin is None:
        raise NotFound("The bundled tables come with the pymort package, which is not installed.")
    return Path(package.origin).parent / "table_xml"
