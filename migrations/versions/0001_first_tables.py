"""Resources and their parts, jobs, workers and keys."""

import sqlalchemy as sa
from alembic import op

revision = "0001"
down_revision = None


def upgrade() -> None:
    _resources()
    _jobs()
    op.create_table(
        "workers", sa.Column("id", sa.Text, primary_key=True), sa.Column("heartbeat", sa.Double, nullable=False)
    )
    op.create_table(
        "api_keys",
        sa.Column("id", sa.Text, primary_key=True),
        sa.Column("digest", sa.Text, nullable=False, unique=True),
        sa.Column("name", sa.Text, nullable=False),
        sa.Column("workspace", sa.Text, nullable=False),
        sa.Column("writable", sa.Boolean, nullable=False),
        sa.Column("created_at", sa.Double, nullable=False),
        sa.Column("revoked_at", sa.Double),
    )


def _resources() -> None:
    op.create_table(
        "resources",
        sa.Column("id", sa.Text, primary_key=True),
        sa.Column("workspace", sa.Text, nullable=False),
        sa.Column("kind", sa.Text, nullable=False),
        sa.Column("name", sa.Text),
        sa.Column("created_at", sa.Double, nullable=False),
        sa.Column("document", sa.JSON, nullable=False),
        sa.Index("resources_workspace_ix", "workspace", "kind", "created_at"),
    )
    op.create_table(
        "parts",
        sa.Column("resource", sa.Text, sa.ForeignKey("resources.id", ondelete="CASCADE"), primary_key=True),
        sa.Column("role", sa.Text, primary_key=True),
        sa.Column("population", sa.Text, primary_key=True),
        sa.Column("sex", sa.Text, primary_key=True),
        sa.Column("data", sa.LargeBinary, nullable=False),
    )
    if op.get_bind().dialect.name == "postgresql":
        # Random draws do not compress, and trying costs more than writing them.
        op.execute("ALTER TABLE parts ALTER COLUMN data SET STORAGE EXTERNAL")
    op.create_table(
        "links",
        sa.Column("resource", sa.Text, sa.ForeignKey("resources.id", ondelete="CASCADE"), primary_key=True),
        sa.Column("rests_on", sa.Text, sa.ForeignKey("resources.id"), primary_key=True, index=True),
    )


def _jobs() -> None:
    op.create_table(
        "jobs",
        sa.Column("id", sa.Text, primary_key=True),
        sa.Column("workspace", sa.Text, nullable=False),
        sa.Column("kind", sa.Text, nullable=False),
        sa.Column("fingerprint", sa.Text, unique=True),
        sa.Column("request", sa.JSON, nullable=False),
        sa.Column("status", sa.Text, nullable=False, index=True),
        sa.Column("progress", sa.Double, nullable=False),
        sa.Column("result_id", sa.Text, index=True),
        sa.Column("result_url", sa.Text),
        sa.Column("error", sa.JSON),
        sa.Column("created_at", sa.Double, nullable=False),
        sa.Column("started_at", sa.Double),
        sa.Column("finished_at", sa.Double),
        sa.Index("jobs_workspace_ix", "workspace", "created_at"),
    )
    op.create_table(
        "job_links",
        sa.Column("job", sa.Text, sa.ForeignKey("jobs.id", ondelete="CASCADE"), primary_key=True),
        sa.Column("rests_on", sa.Text, sa.ForeignKey("resources.id"), primary_key=True, index=True),
    )
    op.create_table(
        "job_pieces",
        sa.Column("job", sa.Text, sa.ForeignKey("jobs.id", ondelete="CASCADE"), primary_key=True),
        sa.Column("number", sa.Integer, primary_key=True),
        sa.Column("request", sa.JSON, nullable=False),
        sa.Column("data", sa.LargeBinary),
    )
