"""A Postgres database for each use, on the server that MORTALIS_TEST_POSTGRES names."""

import getpass
import os
import secrets
from contextlib import contextmanager, nullcontext
from functools import cache

import psycopg
import pytest
import sqlalchemy as sa

SERVER = os.environ.get("MORTALIS_TEST_POSTGRES", f"postgresql://{getpass.getuser()}@127.0.0.1:5432/postgres")
BACKENDS = ("sqlite", "postgres")


@cache
def has_postgres():
    try:
        with psycopg.connect(SERVER, connect_timeout=5) as connection:
            query = "SELECT rolcreatedb OR rolsuper FROM pg_roles WHERE rolname = current_user"
            return connection.execute(query).fetchone()[0]
    except psycopg.OperationalError:
        return False


@contextmanager
def postgres_database():
    """The URL of a new, empty database."""
    if not has_postgres():
        (pytest.fail if os.environ.get("MORTALIS_TEST_POSTGRES") else pytest.skip)(
            "needs a Postgres server on which to create databases: set MORTALIS_TEST_POSTGRES"
        )
    name = f"mortalis_test_{secrets.token_hex(6)}"
    with psycopg.connect(SERVER, autocommit=True) as connection:
        connection.execute(f"CREATE DATABASE {name}")
    try:
        yield sa.make_url(SERVER).set(drivername="postgresql+psycopg", database=name).render_as_string(False)
    finally:
        with psycopg.connect(SERVER, autocommit=True) as connection:
            connection.execute(f"DROP DATABASE {name} WITH (FORCE)")


def new_database(backend, folder):
    return postgres_database() if backend == "postgres" else nullcontext(f"sqlite:///{folder / 'mortalis.db'}")
