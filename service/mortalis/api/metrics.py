"""Prometheus metrics. Jobs and workers are counted in the database, so any API process reports them all."""

from typing import get_args

from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram, ProcessCollector, generate_latest
from starlette.types import Scope

from mortalis.store.cache import Cache
from mortalis.store.database import Database, Unavailable
from mortalis.store.heartbeats import living_workers
from mortalis.store.jobs import count_jobs
from mortalis_schemas.jobs import JobStatus

_BUCKETS = (0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 10, 60)


class Metrics:
    def __init__(self, database: Database, cache: Cache, silence_seconds: float) -> None:
        self._database = database
        self._silence = silence_seconds
        self._registry = registry = CollectorRegistry()
        ProcessCollector(registry=registry)
        labels = ["method", "route"]
        self._requests = Counter("mortalis_requests", "Requests answered.", [*labels, "status"], registry=registry)
        self._seconds = Histogram(
            "mortalis_request_seconds", "Time to answer.", labels, buckets=_BUCKETS, registry=registry
        )
        self._jobs = Gauge("mortalis_jobs", "Jobs of all workspaces.", ["status"], registry=registry)
        self._workers = Gauge("mortalis_workers", "Workers with a recent heartbeat.", registry=registry)
        self._up = Gauge("mortalis_database_up", "Whether the database answered this scrape.", registry=registry)
        held = Gauge("mortalis_cache_bytes", "Stored arrays held in this process.", registry=registry)
        held.set_function(lambda: cache.held_bytes)

    def count(self, scope: Scope, status: int, seconds: float) -> None:
        # Labels come from the route, never from the request, so that callers cannot make them grow.
        route = scope.get("route")
        is_known = scope["method"] in getattr(route, "methods", ())
        labels = (scope["method"], route.path) if route and is_known else ("other", "other")
        self._requests.labels(*labels, status).inc()
        self._seconds.labels(*labels).observe(seconds)

    def scrape(self) -> bytes:
        try:
            counts = count_jobs(self._database)
            self._workers.set(len(living_workers(self._database, self._silence)))
        except Unavailable:
            self._up.set(0)
        else:
            self._up.set(1)
            for status in get_args(JobStatus):
                self._jobs.labels(status).set(counts.get(status, 0))
        return generate_latest(self._registry)
