"""Record a release under tests/released: its contract, a database with one of everything, and that database's answers.

Run `python -m scripts.record_release NAME` at each release. A folder that has been released is never recorded again.
"""

import gzip
import json
import sqlite3
import sys
import tempfile
from contextlib import closing
from pathlib import Path
from typing import Any

from mortalis.store.database import Database
from mortalis.store.keys import create_key
from scripts.write_openapi import ROOT
from tests.support.furnished import SAMPLING, furnish
from tests.support.service import ok, running
from tests.support.simulated import LEE_CARTER

Call = tuple[str, str, dict[str, Any] | None]
_COLLECTIONS = ("datasets", "fits", "tables", "curves", "books", "bases", "portfolios", "backtests", "e0-projections")


def calls(ids: dict[str, str]) -> list[Call]:
    reads = [
        *(f"/v1/{collection}" for collection in _COLLECTIONS),
        *(f"/v1/datasets/{ids[name]}/cells?years=2010" for name in ("dataset", "areas", "e0_dataset", "adjusted")),
        *(f"/v1/rates?basis={ids[name]}&ages=70&years=2030" for name in ("fit", "areas_fit", "recipe", "projection")),
        f"/v1/rates?basis={ids['default_fit']}&ages=70&years=2030&noise=residual",
        f"/v1/fits/{ids['fit']}/parameters?parameter=kappa&sex=male",
        f"/v1/life-tables?basis={ids['fit']}&sex=female&year=2030",
        f"/v1/portfolios/{ids['portfolio']}/policies",
        f"/v1/backtests/{ids['backtest']}/scores",
        f"/v1/e0-projections/{ids['projection']}/e0?years=2050",
    ]
    lives = [{"age": 65, "sex": "male", "frequency": 12}, {"age": 80.5, "sex": "male", "guarantee": 5}]
    quotes = [
        {"basis": ids[name], "valuation_year": 2020, "interest": interest, "policies": lives}
        for name in ("fit", "default_fit", "table", "recipe", "projection")
        for interest in (0.03, ids["curve"])
    ]
    return [*(("GET", url, None) for url in reads), *(("POST", "/v1/annuities", quote) for quote in quotes)]


def record(folder: Path, home: Path) -> None:
    with running(home, worker_silence_seconds=120) as api:
        ids = furnish(api)
        exchanges = [(*call, ok(api.request(call[0], call[1], json=call[2]))) for call in calls(ids)]
    with running(home, workers=0) as api:
        request = {"dataset": ids["dataset"], **LEE_CARTER, "sampling": SAMPLING, "name": "queued at the upgrade"}
        queued = api.send_json("/v1/fits", request)
    database = Database(f"sqlite:///{home / 'mortalis.db'}")
    _, key = create_key(database, "opens this test database alone", "default", writable=True)
    database.close()
    with closing(sqlite3.connect(home / "mortalis.db")) as connection:
        connection.execute("UPDATE workflow_status SET executor_id = NULL")  # it holds this machine's name
        connection.commit()
        connection.execute("VACUUM INTO ?", [str(home / "copy.db")])
    files = {
        "database.sqlite.gz": (home / "copy.db").read_bytes(),
        "answers.json.gz": json.dumps({"key": key, "queued": queued, "exchanges": exchanges}).encode(),
        "openapi.json.gz": (ROOT / "schemas" / "openapi.json").read_bytes(),
    }
    folder.mkdir()
    for name, content in files.items():
        (folder / name).write_bytes(gzip.compress(content, mtime=0))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        record(ROOT / "tests" / "released" / sys.argv[1], Path(scratch))
