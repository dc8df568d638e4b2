"""What a migration needs to add notices to stored results. It names its own columns, as they were at 0001."""

from collections.abc import Iterable, Iterator

import sqlalchemy as sa

from mortalis.core.arrays import Document
from mortalis.core.bundle import Bundle
from mortalis.core.keys import SeriesKey
from mortalis.core.notices import Notice, notice_fields, notices_in
from mortalis.demography.quality.carried import into_fit

_resources = sa.table("resources", sa.column("id"), sa.column("kind"), sa.column("document", sa.JSON))
_links = sa.table("links", sa.column("resource"), sa.column("rests_on"))
_parts = sa.table(
    "parts", *map(sa.column, ("resource", "role", "population", "sex")), sa.column("data", sa.LargeBinary)
)


class Stored:
    """The resources of every workspace, read one at a time."""

    def __init__(self, connection: sa.Connection) -> None:
        self._connection = connection

    def documents(self, kind: str | None = None) -> Iterator[tuple[str, Document]]:
        query = sa.select(_resources.c.id).where(sa.true() if kind is None else _resources.c.kind == kind)
        return ((id, self.document(id)) for id in self._connection.scalars(query).all())

    def document(self, id: str) -> Document:
        document: Document = self._connection.scalar(sa.select(_resources.c.document).where(_resources.c.id == id))
        return document

    def parts(self, id: str, role: str) -> Iterator[tuple[SeriesKey, Bundle]]:
        own = (_parts.c.resource == id) & (_parts.c.role == role)
        for population, sex in self._connection.execute(sa.select(_parts.c.population, _parts.c.sex).where(own)).all():
            query = sa.select(_parts.c.data).where(own, _parts.c.population == population, _parts.c.sex == sex)
            yield SeriesKey(population, sex), Bundle.decode(self._connection.scalar(query))

    def update(self, id: str, **fields: object) -> None:
        document = self.document(id) | fields
        self._connection.execute(_resources.update().where(_resources.c.id == id).values(document=document))

    def replace_notices(self, id: str, notices: Iterable[Notice]) -> None:
        self.update(id, **notice_fields(notices))

    def add_notices(self, id: str, notices: Iterable[Notice], onward: bool = False) -> None:
        """`onward` adds them to all that rests on the resource too, but for a fit whose selection leaves them out."""
        document = self.document(id)
        if not (added := [notice for notice in notices if notice not in document["warnings"]]):
            return
        self.replace_notices(id, [*notices_in(document), *added])
        if id.startswith("fit_"):
            added = [notice for notice in added if not notice.years]  # the others are of long ago
        users = sa.select(_links.c.resource).where(_links.c.rests_on == id)
        for user in self._connection.scalars(users).all() if onward else ():
            self.add_notices(user, _passed_to(user, self.document(user), added), onward)


def _passed_to(id: str, document: Document, notices: Iterable[Notice]) -> Iterator[Notice]:
    """Anything but a fit may rename series, so there a notice is about all of them."""
    if not id.startswith("fit_"):
        yield from (notice.about(()) for notice in notices)
        return
    keys = [SeriesKey(series["population"], series["sex"]) for series in document["series"]]
    years = range(document["years"][0], document["last_observed"] + 1)
    for notice in notices:
        if notice.bears_on(keys, years, document["ages"]):
            yield into_fit(notice, () if document["totals"] else notice.series, document["last_observed"])
