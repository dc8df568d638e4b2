"""Run one job, or one piece of it, and record how it ended."""

import time
from collections.abc import Callable
from importlib import import_module
from typing import TypeVar

import structlog

from mortalis.core.errors import MortalisError, problem
from mortalis.core.limits import Limits
from mortalis.jobs.queue import JobQueue
from mortalis.jobs.task import Stopped, Task
from mortalis.store import runs
from mortalis.store.database import Database, Unavailable
from mortalis.store.staging import staged
from mortalis.store.workspace import Workspace

Value = TypeVar("Value")
log = structlog.get_logger()


class Runner:
    def __init__(self, database: Database, queue: JobQueue, limits: Limits) -> None:
        self.database = database
        self.queue = queue
        self.limits = limits
        self.task: Task | None = None

    def run(self, job_id: str, piece: int | None) -> None:
        with structlog.contextvars.bound_contextvars(job_id=job_id, piece=piece):
            try:
                self._despite_outages(lambda: self._attempt(job_id, piece))
            except Stopped:
                log.info("job stopped")
            except MortalisError as error:
                log.info("job refused", detail=error.detail)
                self.fail(job_id, error)
            except Exception:
                log.exception("job failed")
                self.fail(
                    job_id, MortalisError(f"The job failed inside the service. Its log has the cause, under {job_id}.")
                )
            finally:
                self.task = None

    def fail(self, job_id: str, error: MortalisError) -> None:
        document = problem(error.status, error.detail, error.faults)
        self._despite_outages(lambda: runs.fail(self.database, job_id, document))

    def _attempt(self, job_id: str, piece: int | None) -> None:
        if (job := runs.start_job(self.database, job_id)) is None:
            return
        self.task = task = Task(job, Workspace(self.database, job.workspace, self.limits), piece is not None)
        kind = import_module(f"mortalis.jobs.kinds.{job.kind}")
        log.info("job started", kind=job.kind, workspace=job.workspace)
        if piece is None:
            with staged(job.workspace, kind.run(task)) as result:
                stored = self._despite_outages(lambda: runs.succeed(self.database, job_id, result))
            log.info("job succeeded" if stored else "job stopped", seconds=round(time.monotonic() - task.began, 3))
        elif (request := runs.piece_request(self.database, job_id, piece)) is not None:
            bundle = kind.run_piece(task, request)
            self._despite_outages(
                lambda: runs.finish_piece(
                    self.database, job_id, piece, bundle, lambda connection: self.queue.enqueue(connection, job_id)
                )
            )

    def _despite_outages(self, work: Callable[[], Value]) -> Value:
        """Try again until the database is back, for as long as a job may last."""
        deadline = time.monotonic() + self.limits.job_seconds
        while True:
            try:
                return work()
            except Unavailable as error:
                if time.monotonic() > deadline:
                    raise
                log.warning("database unavailable", error=type(error).__name__)
                time.sleep(1)
