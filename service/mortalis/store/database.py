"""Connections to SQLite or Postgres. What differs between the two is settled here."""

import sqlite3
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import sqlalchemy as sa
from sqlalchemy.dialects import postgresql, sqlite

from mortalis.core.errors import InvalidInput, MortalisError

Unavailable = (sa.exc.OperationalError, sa.exc.InterfaceError, sa.exc.InternalError, sa.exc.TimeoutError)
"""The errors of a database that is down, restarting or busy: the same work may succeed later."""

_BUSY_SECONDS = 30


class Database:
    def __init__(self, url: str) -> None:
        self.url = url
        if not url.startswith(("sqlite:///", "postgresql+psycopg://")):
            raise InvalidInput("The database's URL must start with postgresql:// or sqlite:///.")
        address = sa.make_url(url)
        self.is_sqlite = address.get_backend_name() == "sqlite"
        self.engine = _sqlite_engine(address) if self.is_sqlite else _postgres_engine(address)

    def require_open(self) -> None:
        try:
            self.rows(sa.select(1))
        except sa.exc.DBAPIError as error:
            raise MortalisError(f"The database cannot be opened: {error.orig}") from None

    def rows(self, query: sa.Executable, parameters: dict[str, Any] | None = None) -> list[sa.Row[Any]]:
        """Run one query outside a transaction. A connection that a restart has cut is replaced once."""
        for is_last in (False, True):
            try:
                with self.engine.connect() as connection:
                    return list(connection.execute(query, parameters))
            except sa.exc.DBAPIError as error:
                if is_last or not error.connection_invalidated:
                    raise
        raise AssertionError("unreachable")

    @contextmanager
    def transaction(self) -> Iterator[sa.Connection]:
        """All of it is stored, or none. On SQLite it takes the write lock first, and so never waits half way."""
        if not self.is_sqlite:
            self.rows(sa.select(1))  # clears the pool of connections that a restart has cut
        with self.engine.connect() as connection:
            if self.is_sqlite:
                connection.exec_driver_sql("BEGIN IMMEDIATE")
            else:
                connection.execution_options(isolation_level="READ COMMITTED")
            yield connection
            connection.commit()

    def insert(self, table: sa.Table) -> postgresql.Insert | sqlite.Insert:
        """An insert that can say what to do on a conflict."""
        return sqlite.insert(table) if self.is_sqlite else postgresql.insert(table)

    @property
    def now(self) -> sa.ColumnElement[float]:
        """Seconds since 1970 on the database's clock, which all machines share."""
        if self.is_sqlite:
            return sa.literal_column("((julianday('now') - 2440587.5) * 86400.0)", sa.Double)
        return sa.literal_column("extract(epoch from clock_timestamp())::float8", sa.Double)

    def close(self) -> None:
        self.engine.dispose()


def _postgres_engine(address: sa.URL) -> sa.Engine:
    # The timeout frees the locks of a process that froze inside a transaction.
    options = f"{address.query.get('options', '')} -c idle_in_transaction_session_timeout=20000"
    return sa.create_engine(
        address,
        isolation_level="AUTOCOMMIT",
        pool_size=5,
        max_overflow=5,
        connect_args={"connect_timeout": 5, "options": options},
    )


def _sqlite_engine(address: sa.URL) -> sa.Engine:
    Path(address.database or "").parent.mkdir(parents=True, exist_ok=True)
    engine = sa.create_engine(address, pool_size=8, max_overflow=40, connect_args={"timeout": _BUSY_SECONDS})

    @sa.event.listens_for(engine, "connect")
    def prepare(connection: sqlite3.Connection, record: object) -> None:
        connection.isolation_level = None
        connection.execute("PRAGMA foreign_keys=ON")
        connection.execute(f"PRAGMA journal_size_limit={64 * 2**20}")
        _switch_to_wal(connection)

    return engine


def _switch_to_wal(connection: sqlite3.Connection) -> None:
    """SQLite does not wait for this lock itself, and several processes may open a new file at once."""
    deadline = time.monotonic() + _BUSY_SECONDS
    while True:
        try:
            connection.execute("PRAGMA journal_mode=WAL")
            return
        except sqlite3.OperationalError as error:
            if error.sqlite_errorcode != sqlite3.SQLITE_BUSY or time.monotonic() > deadline:
                raise
            time.sleep(0.02)
