"""What the client raises."""

from mortalis.core.errors import MortalisError
from mortalis_schemas.common import Fault, Problem
from mortalis_schemas.jobs import Job

_MOST_SHOWN = 10


class Unreachable(MortalisError, ConnectionError):
    """The service did not answer."""

    status = 503


class ServiceError(MortalisError):
    """The service refused a request. `problem` is its whole answer, and the message lists the first faults."""

    def __init__(self, problem: Problem) -> None:
        faults = [f"  {line}" for fault in problem.errors if (line := _line(fault, problem.detail))]
        more = [f"  and {len(faults) - _MOST_SHOWN} more"] if len(faults) > _MOST_SHOWN else []
        super().__init__("\n".join([problem.detail, *faults[:_MOST_SHOWN], *more]))
        self.problem = problem
        self.status = problem.status


class JobFailed(ServiceError):
    """A job failed, or was cancelled."""

    def __init__(self, job: Job) -> None:
        super().__init__(job.error or Problem(title="Conflict", status=409, detail=f"{job.id} was {job.status}."))
        self.job = job


def _line(fault: Fault, detail: str) -> str | None:
    """None for a fault that the detail has already told in full."""
    cell = [f"{name} {value}" for name, value in (fault.cell or {}).items()]
    parts = (fault.file, fault.row and f"row {fault.row}", fault.field, *cell)
    place = ", ".join(part for part in parts if part)
    if fault.message in detail:
        return f"at {place}" if fault.cell else None
    return f"{place}: {fault.message}" if place else fault.message
