"""Routes for whoever runs the service."""

from fastapi import Request, Response
from fastapi.responses import PlainTextResponse, RedirectResponse
from prometheus_client import CONTENT_TYPE_LATEST

import mortalis
from mortalis.api.replies import json_reply
from mortalis.api.routing import new_router
from mortalis.store.heartbeats import living_workers
from mortalis_schemas.probes import Health, Readiness

router = new_router("operations", prefix="")


@router.get("/", include_in_schema=False)
async def home() -> Response:
    return RedirectResponse("/docs")


@router.get("/health", summary="Say that the process lives", response_model=Health)
async def health() -> Response:
    return json_reply({"status": "ok", "version": mortalis.__version__})


@router.get("/ready", summary="Say that the database answers, and count the workers", response_model=Readiness)
def ready(request: Request) -> Response:
    workers = living_workers(request.app.state.database, request.app.state.settings.worker_silence_seconds)
    return json_reply({"status": "ok", "workers": len(workers)})


@router.get("/metrics", summary="Prometheus metrics", response_class=PlainTextResponse)
def metrics(request: Request) -> Response:
    return Response(request.app.state.metrics.scrape(), media_type=CONTENT_TYPE_LATEST)
