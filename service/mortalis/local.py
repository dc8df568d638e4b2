"""A service of one's own, in processes of its own, for the length of a `with` block."""

import os
import socket
import subprocess
import sys
import time
from collections.abc import Mapping
from pathlib import Path
from typing import Self

import httpx2

from mortalis.core.errors import MortalisError

_START_SECONDS = 180
_STOP_SECONDS = 30


class LocalService:
    """`mortalis serve` on a free loopback port, with its data and its log in `home`.

    The caller's own MORTALIS_ variables do not reach it, so it never opens their database; `environment` adds others.
    """

    def __init__(self, home: Path, workers: int = 1, environment: Mapping[str, str] | None = None) -> None:
        with socket.socket() as probe:
            probe.bind(("127.0.0.1", 0))
            self.port = probe.getsockname()[1]
        self.home = home
        self.workers = workers
        self.url = f"http://127.0.0.1:{self.port}"
        self.log = home / "service.log"
        inherited = {name: value for name, value in os.environ.items() if not name.upper().startswith("MORTALIS_")}
        self.environment = {**inherited, "MORTALIS_HOME": str(home), **(environment or {})}

    def __enter__(self) -> Self:
        self.process = self.spawn("serve", "--port", str(self.port), "--workers", str(self.workers))
        try:
            self._wait_until_ready()
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *error: object) -> None:
        self.process.terminate()
        try:
            self.process.wait(_STOP_SECONDS)
        except subprocess.TimeoutExpired:
            self.process.kill()
            self.process.wait()

    def spawn(self, *arguments: str) -> subprocess.Popen[bytes]:
        """Start a `mortalis` command on this service's database. The caller stops it."""
        self.home.mkdir(parents=True, exist_ok=True)
        with self.log.open("ab") as log:
            command = [sys.executable, "-m", "mortalis", *arguments]
            return subprocess.Popen(command, env=self.environment, stdin=subprocess.DEVNULL, stdout=log, stderr=log)

    def _wait_until_ready(self) -> None:
        deadline = time.monotonic() + _START_SECONDS
        with httpx2.Client(trust_env=False) as http:
            while self.process.poll() is None and time.monotonic() < deadline:
                try:
                    if http.get(f"{self.url}/ready").is_success:
                        return
                except httpx2.TransportError:
                    pass
                time.sleep(0.05)
        raise MortalisError(f"The service did not start. Its log ends:\n{self.log.read_text()[-2000:]}")
