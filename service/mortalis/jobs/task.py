"""What a kind of job is given to work with."""

import contextlib
import time
from collections.abc import Iterator
from dataclasses import dataclass, field

from mortalis.core.arrays import Document
from mortalis.core.bundle import Bundle
from mortalis.core.errors import InvalidInput
from mortalis.store import runs
from mortalis.store.database import Unavailable
from mortalis.store.jobs import Job
from mortalis.store.workspace import Workspace

_REPORT_EVERY_SECONDS = 0.25


class Stopped(BaseException):
    """The job has ended elsewhere. Not an Exception, so that no handler in a model mistakes it for a failure."""


@dataclass
class Task:
    job: Job
    workspace: Workspace
    is_piece: bool = False
    began: float = field(default_factory=time.monotonic)
    _reported: float = 0.0

    @property
    def request(self) -> Document:
        return self.job.request

    @property
    def overtime(self) -> float:
        """Seconds past the time limit; negative until then."""
        return time.monotonic() - self.began - self.workspace.limits.job_seconds

    def progress(self, share: float) -> None:
        """A `core.fit.Progress`. A split job's share is counted in pieces, so there this only checks for a stop."""
        if self.overtime > 0:
            raise self.out_of_time()
        if time.monotonic() - self._reported < _REPORT_EVERY_SECONDS:
            return
        # The work needs no database, so it goes on through an outage.
        with contextlib.suppress(*Unavailable):
            shown = 0.0 if self.is_piece else min(float(share), 0.99)
            if not runs.report_progress(self.workspace.database, self.job.id, shown):
                raise Stopped
        self._reported = time.monotonic()

    def pieces(self) -> Iterator[tuple[Document, Bundle]]:
        """Each piece as it was submitted, with what `run_piece` made of it."""
        return runs.piece_results(self.workspace.database, self.job.id)

    def out_of_time(self) -> InvalidInput:
        limit = self.workspace.limits.job_seconds
        return InvalidInput(f"The job ran past the limit of {limit} seconds. Select less data, or ask for fewer draws.")
