"""One workspace's view of what is stored. Nothing else reads or writes resources, so nothing can see past it."""

import re
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, TypeVar

import orjson
import sqlalchemy as sa

from mortalis.core.arrays import Document
from mortalis.core.bundle import Bundle
from mortalis.core.errors import Conflict, Forbidden, NotFound, listing
from mortalis.core.ids import DEFAULT_WORKSPACE
from mortalis.core.keys import SeriesKey
from mortalis.core.limits import Limits
from mortalis.core.notices import heed, notices_in
from mortalis.store.cache import Cache
from mortalis.store.database import Database
from mortalis.store.records import Draft, Kind, Resource
from mortalis.store.staging import id_of, part_columns, staged
from mortalis.store.tables import job_links, jobs, links, parts, resources

Value = TypeVar("Value")

ID_PATTERN = re.compile(r"[a-z0-9]{1,12}_[0-9a-f]{24}")

_STAMP = sa.select(resources.c.created_at).where(
    resources.c.id == sa.bindparam("id"), resources.c.workspace == sa.bindparam("workspace")
)
_PART = sa.select(parts.c.data).where(*(column == sa.bindparam(column.name) for column in parts.primary_key))
_PYTHON_BYTES_PER_JSON_BYTE = 8


@dataclass(frozen=True)
class Workspace:
    database: Database
    name: str = DEFAULT_WORKSPACE
    limits: Limits = field(default_factory=Limits)
    cache: Cache = field(default_factory=lambda: Cache(0))
    writable: bool = True

    def require_writable(self) -> None:
        if not self.writable:
            raise Forbidden("This key is read-only, and the request would change what is stored.")

    def add(self, draft: Draft) -> tuple[Resource, bool]:
        """Store a draft whole. The flag is False if the same thing was there already."""
        self.require_writable()
        heed(draft.document)
        with staged(self.name, draft) as ready, self.database.transaction() as connection:
            is_new = ready.insert(self.database, connection)
        return self.get(ready.id), is_new

    def add_upload(self, draft: Draft, account: Sequence[str] = ("notes",)) -> tuple[Resource, bool]:
        """`add`, for what was read from a file. Two files may have the same content, and yet be read with other notes.

        The first keeps the id of its content. One whose notices differ, or the fields of the document that `account`
        names, is stored beside it under an id that hashes those too. Either way the reply describes the file sent.
        """
        self.require_writable()
        draft = replace(draft, parts=list(draft.parts))
        told = _account(draft.document, account)
        apart = replace(draft, identity=[draft.identity, told])
        if self._find(id_of(self.name, apart)) is not None:
            draft = apart
        resource, is_new = self.add(draft)
        if not is_new and _account(resource.document, account) != told:
            resource, is_new = self.add(apart)
        return replace(resource, document=resource.document | draft.document), is_new

    def get(self, id: str, kind: Kind | None = None, field: str | None = None) -> Resource:
        """The database is asked every time, so a delete by another process is seen at once."""
        plausible = ID_PATTERN.fullmatch(id) and (kind is None or kind.owns(id))
        created_at = self._find(id) if plausible else None
        if created_at is None:
            raise NotFound(f"There is no {kind.noun if kind else 'resource'} with the id {id[:80]!r}.", field=field)
        return self._resource(id, created_at)

    def page(self, kind: Kind, limit: int, offset: int) -> tuple[list[Resource], int]:
        """The newest first, and how many there are in all."""
        ours = (resources.c.workspace == self.name) & (resources.c.kind == kind.prefix)
        query = sa.select(resources.c.id, resources.c.created_at).where(ours)
        rows = self.database.rows(
            query.order_by(resources.c.created_at.desc(), resources.c.id).limit(limit).offset(offset)
        )
        found = []
        for row in rows:
            try:
                found.append(self._resource(row.id, row.created_at))
            except NotFound:
                continue  # deleted since the list was read
        return found, self.database.rows(sa.select(sa.func.count()).where(ours))[0][0]

    def delete(self, id: str, kind: Kind) -> None:
        self.require_writable()
        self.get(id, kind)
        try:
            with self.database.transaction() as connection:
                connection.execute(resources.delete().where(resources.c.id == id))
                connection.execute(jobs.update().where(jobs.c.result_id == id).values(fingerprint=None))
        except sa.exc.IntegrityError:
            users = sa.select(links.c.resource).where(links.c.rests_on == id)
            running = sa.select(job_links.c.job).where(job_links.c.rests_on == id)
            names = listing(row[0] for row in self.database.rows(users.union(running))) or "a job that has just ended"
            raise Conflict(f"The {kind.noun} {id} is used by {names}. Delete or cancel those first.") from None

    def part(self, resource: Resource, role: str, key: SeriesKey | None = None) -> Bundle:
        return self.decoded(resource, role, key, _unchanged)

    def decoded(self, resource: Resource, role: str, key: SeriesKey | None, decode: Callable[[Bundle], Value]) -> Value:
        """A part as the object that `decode` makes of it. That is cached, so `decode` must not be a fresh lambda."""

        def load() -> tuple[Value, int]:
            rows = self.database.rows(_PART, {"resource": resource.id, **part_columns(role, key)})
            if not rows:
                raise NotFound(f"{resource.id} has no {role}{f' for {key}' if key else ''}, or has just been deleted.")
            return decode(Bundle.decode(rows[0].data)), len(rows[0].data)

        return self.remember(resource, (role, key, decode), load, lambda loaded: loaded[1])[0]

    def part_keys(self, resource: Resource, role: str) -> list[SeriesKey | None]:
        """The series that have a part of this role, in order, after None if there is a part that belongs to none."""
        query = sa.select(parts.c.population, parts.c.sex).where(parts.c.resource == resource.id, parts.c.role == role)
        return [SeriesKey(row.population, row.sex) if row.sex else None for row in sorted(self.database.rows(query))]

    def remember(
        self, resource: Resource, what: Hashable, build: Callable[[], Value], size: Callable[[Value], int]
    ) -> Value:
        """Keep something that was worked out from a resource; `size` gives the bytes that it holds on to."""
        return self.cache.fetch((resource.id, resource.created_at, what), build, size)

    def _find(self, id: str) -> float | None:
        """When it was stored, if it is there."""
        rows = self.database.rows(_STAMP, {"id": id, "workspace": self.name})
        return rows[0].created_at if rows else None

    def _resource(self, id: str, created_at: float) -> Resource:
        def load() -> Resource:
            rests_on = self.database.rows(sa.select(links.c.rests_on).where(links.c.resource == id))
            rows = self.database.rows(sa.select(resources.c.name, resources.c.document).where(resources.c.id == id))
            if not rows:
                raise NotFound(f"{id} has just been deleted.")
            return Resource(id, rows[0].name, created_at, tuple(sorted(row[0] for row in rests_on)), rows[0].document)

        def size(resource: Resource) -> int:
            return _PYTHON_BYTES_PER_JSON_BYTE * len(orjson.dumps(resource.document))

        # An id can come back after a delete, so the time of creation is part of every key.
        return self.cache.fetch((id, created_at), load, size)


def _account(document: Document, fields: Sequence[str]) -> list[Any]:
    notices = [notice.as_document() for notice in notices_in(document)]
    return [notices, *(document.get(name) for name in fields)]


def _unchanged(bundle: Bundle) -> Bundle:
    return bundle
