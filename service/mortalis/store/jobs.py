"""Jobs as their owners see them: made, read, cancelled and deleted."""

import secrets
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import sqlalchemy as sa

from mortalis.core.arrays import Document
from mortalis.core.errors import Conflict, NotFound, TooBusy
from mortalis.core.ids import job_fingerprint
from mortalis.store.database import Database
from mortalis.store.records import Kind, timestamp
from mortalis.store.staging import link
from mortalis.store.tables import job_links, job_pieces, jobs
from mortalis.store.workspace import ID_PATTERN, Workspace

JOB = Kind("job", "job", "jobs")
ACTIVE = ("queued", "running")
IS_ACTIVE = jobs.c.status.in_(ACTIVE)


@dataclass(frozen=True)
class Submission:
    """Work for a job. `kind` names a module of `mortalis.jobs.kinds`, and `request` has every default resolved.

    Each of `pieces` is run on its own, by any worker, before the job itself.
    """

    kind: str
    request: Document
    rests_on: Sequence[str]
    pieces: Sequence[Document] = ()


@dataclass(frozen=True)
class Job:
    id: str
    workspace: str
    kind: str
    request: Document
    status: str
    progress: float
    result_id: str | None
    result_url: str | None
    error: Document | None
    created_at: float
    started_at: float | None
    finished_at: float | None

    @classmethod
    def from_row(cls, row: sa.Row[Any]) -> "Job":
        return cls(**{name: value for name, value in row._asdict().items() if name != "fingerprint"})

    @property
    def is_active(self) -> bool:
        return self.status in ACTIVE

    def as_document(self) -> Document:
        return {
            "id": self.id,
            "kind": self.kind,
            "status": self.status,
            "progress": self.progress,
            "result": {"id": self.result_id, "url": self.result_url} if self.result_id else None,
            "error": self.error,
            "request": self.request,
            **{name: timestamp(getattr(self, name)) for name in ("created_at", "started_at", "finished_at")},
        }


def add_job(workspace: Workspace, submission: Submission, enqueue: Callable[[sa.Connection, str], None]) -> Job:
    """The job that answers this request: the one there is, or a new one that commits together with `enqueue`."""
    workspace.require_writable()
    fingerprint = job_fingerprint(submission.kind, submission.request, workspace.name)
    values = {"workspace": workspace.name, "kind": submission.kind, "request": submission.request, "progress": 0}
    insert = workspace.database.insert(jobs).values(
        id=f"job_{secrets.token_hex(12)}", fingerprint=fingerprint, status="queued", created_at=time.time(), **values
    )
    with workspace.database.transaction() as connection:
        while (row := connection.execute(insert.on_conflict_do_nothing().returning(jobs)).first()) is None:
            # The twin may fail between the two statements, and then there is room for ours.
            if twin := connection.execute(jobs.select().where(jobs.c.fingerprint == fingerprint)).first():
                return Job.from_row(twin)
        waiting = connection.scalar(sa.select(sa.func.count()).where(jobs.c.workspace == workspace.name, IS_ACTIVE))
        if (waiting or 0) > workspace.limits.queued_jobs:
            raise TooBusy(f"The workspace has {workspace.limits.queued_jobs} unfinished jobs, which is the limit.", 5)
        link(connection, job_links, {"job": row.id}, list(submission.rests_on))
        if pieces := [{"job": row.id, "number": at, "request": piece} for at, piece in enumerate(submission.pieces)]:
            connection.execute(job_pieces.insert(), pieces)
        enqueue(connection, row.id)
        return Job.from_row(row)


def get_job(workspace: Workspace, id: str) -> Job:
    query = jobs.select().where(jobs.c.id == id, jobs.c.workspace == workspace.name)
    if not ID_PATTERN.fullmatch(id) or not (rows := workspace.database.rows(query)):
        raise NotFound(f"There is no job with the id {id[:80]!r}.")
    return Job.from_row(rows[0])


def page_jobs(workspace: Workspace, status: str | None, limit: int, offset: int) -> tuple[list[Job], int]:
    ours = [jobs.c.workspace == workspace.name, *([jobs.c.status == status] if status else [])]
    query = jobs.select().where(*ours).order_by(jobs.c.created_at.desc(), jobs.c.id).limit(limit).offset(offset)
    total = workspace.database.rows(sa.select(sa.func.count()).where(*ours))[0][0]
    return [Job.from_row(row) for row in workspace.database.rows(query)], total


def cancel_job(workspace: Workspace, id: str) -> Job:
    """A job that has ended stays as it ended. A running one stops when its worker next reports progress."""
    workspace.require_writable()
    get_job(workspace, id)
    with workspace.database.transaction() as connection:
        end_job(connection, id, status="cancelled", fingerprint=None)
    return get_job(workspace, id)


def delete_job(workspace: Workspace, id: str) -> None:
    """Its result stays."""
    workspace.require_writable()
    if (job := get_job(workspace, id)).is_active:
        raise Conflict(f"The job {id} is {job.status}. Cancel it first.")
    with workspace.database.transaction() as connection:
        connection.execute(jobs.delete().where(jobs.c.id == id))


def end_job(connection: sa.Connection, id: str, **values: Any) -> bool:
    """Every ending goes through this one guarded update, so a job ends once. False if it had ended already."""
    update = jobs.update().where(jobs.c.id == id, IS_ACTIVE).values(finished_at=time.time(), **values)
    if not connection.execute(update).rowcount:
        return False
    connection.execute(job_links.delete().where(job_links.c.job == id))
    connection.execute(job_pieces.delete().where(job_pieces.c.job == id))
    return True


def count_jobs(database: Database) -> dict[str, int]:
    """By status, over all workspaces."""
    query = sa.select(jobs.c.status, sa.func.count().label("total")).group_by(jobs.c.status)
    return {row.status: row.total for row in database.rows(query)}
