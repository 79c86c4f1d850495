"""API keys, the audit log and the record of erasures."""

import sqlalchemy as sa

from .base import KEY, NAME, Moment, metadata

api_keys = sa.Table(
    "api_keys",
    metadata,
    sa.Column("id", sa.String(32), primary_key=True),
    sa.Column("name", sa.Text, nullable=False),
    sa.Column("secret_hash", sa.String(64), nullable=False, unique=True),
    sa.Column("scopes", sa.String(64), nullable=False),
    sa.Column("created_at", Moment, nullable=False),
    sa.Column("revoked_at", Moment),
    sa.Column("expires_at", Moment),
)

audit = sa.Table(
    "audit",
    metadata,
    sa.Column("pk", KEY, primary_key=True),
    sa.Column("at", Moment, nullable=False),
    sa.Column("key_id", sa.String(32)),
    sa.Column("action", sa.String(32), nullable=False),
    sa.Column("driver_id", NAME),
    sa.Column("trip_id", NAME),
    sa.Column("detail", sa.Text),
    sa.Index(None, "driver_id", "pk"),
    sqlite_autoincrement=True,
)

# One row an erasure. It names the driver by a keyed hash of its id, and by nothing else.
erasures = sa.Table(
    "erasures",
    metadata,
    sa.Column("pk", KEY, primary_key=True),
    sa.Column("driver_hash", sa.LargeBinary, nullable=False, index=True),
    sa.Column("erased_at", Moment, nullable=False),
    sa.Column("key_id", sa.String(32), nullable=False),
    sa.Column("blocked", sa.Boolean, nullable=False),
)

# One row, made by its migration: the key of those hashes. It travels with a backup, so blocks survive a restore.
erasure_key = sa.Table(
    "erasure_key",
    metadata,
    sa.Column("pk", sa.Integer, primary_key=True, autoincrement=False),
    sa.Column("secret", sa.LargeBinary, nullable=False),
)
