"""From release 0.1.0 to 0.2.0: add a warning to the results that may be wrong. Their figures stay as they are."""

from collections.abc import Iterator
from typing import Any

import sqlalchemy as sa
from alembic import op

revision = "0002"
down_revision = "0001"

_COUPLES = (
    "This was valued by Mortalis 0.1.0, which could value the second of two couples in the same cohorts too high. "
    "Send the request again."
)
_GRADUATION = (
    "The fit {id} was made by Mortalis 0.1.0, which took the smoothing of graduated rates for cohort effects. If its "
    "rates were graduated, send its request again and use the new fit."
)

_resources = sa.table("resources", sa.column("id"), sa.column("kind"), sa.column("document", sa.JSON))
_links = sa.table("links", sa.column("resource"), sa.column("rests_on"))


def upgrade() -> None:
    for id, book in _documents("book"):
        if {"spouse_age", "spouse_date_of_birth"} & book["columns"].keys():
            _warn(_resting_on(id), _COUPLES)
    for id, fit in _documents("fit"):
        model = fit["request"]["model"]
        # Graduated tables come as rates without counts, which only the Gaussian likelihood takes.
        if any(
            one["kind"] == "local_trend" and one["likelihood"] == "gaussian" for one in model.get("members") or [model]
        ):
            _warn({id} | _resting_on(id), _GRADUATION.format(id=id))


def _documents(kind: str) -> Iterator[tuple[str, dict[str, Any]]]:
    ids = op.get_bind().scalars(sa.select(_resources.c.id).where(_resources.c.kind == kind)).all()
    return ((id, _document(id)) for id in ids)


def _document(id: str) -> Any:
    return op.get_bind().scalar(sa.select(_resources.c.document).where(_resources.c.id == id))


def _resting_on(id: str) -> set[str]:
    """Directly, or through others."""
    users = op.get_bind().scalars(sa.select(_links.c.resource).where(_links.c.rests_on == id)).all()
    return set(users).union(*map(_resting_on, users))


def _warn(ids: set[str], warning: str) -> None:
    for id in ids:
        document = _document(id)
        if "warnings" in document:
            document["warnings"].append(warning)
            op.get_bind().execute(_resources.update().where(_resources.c.id == id).values(document=document))
