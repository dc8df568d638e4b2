"""Which workers are alive, by the database's clock."""

import secrets
import socket

import sqlalchemy as sa

from mortalis.store.database import Database
from mortalis.store.tables import workers

_FORGET_AFTER_SECONDS = 24 * 3600


def new_worker_id() -> str:
    return f"{socket.gethostname()}-{secrets.token_hex(4)}"


def is_on_this_machine(worker: str) -> bool:
    return worker.rpartition("-")[0] == socket.gethostname()


def beat(database: Database, worker: str) -> None:
    insert = database.insert(workers).values(id=worker, heartbeat=database.now)
    with database.transaction() as connection:
        connection.execute(insert.on_conflict_do_update(index_elements=["id"], set_={"heartbeat": database.now}))


def living_workers(database: Database, silence_seconds: float) -> set[str]:
    query = sa.select(workers.c.id).where(workers.c.heartbeat > database.now - silence_seconds)
    return {row.id for row in database.rows(query)}


def sign_off(database: Database, worker: str) -> None:
    """Remove this worker, and those that died long ago without doing so."""
    gone = (workers.c.id == worker) | (workers.c.heartbeat < database.now - _FORGET_AFTER_SECONDS)
    with database.transaction() as connection:
        connection.execute(workers.delete().where(gone))
