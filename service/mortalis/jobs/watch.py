"""What every worker does beside its job: show that it lives, and take over from those that do not.

DBOS queues and recovers workflows, but does not notice a dead worker itself.
"""

import time
from datetime import UTC, datetime, timedelta

import structlog
from dbos import DBOS

from mortalis.core.errors import MortalisError
from mortalis.jobs.queue import job_of
from mortalis.jobs.runner import Runner
from mortalis.store.database import Unavailable
from mortalis.store.heartbeats import beat, living_workers

log = structlog.get_logger()

MOST_RECOVERIES = 2
_KEEP_WORKFLOWS = timedelta(hours=1)


class Watch:
    def __init__(self, runner: Runner, worker_id: str, silence_seconds: float) -> None:
        self.runner = runner
        self.worker_id = worker_id
        self.silence = silence_seconds
        self.interval = min(1.0, silence_seconds / 5)
        self._last_beat = self._steady_since = time.monotonic()

    def heartbeat(self) -> None:
        try:
            beat(self.runner.database, self.worker_id)
        except Unavailable as error:
            log.warning("database unavailable", error=type(error).__name__)
            self._steady_since = time.monotonic()
            return
        if time.monotonic() - self._last_beat > self.silence / 2:
            self._steady_since = time.monotonic()
        self._last_beat = time.monotonic()

    def sweep(self) -> None:
        self._recover()
        self._bury()

    def _recover(self) -> None:
        running = DBOS.list_workflows(status="PENDING", load_input=False, load_output=False)
        living = living_workers(self.runner.database, self.silence)
        # After a start or an outage everyone is silent for a while, so judge only after beating steadily ourselves.
        now = time.monotonic()
        if now - self._steady_since < self.silence or now - self._last_beat > self.silence / 2:
            return
        if dead := sorted({workflow.executor_id for workflow in running if workflow.executor_id} - living):
            for handle in DBOS.recover_workflows(dead):
                log.warning("job taken from a silent worker", job_id=job_of(handle.workflow_id), workers=dead)

    def _bury(self) -> None:
        """Fail the jobs whose workflows have been given up, and clear old workflows away."""
        lost = DBOS.list_workflows(
            status=["MAX_RECOVERY_ATTEMPTS_EXCEEDED", "ERROR"], load_input=False, load_output=False
        )
        for workflow in lost:
            log.error("job given up", job_id=job_of(workflow.workflow_id), status=workflow.status)
            detail = f"The job's worker died {MOST_RECOVERIES + 1} times while it ran; it may need more memory."
            if workflow.status == "ERROR":
                detail = "The job's worker could not record how it ended."
            self.runner.fail(job_of(workflow.workflow_id), MortalisError(detail))
        before = (datetime.now(UTC) - _KEEP_WORKFLOWS).isoformat()
        old = DBOS.list_workflows(status="SUCCESS", end_time=before, limit=500, load_input=False, load_output=False)
        if done := [workflow.workflow_id for workflow in (*lost, *old)]:
            DBOS.delete_workflows(done)
