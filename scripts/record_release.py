"""Record a release under tests/released: its contract, its Python names and commands, a database, and its answers.

Run `python -m scripts.record_release NAME` at each release. A folder that has been released is never recorded again.
What is recorded is the `mortalis` that Python imports, so PYTHONPATH can name another checkout's packages.
"""

import gzip
import json
import sqlite3
import sys
import tempfile
from contextlib import closing
from pathlib import Path
from typing import Any

import mortalis_schemas
from mortalis.cli import app
from mortalis.store.database import Database
from mortalis.store.keys import create_key
from scripts.public_names import commands, offered_names
from scripts.release_calls import calls, url_of
from scripts.write_openapi import ROOT
from tests.support.exchanges import answer
from tests.support.furnished import SAMPLING, furnish
from tests.support.service import running
from tests.support.simulated import LEE_CARTER
from tests.support.stocked import stock


def record(folder: Path, home: Path) -> None:
    if folder.exists():
        raise SystemExit(f"{folder} has been recorded already.")
    stored = _fill_database(home)
    files = {
        "database.sqlite.gz": _copy_of_database(home),
        "answers.json.gz": json.dumps({**stored, "exchanges": _exchanges(home, stored)}).encode(),
        "names.json.gz": json.dumps({"python": offered_names(), "commands": commands(app)}).encode(),
        "openapi.json.gz": (Path(mortalis_schemas.__file__).parents[1] / "openapi.json").read_bytes(),
    }
    folder.mkdir()
    for name, content in files.items():
        (folder / name).write_bytes(gzip.compress(content, mtime=0))


def _fill_database(home: Path) -> dict[str, Any]:
    """Its key, the job that is left in its queue, and its ids by name."""
    with running(home, worker_silence_seconds=120) as api:
        ids = stock(api, furnish(api))
    with running(home, workers=0) as api:
        request = {"dataset": ids["dataset"], **LEE_CARTER, "sampling": SAMPLING}
        queued = api.send_json("/v1/fits", {**request, "name": "queued at the upgrade"})
        ids["job_to_cancel"] = api.send_json("/v1/fits", {**request, "name": "to be cancelled"})["id"]
    database = Database(f"sqlite:///{home / 'mortalis.db'}")
    _, key = create_key(database, "opens this test database alone", "default", writable=True)
    database.close()
    return {"key": key, "queued": queued, "ids": ids}


def _copy_of_database(home: Path) -> bytes:
    with closing(sqlite3.connect(home / "mortalis.db")) as connection:
        connection.execute("UPDATE workflow_status SET executor_id = NULL")  # it holds this machine's name
        connection.commit()
        connection.execute("VACUUM INTO ?", [str(home / "copy.db")])
    return (home / "copy.db").read_bytes()


def _exchanges(home: Path, stored: dict[str, Any]) -> list[dict[str, Any]]:
    """These change the database, so it is copied first."""
    with running(home, workers=0) as api:
        api.headers["Authorization"] = f"Bearer {stored['key']}"
        bases = {name: id for name, id in stored["ids"].items() if id.startswith(("fit_", "bas_"))}
        firsts = {name: api.read(url_of(id))["series"][0] for name, id in bases.items()}
        series = {name: {"population": first["population"], "sex": first["sex"]} for name, first in firsts.items()}
        exchanges = [{"call": call._asdict(), "answer": answer(api, call)} for call in calls(stored["ids"], series)]
    if failed := [one for one in exchanges if one["answer"]["status"] >= 400]:
        raise SystemExit("\n".join(f"{one['call']['name']}: {one['answer']['content']}" for one in failed))
    return exchanges


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        record(ROOT / "tests" / "released" / sys.argv[1], Path(scratch))
