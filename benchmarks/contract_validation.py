"""Schemathesis on every route, with all its checks, against a service that holds one of everything.

Made-up ids would end most requests at a 404, so most are swapped for real ones. A request that fits the schema may
still be impossible, as for a year that the data lack, so a 413 or 422 counts as acceptance. Arguments are passed on.
"""

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

from tests.support.furnished import furnish
from tests.support.service import running

CONFIG = """
hooks = "benchmarks.real_ids"
[checks.positive_data_acceptance]
expected-statuses = ["2xx", "404", "409", "413", "422", "429"]
[checks.negative_data_rejection]
expected-statuses = ["400", "404", "405", "413", "422"]
"""


def main(arguments):
    with tempfile.TemporaryDirectory() as folder:
        home = Path(folder)
        with running(home, worker_silence_seconds=120) as api:
            ids = furnish(api)
        (home / "schemathesis.toml").write_text(CONFIG)
        with running(home, workers=0, limits__queued_jobs=100_000) as api:
            command = [sys.executable, "-m", "schemathesis.cli", "--config-file", "schemathesis.toml", "run"]
            options = [
                "--checks=all",
                "--seed=1",
                "--max-examples=40",
                "--suppress-health-check=all",
                "--request-timeout=60",
                *arguments,
            ]
            environment = {**os.environ, "REAL_IDS": json.dumps(ids), "PYTHONPATH": os.pathsep.join(sys.path)}
            run = subprocess.run([*command, f"{api.service.url}/openapi.json", *options], cwd=home, env=environment)
            for line in api.service.log.read_text().splitlines():
                if '"request failed"' in line:
                    print(json.loads(line)["exception"][-900:])
        return run.returncode


if __name__ == "__main__":
    raise SystemExit(main(sys.argv[1:]))
