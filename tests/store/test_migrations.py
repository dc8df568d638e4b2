import subprocess
import sys

import pytest
import sqlalchemy as sa
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext

from mortalis.core.errors import Conflict
from mortalis.store.database import Database
from mortalis.store.migrate import migrate
from mortalis.store.tables import metadata


@pytest.fixture
def database(database_url):
    database = Database(database_url)
    yield database
    database.close()


def differences(database):
    with database.engine.connect() as connection:
        return compare_metadata(MigrationContext.configure(connection, opts={"compare_type": True}), metadata)


def test_the_migrations_build_the_tables_that_the_code_uses(database):
    assert differences(database)
    migrate(database)
    assert differences(database) == []


def test_a_database_that_is_up_to_date_is_opened_without_alembic(database):
    migrate(database)
    script = "import sys; from mortalis.jobs.queue import prepare_database as go; go(sys.argv[1]); print(*sys.modules)"
    done = subprocess.run([sys.executable, "-c", script, database.url], capture_output=True, text=True, check=True)
    assert "alembic" not in done.stdout.split()


def test_several_processes_may_migrate_at_once(database):
    # Each imports first and then waits for a line, so that they all start together.
    script = "import sys; from mortalis.jobs.queue import prepare_database as go; print(); input(); go(sys.argv[1])"
    command = [sys.executable, "-u", "-c", script, database.url]
    processes = [subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) for _ in range(4)]
    for process in processes:
        process.stdout.readline()
    for process in processes:
        process.stdin.write(b"\n")
        process.stdin.flush()
    for process in processes:
        process.communicate()
    assert [process.returncode for process in processes] == [0] * 4
    assert len(database.rows(sa.text("SELECT * FROM alembic_version"))) == 1
    # On SQLite the queue's own tables sit beside ours.
    assert [change for change in differences(database) if not change[0].startswith("remove_")] == []


def test_a_database_from_a_later_release_is_refused_untouched(database):
    migrate(database)
    with database.transaction() as connection:
        connection.execute(sa.text("UPDATE alembic_version SET version_num = '9999'"))
    with pytest.raises(Conflict, match="later release"):
        migrate(database)
