"""What was stored with any release opens whole, and gives the answers that it gave then."""

import gzip
import json
import re
from pathlib import Path

import pytest
import sqlalchemy as sa

from mortalis.core.revisions import as_hashed
from mortalis.store.database import Database
from mortalis.store.migrate import migrate
from tests.released.corrections import CORRECTIONS, Correction
from tests.support.exchanges import Call, answer, differences
from tests.support.service import ok, running

RELEASES = sorted(file.parent for file in Path(__file__).parent.glob("*/database.sqlite.gz"))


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


def read_json(file):
    return json.loads(gzip.decompress(file.read_bytes()))


def unpack(release, home):
    """Put its database in the home of a service, and give what was recorded of it."""
    (home / "mortalis.db").write_bytes(gzip.decompress((release / "database.sqlite.gz").read_bytes()))
    return read_json(release / "answers.json.gz")


def exchanges_of(recorded):
    """Each call with its answer. The first release's calls have no names, and all its answers are JSON."""
    for exchange in recorded["exchanges"]:
        if isinstance(exchange, dict):
            yield Call(**exchange["call"]), exchange["answer"]
        else:
            method, url, body, content = exchange
            yield Call(url, method, url, body), {"status": 200, "content": content}


def faults(changes, corrections):
    """The changes that no correction excuses, and the corrections that excuse none. A change is (call, place, how)."""
    found = [
        f"{call}: {place} {how}"
        for call, place, how in changes
        if not any(correction.excuses(call, place) for correction in corrections)
    ]
    idle = [one for one in corrections if not any(one.excuses(call, place) for call, place, _ in changes)]
    return found + [f"{one.call}: {one.place} is listed as corrected, and has not changed" for one in idle]


@pytest.mark.parametrize("release", RELEASES, ids=lambda folder: folder.name)
def test_a_released_database_gives_the_same_answers(release, database_url, tmp_path):
    recorded = unpack(release, tmp_path)
    on_sqlite = database_url.startswith("sqlite")
    if not on_sqlite:
        copy_rows(f"sqlite:///{tmp_path / 'mortalis.db'}", database_url)
    with running(tmp_path, database_url, workers=0) as api:
        api.headers["Authorization"] = f"Bearer {recorded['key']}"
        changes = [
            (call.name, place, how)
            for call, then in exchanges_of(recorded)
            # Drawing is slow, and the same on either database.
            if on_sqlite or not then.get("media", "").startswith(("image/", "text/html"))
            for place, how in differences(answer(api, call), then)
        ]
    found = faults(changes, [correction for correction in CORRECTIONS if correction.release == release.name])
    assert not found, "\n".join(found)


@pytest.mark.parametrize("release", RELEASES, ids=lambda folder: folder.name)
def test_a_job_that_was_queued_at_the_upgrade_runs(release, tmp_path):
    recorded = unpack(release, tmp_path)
    with running(tmp_path, worker_silence_seconds=120) as api:
        api.headers["Authorization"] = f"Bearer {recorded['key']}"
        assert api.wait(recorded["queued"])["status"] == "succeeded"


@pytest.mark.parametrize("release", RELEASES[1:], ids=lambda folder: folder.name)
def test_every_operation_of_a_release_has_a_recorded_answer(release):
    paths = read_json(release / "openapi.json.gz")["paths"]
    patterns = {path: re.sub(r"\{\w+\}", "[^/]+", path) for path in paths}
    answered = set()
    for call, _ in exchanges_of(read_json(release / "answers.json.gz")):
        matching = [path for path in paths if re.fullmatch(patterns[path], call.url.partition("?")[0])]
        # Of `/tables/soa:{number}` and `/tables/{id}`, the more particular one answers.
        answered.add((call.method.lower(), max(matching, key=lambda path: len(patterns[path]))))
    assert answered == {(method, path) for path, methods in paths.items() for method in methods}


@pytest.mark.parametrize("release", RELEASES[1:], ids=lambda folder: folder.name)
def test_a_released_database_has_a_fit_of_every_kind_of_model(release):
    request = read_json(release / "openapi.json.gz")["components"]["schemas"]["FitRequest"]
    exchanges = exchanges_of(read_json(release / "answers.json.gz"))
    fits = [
        then["content"] for call, then in exchanges if re.fullmatch(r"GET /v1/fits/\w+", f"{call.method} {call.url}")
    ]
    kinds = request["properties"]["model"]["discriminator"]["mapping"]
    assert {fit["request"]["model"]["kind"] for fit in fits} == set(kinds)


def test_a_changed_figure_is_a_fault_unless_a_correction_names_it():
    then = {"total": {"mean": 12.5, "sd": 0.25}, "rows": [1, 2], "id": "A", "warnings": ["Old words."]}
    now = {"total": {"mean": 12.50001, "sd": 0.25 + 1e-12, "added": 1}, "rows": [1], "warnings": []}
    changes = [("a quote", place, how) for place, how in differences(now, then)]
    mean = Correction("0.2.0", "a q*", ".total.*", "It was misread.")
    idle = Correction("0.2.0", "another quote", "*", "It was misread.")
    assert faults(changes, [])[-1] == "a quote: .total.mean is 12.50001, and was 12.5"
    assert faults(changes, [mean, idle]) == [
        "a quote: .id is gone",
        "a quote: .rows has 1 items, and had 2",
        "another quote: * is listed as corrected, and has not changed",
    ]


def test_a_request_of_the_first_release_is_worked_out_again_since_its_arithmetic_was_corrected(tmp_path):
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
            assert (new["status"], as_hashed(new["request"])) == ("succeeded", old["request"])
            assert api.send_json(route, old["request"]) == new
            assert api.read(old["result"]["url"]) == stored
            redone[old["request"].get("model", old)["kind"]] = new["result"] != old["result"]
    kinds = ["lee_carter", "local_trend", "hierarchical", "backtest", "e0_projection", "portfolio"]
    assert redone == dict.fromkeys(kinds, True)
