"""Bring a database up to this release. Every process does so as it starts, and any number may at once."""

from pathlib import Path

import sqlalchemy as sa

from mortalis.core.errors import Conflict
from mortalis.store.database import Database

_LOCK = int.from_bytes(b"mortalis")
_VERSION = sa.table("alembic_version", sa.column("version_num"))


def migrate(database: Database, revision: str = "head") -> None:
    database.require_open()
    if revision == "head" and _is_current(database):
        return
    # Alembic is a tenth of the start-up, and most starts have nothing for it to do.
    from alembic import command
    from alembic.config import Config
    from alembic.migration import MigrationContext
    from alembic.script import ScriptDirectory

    config = Config()
    config.set_main_option("script_location", str(_scripts()).replace("%", "%%"))
    with database.transaction() as connection:
        if not database.is_sqlite:
            connection.execute(sa.select(sa.func.pg_advisory_xact_lock(_LOCK)))
        current = MigrationContext.configure(connection).get_current_revision()
        known = {script.revision for script in ScriptDirectory.from_config(config).walk_revisions()}
        if current is not None and current not in known:
            raise Conflict(f"The database is at revision {current}, from a later release of Mortalis than this one.")
        config.attributes["connection"] = connection
        command.upgrade(config, revision)


def _is_current(database: Database) -> bool:
    """A script's name starts with its revision, and revisions count upwards."""
    latest = max(script.name.partition("_")[0] for script in _scripts().glob("versions/[0-9]*.py"))
    return sa.inspect(database.engine).has_table(_VERSION.name) and database.rows(_VERSION.select()) == [(latest,)]


def _scripts() -> Path:
    """The wheel carries the migrations inside this package; a checkout has them at its root."""
    packaged = Path(__file__).with_name("migrations")
    return packaged if packaged.exists() else Path(__file__).parents[3] / "migrations"
