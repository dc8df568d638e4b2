"""The workers that `mortalis serve` runs beside the API."""

import subprocess
import sys
import threading
import time
from dataclasses import dataclass, field

import structlog

from mortalis.settings import Settings
from mortalis.store.database import Database, Unavailable
from mortalis.store.heartbeats import living_workers, new_worker_id

log = structlog.get_logger()

_FROZEN_SILENCES = 6
"""A worker that misses this many spells of silence is killed: on SQLite it may be holding the write lock."""
_RESTART_SECONDS = 1.0
_STOP_SECONDS = 10


@dataclass
class _Child:
    """A restarted worker keeps its id, and so picks its job up again without waiting out the silence."""

    id: str = field(default_factory=new_worker_id)

    def start(self) -> None:
        # A new interpreter, since JAX does not survive a fork. The pipe closes when we die, which stops the worker.
        command = [sys.executable, "-m", "mortalis", "worker", "--supervised-as", self.id]
        self.process = subprocess.Popen(command, stdin=subprocess.PIPE)
        self.started = self.seen = time.monotonic()


class Supervisor:
    """A context in which `count` workers are kept alive. They read their settings from the environment."""

    def __init__(self, settings: Settings, count: int) -> None:
        self._settings = settings
        self._children = [_Child() for _ in range(count)]
        self._stop = threading.Event()
        self._thread = threading.Thread(target=self._watch, daemon=True)

    def __enter__(self) -> None:
        for child in self._children:
            child.start()
        if self._children:
            self._thread.start()

    def __exit__(self, *error: object) -> None:
        self._stop.set()
        if self._children:
            self._thread.join()
        for child in self._children:
            child.process.terminate()
        deadline = time.monotonic() + _STOP_SECONDS
        for child in self._children:
            try:
                child.process.wait(max(deadline - time.monotonic(), 0))
            except subprocess.TimeoutExpired:
                child.process.kill()
                child.process.wait()

    def _watch(self) -> None:
        database = Database(self._settings.url)
        silence = self._settings.worker_silence_seconds
        while not self._stop.wait(0.5):
            try:
                living = living_workers(database, silence)
            except Unavailable:
                living = {child.id for child in self._children}
            now = time.monotonic()
            for child in self._children:
                if child.id in living:
                    child.seen = now
                if child.process.poll() is None:
                    if now - child.seen > max(_FROZEN_SILENCES * silence, 30):
                        log.error("killing a frozen worker", worker_id=child.id)
                        child.process.kill()
                elif now - child.started > _RESTART_SECONDS:
                    log.warning("restarting a worker", worker_id=child.id, exit_code=child.process.returncode)
                    child.start()
        database.close()
