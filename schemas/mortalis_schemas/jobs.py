"""Jobs: work that outlasts a request."""

from datetime import datetime
from typing import Any, Literal

from mortalis_schemas.common import Problem, Response

JobStatus = Literal["queued", "running", "succeeded", "failed", "cancelled"]


class JobResult(Response):
    id: str
    url: str


class Job(Response):
    id: str
    kind: str
    status: JobStatus
    progress: float
    """From 0 to 1."""
    result: JobResult | None
    error: Problem | None
    request: dict[str, Any]
    """With every default resolved."""
    created_at: datetime
    started_at: datetime | None
    finished_at: datetime | None
