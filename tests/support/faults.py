"""What the tests and the benchmark of faults share: finding workers, and a Postgres cluster that may be restarted."""

import contextlib
import glob
import json
import os
import shutil
import socket
import subprocess
import tempfile
import time
from pathlib import Path

import psutil
import pytest


def eventually(condition, seconds=180):
    """The first true value of `condition()`."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, "the condition never held"
        time.sleep(0.03)
    return value


def events(api, name, **fields):
    """The service's log lines of that name with those fields."""
    lines = api.service.log.read_text().rpartition("\n")[0].splitlines()
    logged = (json.loads(line) for line in lines if line.startswith("{") and name in line)
    return [event for event in logged if event["event"] == name and fields.items() <= event.items()]


def supervised_workers(api):
    with contextlib.suppress(psutil.NoSuchProcess):
        return [child for child in psutil.Process(api.service.process.pid).children() if is_alive(child)]
    return []


def is_alive(process):
    with contextlib.suppress(psutil.NoSuchProcess):
        return process.status() != psutil.STATUS_ZOMBIE
    return False


@contextlib.contextmanager
def lone_worker(api):
    """A `mortalis worker` that nobody restarts."""
    process = api.service.spawn("worker")
    try:
        eventually(lambda: events(api, "worker ready", pid=process.pid))
        yield process
    finally:
        process.kill()
        process.wait()


class Cluster:
    """A Postgres server of our own, on a free loopback port."""

    def __enter__(self):
        found = shutil.which("initdb") or max(glob.glob("/usr/lib/postgresql/*/bin/initdb"), default=None)
        if found is None:
            pytest.skip("needs Postgres's initdb, to make a cluster that can be restarted")
        self.programs, self.folder = Path(found).parent, Path(tempfile.mkdtemp())
        self.user = "postgres" if os.geteuid() == 0 else None  # Postgres refuses to run as root
        if self.user:
            shutil.chown(self.folder, self.user)
        with socket.socket() as probe:
            probe.bind(("127.0.0.1", 0))
            self.port = probe.getsockname()[1]
        self.url = f"postgresql://mortalis@127.0.0.1:{self.port}/postgres"
        self._run("initdb", "--username=mortalis", "--auth=trust", "--no-sync", "--encoding=UTF8")
        self.start()
        return self

    def __exit__(self, *error):
        with contextlib.suppress(subprocess.CalledProcessError):
            self.stop()
        shutil.rmtree(self.folder)

    def start(self):
        options = f"-p {self.port} -k {self.folder} -c listen_addresses=127.0.0.1"
        self._run("pg_ctl", "start", "--wait", "--log", str(self.folder / "log"), "--options", options)

    def stop(self):
        self._run("pg_ctl", "stop", "--wait", "--mode=immediate")

    def _run(self, program, *arguments):
        command = [self.programs / program, "--pgdata", self.folder / "data", *arguments]
        subprocess.run(command, user=self.user, cwd=self.folder, check=True, capture_output=True)
