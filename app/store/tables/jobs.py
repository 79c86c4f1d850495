"""Jobs, and the workers that run them."""

import sqlalchemy as sa

from .base import KEY, NAME, Moment, metadata

# What clients see of a job. The engine that runs it keeps tables of its own. Neither holds a driver's id.
jobs = sa.Table(
    "jobs",
    metadata,
    sa.Column("pk", KEY, primary_key=True),
    sa.Column("id", sa.String(36), nullable=False, unique=True),
    # Clients see this as the job's `type`.
    sa.Column("kind", sa.String(16), nullable=False),
    sa.Column("model_version", NAME, nullable=False),
    sa.Column("key_id", sa.String(32)),
    sa.Column("request", sa.JSON),
    sa.Column("status", sa.String(16), nullable=False, index=True),
    sa.Column("stage", sa.String(32), nullable=False),
    sa.Column("done", sa.BigInteger, nullable=False),
    sa.Column("total", sa.BigInteger, nullable=False),
    sa.Column("result", sa.JSON),
    sa.Column("error", sa.Text),
    sa.Column("created_at", Moment, nullable=False),
    sa.Column("finished_at", Moment),
)

workers = sa.Table(
    "workers",
    metadata,
    sa.Column("id", sa.String(36), primary_key=True),
    sa.Column("beats", sa.BigInteger, nullable=False),
)
