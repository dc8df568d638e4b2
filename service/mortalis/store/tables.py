"""The tables. A change here needs a migration."""

import sqlalchemy as sa

metadata = sa.MetaData(
    naming_convention={
        "pk": "%(table_name)s_pk",
        "fk": "%(table_name)s_%(column_0_name)s_fk",
        "uq": "%(table_name)s_%(column_0_name)s_uq",
        "ix": "%(table_name)s_%(column_0_name)s_ix",
    }
)

# Times are seconds since 1970, which both databases store and compare alike.

resources = sa.Table(
    "resources",
    metadata,
    sa.Column("id", sa.Text, primary_key=True),
    sa.Column("workspace", sa.Text, nullable=False),
    sa.Column("kind", sa.Text, nullable=False),
    sa.Column("name", sa.Text),
    sa.Column("created_at", sa.Double, nullable=False),
    sa.Column("document", sa.JSON, nullable=False),
    sa.Index(None, "workspace", "kind", "created_at"),
)

parts = sa.Table(
    "parts",
    metadata,
    sa.Column("resource", sa.ForeignKey("resources.id", ondelete="CASCADE"), primary_key=True),
    sa.Column("role", sa.Text, primary_key=True),
    sa.Column("population", sa.Text, primary_key=True),
    sa.Column("sex", sa.Text, primary_key=True),
    sa.Column("data", sa.LargeBinary, nullable=False),
)

# The foreign key on `rests_on`, here and in `job_links`, is what settles a race between a delete and a use.
links = sa.Table(
    "links",
    metadata,
    sa.Column("resource", sa.ForeignKey("resources.id", ondelete="CASCADE"), primary_key=True),
    sa.Column("rests_on", sa.ForeignKey("resources.id"), primary_key=True, index=True),
)

jobs = sa.Table(
    "jobs",
    metadata,
    sa.Column("id", sa.Text, primary_key=True),
    sa.Column("workspace", sa.Text, nullable=False),
    sa.Column("kind", sa.Text, nullable=False),
    # Null once the job can no longer answer the same request: it failed, was cancelled, or its result was deleted.
    sa.Column("fingerprint", sa.Text, unique=True),
    sa.Column("request", sa.JSON, nullable=False),
    sa.Column("status", sa.Text, nullable=False, index=True),
    sa.Column("progress", sa.Double, nullable=False),
    sa.Column("result_id", sa.Text, index=True),
    sa.Column("result_url", sa.Text),
    sa.Column("error", sa.JSON(none_as_null=True)),
    sa.Column("created_at", sa.Double, nullable=False),
    sa.Column("started_at", sa.Double),
    sa.Column("finished_at", sa.Double),
    sa.Index(None, "workspace", "created_at"),
)

# A job's links and pieces last only until it ends.
job_links = sa.Table(
    "job_links",
    metadata,
    sa.Column("job", sa.ForeignKey("jobs.id", ondelete="CASCADE"), primary_key=True),
    sa.Column("rests_on", sa.ForeignKey("resources.id"), primary_key=True, index=True),
)

job_pieces = sa.Table(
    "job_pieces",
    metadata,
    sa.Column("job", sa.ForeignKey("jobs.id", ondelete="CASCADE"), primary_key=True),
    sa.Column("number", sa.Integer, primary_key=True),
    sa.Column("request", sa.JSON, nullable=False),
    sa.Column("data", sa.LargeBinary),
)

workers = sa.Table(
    "workers",
    metadata,
    sa.Column("id", sa.Text, primary_key=True),
    sa.Column("heartbeat", sa.Double, nullable=False),
)

api_keys = sa.Table(
    "api_keys",
    metadata,
    sa.Column("id", sa.Text, primary_key=True),
    sa.Column("digest", sa.Text, nullable=False, unique=True),
    sa.Column("name", sa.Text, nullable=False),
    sa.Column("workspace", sa.Text, nullable=False),
    sa.Column("writable", sa.Boolean, nullable=False),
    sa.Column("created_at", sa.Double, nullable=False),
    sa.Column("revoked_at", sa.Double),
)
