"""What was stored with any release opens whole, and gives the answers that it gave then."""

import gzip
import json
from pathlib import Path

import pytest
import sqlalchemy as sa

from mortalis.store.database import Database
from mortalis.store.migrate import migrate
from tests.support.service import ok, running

RELEASES = sorted(file.parent for file in Path(__file__).parent.glob("*/database.sqlite.gz"))
PROSE = {"warnings", "notes", "conventions"}
"""Wording that a later release may improve."""


def copy_rows(source_url, target_url):
    """Build the same release's tables on Postgres, and fill them from the SQLite file."""
    source, target, tables = Database(source_url), Database(target_url), sa.MetaData()
    migrate(target, source.rows(sa.text("SELECT version_num FROM alembic_version"))[0].version_num)
    tables.reflect(target.engine)
    with target.transaction() as connection:
        for table in tables.sorted_tables:
            stored = sa.Table(table.name, sa.MetaData(), autoload_with=source.engine)
            if table.name != "alembic_version" and (rows := source.rows(stored.select())):
                connection.execute(table.insert(), [row._asdict() for row in rows])
    source.close()
    target.close()


def assert_holds(now, then, place):
    """`now` may have more fields. Numbers may differ as they do between processors."""
    if isinstance(then, dict):
        for name in then.keys() - PROSE:
            assert_holds(now[name], then[name], f"{place}.{name}")
    elif isinstance(then, list):
        for at, pair in enumerate(zip(now, then, strict=True)):
            assert_holds(*pair, f"{place}[{at}]")
    else:
        assert now == (pytest.approx(then, rel=1e-9, abs=1e-9) if isinstance(then, float) else then), place


def unpack(release, home):
    """Put its database in the home of a service, and give what was recorded of it."""
    (home / "mortalis.db").write_bytes(gzip.decompress((release / "database.sqlite.gz").read_bytes()))
    return json.loads(gzip.decompress((release / "answers.json.gz").read_bytes()))


@pytest.mark.parametrize("release", RELEASES, ids=lambda folder: folder.name)
def test_a_released_database_gives_the_same_answers(release, database_url, tmp_path):
    recorded = unpack(release, tmp_path)
    on_sqlite = database_url.startswith("sqlite")
    if not on_sqlite:
        copy_rows(f"sqlite:///{tmp_path / 'mortalis.db'}", database_url)
    with running(tmp_path, database_url, workers=int(on_sqlite), worker_silence_seconds=120) as api:
        api.headers["Authorization"] = f"Bearer {recorded['key']}"
        for method, url, body, answer in recorded["exchanges"]:
            assert_holds(ok(api.request(method, url, json=body)), answer, url)
        if on_sqlite:  # the queue's own tables differ between the databases, and are not copied
            assert api.wait(recorded["queued"])["status"] == "succeeded"


def test_a_request_of_the_first_release_is_worked_out_again_only_if_its_arithmetic_was_corrected(tmp_path):
    recorded = unpack(Path(__file__).parent / "0.1.0", tmp_path)
    with running(tmp_path, worker_silence_seconds=120) as api:
        api.headers["Authorization"] = f"Bearer {recorded['key']}"
        ok(api.post(f"/v1/jobs/{recorded['queued']['id']}/cancel"))
        redone = {}
        for old in api.read("/v1/jobs", status="succeeded")["items"]:
            if old["id"] == recorded["queued"]["id"]:
                continue
            route, stored = old["result"]["url"].rpartition("/")[0], api.read(old["result"]["url"])
            new = api.wait(api.send_json(route, old["request"]))
            assert (new["status"], new["request"]) == ("succeeded", old["request"])
            assert api.send_json(route, old["request"]) == new
            assert api.read(old["result"]["url"]) == stored
            redone[old["request"].get("model", old)["kind"]] = new["result"] != old["result"]
    kept = dict.fromkeys(["lee_carter", "hierarchical", "backtest", "e0_projection"], False)
    assert redone == kept | {"portfolio": True, "local_trend": True}
