"""Jobs as workers see them. Two workers may run one job, after a false alarm; each write here is safe to repeat."""

import time
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import sqlalchemy as sa

from mortalis.core.arrays import Document
from mortalis.core.bundle import Bundle
from mortalis.core.revisions import revisions
from mortalis.store.database import Database
from mortalis.store.jobs import IS_ACTIVE, Job, end_job
from mortalis.store.staging import Staged, id_of
from mortalis.store.tables import job_pieces, jobs

PIECES_SHARE = 0.95
"""How much of a split job's progress its pieces make up."""


def start_job(database: Database, id: str) -> Job | None:
    """None if the job has ended or is gone."""
    started = {"status": "running", "started_at": sa.func.coalesce(jobs.c.started_at, time.time())}
    with database.transaction() as connection:
        row = connection.execute(
            jobs.update().where(jobs.c.id == id, IS_ACTIVE).values(started).returning(jobs)
        ).first()
    return None if row is None else Job.from_row(row)


def report_progress(database: Database, id: str, share: float) -> bool:
    """Progress never falls. False if the job has ended, as it has when it was cancelled."""
    progress = sa.case((jobs.c.progress < share, share), else_=jobs.c.progress)
    update = jobs.update().where(jobs.c.id == id, IS_ACTIVE).values(status="running", progress=progress)
    with database.transaction() as connection:
        return bool(connection.execute(update).rowcount)


def requeue_job(database: Database, id: str) -> None:
    with database.transaction() as connection:
        connection.execute(jobs.update().where(jobs.c.id == id, IS_ACTIVE).values(status="queued"))


def succeed(database: Database, id: str, result: Staged) -> bool:
    """Store the result and end the job together. False, and nothing stored, if the job had ended already."""
    with database.transaction() as connection:
        # Locking the job first keeps its links, and so what the result rests on, until the result holds them.
        if not (job := _lock_active(connection, id)):
            return False
        if revisions(job.kind, job.request):
            # The fingerprint dates from the submission, so pieces from before a correction never take the new id.
            result = replace(result, id=id_of(result.workspace, replace(result.draft, identity=job.fingerprint)))
        result.insert(database, connection)
        url = result.draft.kind.url(result.id)
        return end_job(connection, id, status="succeeded", progress=1.0, result_id=result.id, result_url=url)


def fail(database: Database, id: str, problem: Document) -> bool:
    with database.transaction() as connection:
        return end_job(connection, id, status="failed", fingerprint=None, error=problem)


def piece_request(database: Database, id: str, number: int) -> Document | None:
    """None if the piece is done, or its job has ended."""
    rows = database.rows(sa.select(job_pieces.c.request).where(*_unfinished_piece(id, number)))
    return rows[0].request if rows else None


def finish_piece(
    database: Database, id: str, number: int, result: Bundle, after_last: Callable[[sa.Connection], None]
) -> None:
    data = result.encode()
    with database.transaction() as connection:
        # The lock puts the pieces' endings in a row, so that exactly one of them is the last.
        if not _lock_active(connection, id):
            return
        if not connection.execute(job_pieces.update().where(*_unfinished_piece(id, number)).values(data=data)).rowcount:
            return
        counts = sa.select(sa.func.count(job_pieces.c.data), sa.func.count()).where(job_pieces.c.job == id)
        done, total = connection.execute(counts).one()
        connection.execute(jobs.update().where(jobs.c.id == id).values(progress=PIECES_SHARE * done / total))
        if done == total:
            after_last(connection)


def piece_results(database: Database, id: str) -> Iterator[tuple[Document, Bundle]]:
    """Each piece's request and result, in order, loaded one at a time."""
    ours = job_pieces.c.job == id
    for (number,) in database.rows(sa.select(job_pieces.c.number).where(ours).order_by(job_pieces.c.number)):
        for row in database.rows(job_pieces.select().where(ours, job_pieces.c.number == number)):
            yield row.request, Bundle.decode(row.data)


def _lock_active(connection: sa.Connection, id: str) -> sa.Row[Any] | None:
    return connection.execute(jobs.select().where(jobs.c.id == id, IS_ACTIVE).with_for_update()).first()


def _unfinished_piece(id: str, number: int) -> tuple[sa.ColumnElement[bool], ...]:
    return job_pieces.c.job == id, job_pieces.c.number == number, job_pieces.c.data.is_(None)
