"""Run the API, and workers beside it."""

import signal
import sys
from types import FrameType

import structlog
from threadpoolctl import threadpool_limits

from mortalis.api.access import is_loopback
from mortalis.core.allocator import lasting_objects, reuse_freed_memory
from mortalis.core.errors import Forbidden
from mortalis.jobs.queue import prepare_database
from mortalis.jobs.supervisor import Supervisor
from mortalis.logs import configure_logs
from mortalis.settings import Settings
from mortalis.store.database import Database
from mortalis.store.keys import list_keys

_DRAIN_SECONDS = 10


def serve(host: str, port: int, workers: int) -> None:
    """Returns after SIGTERM or SIGINT, once requests in flight are answered and the workers have stopped."""
    settings = Settings()
    configure_logs(settings.log_level)
    database = prepare_database(settings.url)
    if not is_loopback(host) and not list_keys(database):
        raise Forbidden(
            f"Without an API key the service listens on loopback only, not on {host}. Run `mortalis keys create`."
        )
    # Uvicorn raises the signal again when it is done; unhandled, that would end us before the workers.
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(0))
    with Supervisor(settings, workers):
        _run_api(settings, database, host, port, workers)


def _run_api(settings: Settings, database: Database, host: str, port: int, workers: int) -> None:
    # These imports are most of the start-up. Made here, they overlap with those of the workers.
    with lasting_objects():
        import uvicorn

        from mortalis.api.app import create_app

        app = create_app(settings, database)
    reuse_freed_memory()
    threadpool_limits(1, user_api="blas")  # requests already run side by side

    class Server(uvicorn.Server):
        def handle_exit(self, sig: int, frame: FrameType | None) -> None:
            app.state.stopping = True  # lets long polls answer now
            super().handle_exit(sig, frame)

    config = uvicorn.Config(
        app, host, port, log_config=None, access_log=False, ws="none", timeout_graceful_shutdown=_DRAIN_SECONDS
    )
    structlog.get_logger().info("serving", docs=f"http://{host}:{port}/docs", workers=workers)
    Server(config).run()
