"""A service that lasts for one command."""

import signal
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING

from mortalis.cli.failures import reported
from mortalis.cli.options import connected

if TYPE_CHECKING:
    from mortalis.client import Client


@contextmanager
def own_service() -> Iterator["Client"]:
    """Its database is thrown away afterwards. Compiled samplers are kept, so that the next run is quicker."""
    from mortalis.local import LocalService
    from mortalis.settings import Settings

    # Left alone, these signals would end the command before it had stopped the service.
    for name in ("SIGTERM", "SIGHUP"):
        if hasattr(signal, name):
            signal.signal(getattr(signal, name), lambda number, _: sys.exit(128 + number))
    with reported(), TemporaryDirectory(prefix="mortalis-") as home:
        settings = Settings()
        environment = {
            "MORTALIS_COMPILE_CACHE": str(settings.compile_cache_folder.resolve()),
            # With one worker there is nobody to take its job over, and a laptop may sleep.
            "MORTALIS_WORKER_SILENCE_SECONDS": "600",
            **{f"MORTALIS_LIMITS__{name.upper()}": str(value) for name, value in vars(settings.limits).items()},
        }
        with LocalService(Path(home), 1, environment) as service, connected(service.url, "", progress=True) as client:
            yield client
