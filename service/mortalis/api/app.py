"""The application: routes, inside the layers that every request passes."""

import pkgutil
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from importlib import import_module

from fastapi import FastAPI
from fastapi_offline import FastAPIOffline

import mortalis
from mortalis.api import probes, routes
from mortalis.api.access import Access
from mortalis.api.bodies import BodyLimits
from mortalis.api.description import DESCRIPTION, describe
from mortalis.api.metrics import Metrics
from mortalis.api.observer import Observer
from mortalis.api.problems import add_problem_handlers
from mortalis.api.strict import Strict
from mortalis.jobs.queue import JobQueue, prepare_database
from mortalis.settings import Settings
from mortalis.store.cache import Cache
from mortalis.store.database import Database
from mortalis.store.workspace import Workspace


def bare_app() -> FastAPI:
    """The routes with no database behind them, which is enough to describe them."""
    app = FastAPIOffline(
        title="Mortalis",
        version=mortalis.__version__,
        description=DESCRIPTION,
        redoc_url=None,
        swagger_ui_parameters={"validatorUrl": None, "defaultModelsExpandDepth": 0},
        separate_input_output_schemas=False,
        lifespan=_lifespan,
    )
    app.routes.extend(probes.router.routes)
    for module in pkgutil.iter_modules(routes.__path__):
        app.routes.extend(import_module(f"{routes.__name__}.{module.name}").router.routes)
    add_problem_handlers(app)
    describe(app)
    return app


def create_app(settings: Settings | None = None, database: Database | None = None) -> FastAPI:
    """Opens and migrates the settings' database, unless it is given one that is up to date. Closes it as it stops."""
    app = bare_app()
    app.state.settings = settings = settings or Settings()
    app.state.database = database = database or prepare_database(settings.url)
    app.state.queue = JobQueue(database)
    app.state.stopping = False
    cache = Cache(settings.cache_bytes)
    app.state.metrics = Metrics(database, cache, settings.worker_silence_seconds)
    # The last one added is the first that a request meets.
    app.add_middleware(Strict)
    app.add_middleware(BodyLimits, limits=settings.limits)
    app.add_middleware(Access, default=Workspace(database, limits=settings.limits, cache=cache))
    app.add_middleware(Observer, metrics=app.state.metrics)
    return app


@asynccontextmanager
async def _lifespan(app: FastAPI) -> AsyncIterator[None]:
    yield
    app.state.queue.close()
    app.state.database.close()
