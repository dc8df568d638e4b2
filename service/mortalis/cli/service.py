"""Commands that run the service."""

from typing import Annotated

import typer

from mortalis.cli.failures import reported
from mortalis.core.allocator import lasting_objects

commands = typer.Typer()


@commands.command()
def serve(
    port: Annotated[int, typer.Option(min=1, max=65535)] = 8000,
    host: Annotated[str, typer.Option(help="Any address but loopback needs an API key first.")] = "127.0.0.1",
    workers: Annotated[int, typer.Option(min=0, help="Worker processes to run beside the API.")] = 1,
) -> None:
    """Run the API and its workers, on SQLite in MORTALIS_HOME or on MORTALIS_DATABASE_URL."""
    with lasting_objects():
        from mortalis.api import server

    with reported():
        server.serve(host, port, workers)


@commands.command()
def worker(supervised_as: Annotated[str | None, typer.Option(hidden=True)] = None) -> None:
    """Run one worker, without the API."""
    with lasting_objects():
        from mortalis.jobs.worker import run_worker
        from mortalis.settings import Settings

    with reported():
        run_worker(Settings(), supervised_as)


@commands.command()
def migrate() -> None:
    """Bring the database up to this release. The API and the workers also do so as they start."""
    from mortalis.jobs.queue import prepare_database
    from mortalis.settings import Settings

    with reported():
        prepare_database(Settings().url).close()


@commands.command()
def check(
    port: Annotated[int, typer.Option(min=1, max=65535)] = 8000,
    worker: Annotated[bool, typer.Option("--worker", help="Check for a worker, not for the API.")] = False,
) -> None:
    """Exit with 0 if this machine's API is ready, or if one of its workers has a recent heartbeat."""
    with reported():
        if not (_has_living_worker() if worker else _is_ready(port)):
            raise typer.Exit(1)


def _is_ready(port: int) -> bool:
    from http.client import HTTPConnection

    connection = HTTPConnection("127.0.0.1", port, timeout=8)
    connection.request("GET", "/ready")
    return connection.getresponse().status == 200


def _has_living_worker() -> bool:
    from mortalis.settings import Settings
    from mortalis.store.database import Database
    from mortalis.store.heartbeats import is_on_this_machine, living_workers

    settings = Settings()
    database = Database(settings.url)
    database.require_open()
    return any(map(is_on_this_machine, living_workers(database, settings.worker_silence_seconds)))
