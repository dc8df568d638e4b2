"""What can be tested of a deployment without a container engine."""

import shlex
import shutil
import sqlite3
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import pytest
import typer
import yaml

from mortalis.cli import app
from tests.support.databases import postgres_database
from tests.support.faults import events, eventually
from tests.support.service import running
from tests.support.simulated import LEE_CARTER, country_csv

ROOT = Path(__file__).parents[1]
SERVICES = yaml.safe_load((ROOT / "docker-compose.yml").read_text())["services"]
DOCKERFILE = [line.split(" ", 1) for line in (ROOT / "Dockerfile").read_text().splitlines() if line]


def test_containers_run_as_non_root_with_health_checks_and_no_default_secret():
    assert dict(DOCKERFILE)["USER"] not in ("0", "root")
    assert "HEALTHCHECK" in dict(DOCKERFILE)
    for service in SERVICES.values():
        assert service["healthcheck"]["test"]
        assert service.get("user", "") not in ("0", "root")
        assert "build" in service or "user" in service
        secrets = [value for name, value in service["environment"].items() if "PASSWORD" in name]
        assert secrets
        assert all(value.startswith("${POSTGRES_PASSWORD:?") for value in secrets)


def test_the_image_copies_only_what_exists_and_is_not_ignored():
    allowed = {line[1:] for line in (ROOT / ".dockerignore").read_text().split() if line.startswith("!")}
    copies = [shlex.split(rest)[:-1] for word, rest in DOCKERFILE if word == "COPY" and "--from" not in rest]
    assert {source for sources in copies for source in sources} == allowed
    assert all((ROOT / source).exists() for source in allowed)


@pytest.mark.parametrize("name", ["api", "worker"])
def test_the_containers_commands_parse(name):
    for command, *arguments in (SERVICES[name]["command"], SERVICES[name]["healthcheck"]["test"][2:]):
        assert typer.main.get_command(app).commands[command].make_context(command, arguments).args == []


def test_the_health_checks_pass_on_a_running_service_and_fail_without_one(sqlite_api, tmp_path):
    def check(*arguments, **environment):
        command = [sys.executable, "-m", "mortalis", "check", *arguments]
        return subprocess.run(command, env={**sqlite_api.service.environment, **environment}, check=False).returncode

    eventually(lambda: events(sqlite_api, "worker ready"))
    assert check("--port", str(sqlite_api.service.port)) == check("--worker") == 0
    assert check("--worker", MORTALIS_WORKER_SILENCE_SECONDS="1e-9") == 1


def price(api, basis):
    request = {"basis": basis, "valuation_year": 2025, "interest": 0.03, "policies": [{"age": 65}]}
    return api.send_json("/v1/annuities", request)["total"]


def test_a_sqlite_backup_of_a_running_service_gives_the_same_price(sqlite_api, tmp_path):
    fit = sqlite_api.fit(sqlite_api.upload(country_csv(["male"])), **LEE_CARTER)
    with closing(sqlite3.connect(sqlite_api.service.home / "mortalis.db")) as live:
        live.execute("VACUUM INTO ?", [str(tmp_path / "mortalis.db")])
    with running(tmp_path, workers=0) as restored:
        assert price(restored, fit) == price(sqlite_api, fit)


def test_a_postgres_dump_restores_to_the_same_price_and_runs_the_job_that_was_queued(tmp_path):
    if not shutil.which("pg_dump"):
        pytest.skip("needs pg_dump")
    with postgres_database() as source, postgres_database() as target:
        with running(tmp_path / "source", source, workers=0) as api:
            dataset = api.upload(country_csv(["male"]))
            recipe = api.send_json("/v1/bases", {"from": "soa:2585", "multiplier": 0.9})["id"]
            before, queued = price(api, recipe), api.send_json("/v1/fits", {"dataset": dataset, **LEE_CARTER})
            dump = tmp_path / "mortalis.dump"
            subprocess.run(["pg_dump", "--format=custom", "--file", dump, source.replace("+psycopg", "")], check=True)
        subprocess.run(["pg_restore", "--no-owner", "--dbname", target.replace("+psycopg", ""), dump], check=True)
        with running(tmp_path / "target", target, worker_silence_seconds=120) as restored:
            assert price(restored, recipe) == before
            assert restored.wait(queued)["status"] == "succeeded"
