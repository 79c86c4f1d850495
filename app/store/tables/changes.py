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
    sa.Column("details", sa.Text, nullable=False),
    sa.Index(None, "sequence", unique=True, postgresql_where=_NUMBERED, sqlite_where=_NUMBERED),
    sa.Index("ix_changes_unnumbered", "pk", postgresql_where=_UNNUMBERED, sqlite_where=_UNNUMBERED),
    sqlite_autoincrement=True,
)
