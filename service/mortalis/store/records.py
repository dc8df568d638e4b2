"""A resource before and after it is stored. Datasets, fits, tables and the rest all have this one form."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any, NamedTuple

import orjson

from mortalis.core.arrays import Document
from mortalis.core.bundle import Bundle
from mortalis.core.keys import SeriesKey

_JSON_OPTIONS = orjson.OPT_SERIALIZE_NUMPY | orjson.OPT_NON_STR_KEYS


class Kind(NamedTuple):
    """Kind("ds", "dataset", "datasets"): the prefix of its ids, its name in messages, and its path under /v1."""

    prefix: str
    noun: str
    collection: str

    def owns(self, id: str) -> bool:
        return id.startswith(f"{self.prefix}_")

    def url(self, id: str) -> str:
        return f"/v1/{self.collection}/{id}"


class Part(NamedTuple):
    """Arrays that are loaded together. A part of one series has its `key`, so that reading it loads no other."""

    role: str
    bundle: Bundle
    key: SeriesKey | None = None


@dataclass(frozen=True, eq=False)
class Draft:
    """The id is a hash of `identity`, any JSON that determines the content: the same identity is stored once.

    `document` is what a GET shows. `parts` is read once, so it may be a generator.
    """

    kind: Kind
    identity: Any
    document: Document
    parts: Iterable[Part] = ()
    rests_on: Sequence[str] = ()
    name: str | None = None


@dataclass(frozen=True, eq=False)
class Resource:
    """What is stored never changes, and is shared between requests: do not write to `document`."""

    id: str
    name: str | None
    created_at: float
    rests_on: tuple[str, ...]
    document: Document

    def as_document(self) -> Document:
        envelope = {"id": self.id, "name": self.name, "created_at": timestamp(self.created_at)}
        return {**envelope, "rests_on": list(self.rests_on), **self.document}


def to_json(document: Any) -> bytes:
    """NumPy values are taken, and NaN and infinity are written as null."""
    return orjson.dumps(document, option=_JSON_OPTIONS)


def timestamp(seconds: float | None) -> str | None:
    return None if seconds is None else datetime.fromtimestamp(seconds, UTC).isoformat().replace("+00:00", "Z")
