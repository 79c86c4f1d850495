"""The change feed, and the webhooks that are fed from it."""

import sqlalchemy as sa

from .base import KEY, NAME, Moment, metadata

_NUMBERED, _UNNUMBERED = sa.text("sequence IS NOT NULL"), sa.text("sequence IS NULL")

changes = sa.Table(
    "changes",
    metadata,
    sa.Column("pk", KEY, primary_key=True),
    # Its place in the feed, given after it has committed. See `store.changes`.
    sa.Column("sequence", sa.BigInteger),
    sa.Column("id", sa.Uuid, nullable=False),
    sa.Column("type", sa.String(32), nullable=False),
    sa.Column("at", Moment, nullable=False),
    # The one place that may name a driver, so that an erasure finds every mention.
    sa.Column("driver_id", NAME, index=True),
    sa.Column("details", sa.LargeBinary, nullable=False),
    sa.Index(None, "sequence", unique=True, postgresql_where=_NUMBERED, sqlite_where=_NUMBERED),
    sa.Index("ix_changes_unnumbered", "pk", postgresql_where=_UNNUMBERED, sqlite_where=_UNNUMBERED),
    sqlite_autoincrement=True,
)

# One row each time that changes are numbered. The oldest row marks where the kept changes begin.
change_batches = sa.Table(
    "change_batches",
    metadata,
    sa.Column("last_sequence", sa.BigInteger, primary_key=True, autoincrement=False),
    # Random. Cursors carry it, which shows when one comes from a history that this database has lost.
    sa.Column("token", sa.String(16), nullable=False),
    sa.Column("at", Moment, nullable=False),
)

webhooks = sa.Table(
    "webhooks",
    metadata,
    sa.Column("pk", KEY, primary_key=True),
    sa.Column("id", sa.String(32), nullable=False, unique=True),
    sa.Column("url", sa.Text, nullable=False),
    sa.Column("types", sa.JSON(none_as_null=True)),
    sa.Column("enabled", sa.Boolean, nullable=False),
    # Signing needs the secrets themselves, so they cannot be hashed as API keys are.
    sa.Column("secret", sa.String(64), nullable=False),
    sa.Column("old_secrets", sa.JSON, nullable=False),
    sa.Column("created_at", Moment, nullable=False),
    sqlite_autoincrement=True,
)

# It holds nothing of the change or of the receiver's answer, and goes when its change is erased or expires.
deliveries = sa.Table(
    "deliveries",
    metadata,
    sa.Column("webhook_pk", KEY, sa.ForeignKey("webhooks.pk", ondelete="CASCADE"), primary_key=True),
    sa.Column(
        "change_pk", KEY, sa.ForeignKey("changes.pk", ondelete="CASCADE"), primary_key=True, index=True
    ),
    sa.Column("status", sa.String(16), nullable=False),
    # Since it was queued or last replayed.
    sa.Column("failures", sa.Integer, nullable=False),
    # While a worker is sending it, the time after which another may.
    sa.Column("next_attempt_at", Moment),
    sa.Column("attempts", sa.JSON, nullable=False),
    sa.Index(None, "webhook_pk", "status", "next_attempt_at", "change_pk"),
)
