"""Write a draft: first encode it aside, then insert it in a transaction that has nothing left to compute."""

import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import IO

import orjson
import sqlalchemy as sa

from mortalis.core.errors import NotFound, listing
from mortalis.core.ids import resource_id
from mortalis.core.keys import SeriesKey
from mortalis.store import tables
from mortalis.store.database import Database
from mortalis.store.records import Draft, to_json

_IN_MEMORY_BYTES = 64 * 2**20
_BATCH_BYTES = 8 * 2**20


def id_of(workspace: str, draft: Draft) -> str:
    return resource_id(draft.kind.prefix, draft.identity, workspace)


def part_columns(role: str, key: SeriesKey | None) -> dict[str, str]:
    return {"role": role, "population": key.population if key else "", "sex": key.sex if key else ""}


@dataclass(frozen=True)
class Staged:
    id: str
    workspace: str
    draft: Draft
    spool: IO[bytes]
    extents: list[tuple[dict[str, str], int]]

    def insert(self, database: Database, connection: sa.Connection) -> bool:
        """False if the resource is there already."""
        draft = self.draft
        # The round trip turns NumPy's numbers into JSON's, and NaN into null.
        document = orjson.loads(to_json(draft.document))
        row = {"id": self.id, "workspace": self.workspace, "kind": draft.kind.prefix, "name": draft.name}
        insert = database.insert(tables.resources).values(**row, created_at=time.time(), document=document)
        if connection.execute(insert.on_conflict_do_nothing().returning(tables.resources.c.id)).first() is None:
            return False
        link(connection, tables.links, {"resource": self.id}, list(draft.rests_on))
        self.spool.seek(0)
        batch = []
        size = 0
        for number, (columns, length) in enumerate(self.extents, 1):
            batch.append({"resource": self.id, **columns, "data": self.spool.read(length)})
            size += length
            if size > _BATCH_BYTES or number == len(self.extents):
                connection.execute(tables.parts.insert(), batch)
                batch = []
                size = 0
        return True


@contextmanager
def staged(workspace: str, draft: Draft) -> Iterator[Staged]:
    with tempfile.SpooledTemporaryFile(_IN_MEMORY_BYTES) as spool:
        extents = [(part_columns(part.role, part.key), spool.write(part.bundle.encode())) for part in draft.parts]
        yield Staged(id_of(workspace, draft), workspace, draft, spool, extents)


def link(connection: sa.Connection, table: sa.Table, owner: dict[str, str], rests_on: list[str]) -> None:
    """Hold resources against deletion. A bundled table, named as `soa:2585`, is not stored and needs no hold."""
    stored = sorted({id for id in rests_on if ":" not in id})
    try:
        if stored:
            connection.execute(table.insert(), [{**owner, "rests_on": id} for id in stored])
    except sa.exc.IntegrityError:
        raise NotFound(f"What this rests on has just been deleted: {listing(stored)}.") from None
