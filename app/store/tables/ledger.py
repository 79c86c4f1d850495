"""Drivers, their trips and signals, and their scores and states under each model."""

import sqlalchemy as sa

from .base import KEY, NAME, Moment, metadata

# Keys are never used twice, so a job that holds one cannot mistake a new row for an erased one.
drivers = sa.Table(
    "drivers",
    metadata,
    sa.Column("pk", KEY, primary_key=True),
    sa.Column("driver_id", NAME, nullable=False, unique=True),
    sqlite_autoincrement=True,
)

trips = sa.Table(
    "trips",
    metadata,
    sa.Column("pk", KEY, primary_key=True),
    sa.Column("driver_pk", KEY, sa.ForeignKey("drivers.pk", ondelete="CASCADE"), nullable=False),
    sa.Column("trip_id", NAME, nullable=False),
    sa.Column("started_at", Moment, nullable=False),
    sa.Column("received_at", Moment, nullable=False),
    sa.Column("label", sa.Text),
    # A manual exclusion or inclusion. While it is null, the trip counts unless the model finds it suspect.
    sa.Column("excluded", sa.Boolean),
    sa.Column("exclusion_reason", sa.Text),
    # Of the upload as it came, so that a retry is still known after a correction.
    sa.Column("content_hash", sa.LargeBinary, nullable=False),
    sa.UniqueConstraint("driver_pk", "trip_id"),
    sa.Index(None, "driver_pk", "started_at", "trip_id"),
    sqlite_autoincrement=True,
)

signals = sa.Table(
    "signals",
    metadata,
    sa.Column("trip_pk", KEY, sa.ForeignKey("trips.pk", ondelete="CASCADE"), primary_key=True),
    sa.Column("packed", sa.LargeBinary, nullable=False),
)

scores = sa.Table(
    "scores",
    metadata,
    sa.Column("trip_pk", KEY, sa.ForeignKey("trips.pk", ondelete="CASCADE"), primary_key=True),
    sa.Column("model_pk", sa.Integer, sa.ForeignKey("models.pk"), primary_key=True),
    sa.Column("status", sa.String(16), nullable=False),
    sa.Column("counted", sa.Boolean, nullable=False),
    # A copy of the trip's, so that one index serves a model's trips by date.
    sa.Column("started_at", Moment, nullable=False),
    sa.Column("risk_index", sa.Double, nullable=False),
    sa.Column("exposure", sa.BigInteger, nullable=False),
    sa.Column("counts", sa.JSON, nullable=False),
    sa.Column("document", sa.LargeBinary, nullable=False),
    sa.Index(None, "model_pk", "risk_index", "trip_pk"),
    sa.Index(None, "model_pk", "started_at", "trip_pk"),
    sa.Index(None, "model_pk", "status", "started_at", "trip_pk"),
)

# A row is always the sum of the counted scores of its driver and model.
states = sa.Table(
    "states",
    metadata,
    sa.Column("driver_pk", KEY, sa.ForeignKey("drivers.pk", ondelete="CASCADE"), primary_key=True),
    sa.Column("model_pk", sa.Integer, sa.ForeignKey("models.pk"), primary_key=True),
    sa.Column("trip_count", sa.Integer, nullable=False),
    sa.Column("risk_index", sa.Double, nullable=False),
    sa.Column("exposure", sa.BigInteger, nullable=False),
    sa.Column("counts", sa.JSON, nullable=False),
    sa.Index(None, "model_pk", "risk_index", "driver_pk"),
)
