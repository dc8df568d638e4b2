"""The queue that DBOS keeps, in the same database as everything else."""

import sqlalchemy as sa
from dbos import DBOS, DBOSClient, EnqueueOptions

from mortalis.store.database import Database
from mortalis.store.jobs import Job, Submission, add_job
from mortalis.store.migrate import migrate
from mortalis.store.workspace import Workspace

# Jobs in flight are stored under these names. Changing one strands them.
APPLICATION = "mortalis"
APPLICATION_VERSION = "1"
QUEUE = "jobs"
WORKFLOW = "work"

# Lower goes first: a short fit waits for at most one piece of a long back-test.
_JOB_PRIORITY, _PIECE_PRIORITY = 1, 2


def prepare_database(url: str) -> Database:
    """Open the database, and bring our tables and the queue's up to date."""
    database = Database(url)
    migrate(database)
    DBOS.migrate(url)
    return database


def job_of(workflow_id: str) -> str:
    return workflow_id.partition("/")[0]


class JobQueue:
    def __init__(self, database: Database) -> None:
        self.client = DBOSClient(
            system_database_url=database.url,
            application_name=APPLICATION,
            system_database_pool_size=1,
            lazy=True,
            retry_connection_errors=False,
        )

    def submit(self, workspace: Workspace, submission: Submission) -> Job:
        def enqueue(connection: sa.Connection, job_id: str) -> None:
            for piece in range(len(submission.pieces)) or [None]:
                self.enqueue(connection, job_id, piece)

        return add_job(workspace, submission, enqueue)

    def enqueue(self, connection: sa.Connection, job_id: str, piece: int | None = None) -> None:
        """Queue a job, or one piece of it, when the caller's transaction commits."""
        options: EnqueueOptions = {
            "workflow_name": WORKFLOW,
            "queue_name": QUEUE,
            "app_version": APPLICATION_VERSION,
            "workflow_id": job_id if piece is None else f"{job_id}/{piece}",
            "priority": _JOB_PRIORITY if piece is None else _PIECE_PRIORITY,
        }
        self.client.enqueue_in_transaction(connection, options, job_id, piece)

    def close(self) -> None:
        self.client.destroy()
