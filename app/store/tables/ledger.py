"""Drivers, their trips with signals and digests, and their scores, states and totals under each model."""

import sqlalchemy as sa

from .base import KEY, NAME, Moment, metadata

SCORE_BANDS = 10


def _partial_index(column: str, condition: str) -> sa.Index:
    return sa.Index(None, column, postgresql_where=sa.text(condition), sqlite_where=sa.text(condition))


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
    sa.Column("policy_id", NAME),
    sa.Column("vehicle_id", NAME),
    sa.Column("device", NAME),
    # Equal for trips with the same samples. It and `busy_until` are null until a trip of 0.1.0 is examined.
    sa.Column("fingerprint", sa.BigInteger),
    # The trip's end, less the few seconds by which two trips may overlap without a warning.
    sa.Column("busy_until", Moment),
    sa.Column("overlapping", sa.Boolean, nullable=False, server_default=sa.false()),
    sa.Column("signal_deleted_at", Moment),
    sa.UniqueConstraint("driver_pk", "trip_id"),
    sa.Index(None, "driver_pk", "started_at", "trip_id"),
    sa.Index(None, "driver_pk", "fingerprint"),
    _partial_index("policy_id", "policy_id IS NOT NULL"),
    _partial_index("vehicle_id", "vehicle_id IS NOT NULL"),
    _partial_index("received_at", "signal_deleted_at IS NULL"),
    sqlite_autoincrement=True,
)

signals = sa.Table(
    "signals",
    metadata,
    sa.Column("trip_pk", KEY, sa.ForeignKey("trips.pk", ondelete="CASCADE"), primary_key=True),
    sa.Column("packed", sa.LargeBinary, nullable=False),
)

# A digest never changes: newer cleaning rules add another, so the scores made from this one stay as they are.
digests = sa.Table(
    "digests",
    metadata,
    sa.Column("trip_pk", KEY, sa.ForeignKey("trips.pk", ondelete="CASCADE"), primary_key=True),
    sa.Column("recipe_key", sa.String(16), primary_key=True),
    sa.Column("rules_version", sa.SmallInteger, primary_key=True, autoincrement=False),
    sa.Column("content", sa.LargeBinary, nullable=False),
    # The positions of its events. They are deleted with the signal.
    sa.Column("places", sa.LargeBinary),
)

scores = sa.Table(
    "scores",
    metadata,
    sa.Column("trip_pk", KEY, sa.ForeignKey("trips.pk", ondelete="CASCADE"), primary_key=True),
    sa.Column("model_pk", sa.Integer, sa.ForeignKey("models.pk"), primary_key=True),
    # As clients see it: the worse of `signal_status` and what the driver's other trips show.
    sa.Column("status", sa.String(16), nullable=False),
    sa.Column("counted", sa.Boolean, nullable=False),
    # A copy of the trip's, so that one index serves a model's trips by date.
    sa.Column("started_at", Moment, nullable=False),
    sa.Column("risk_index", sa.Double, nullable=False),
    sa.Column("exposure", sa.BigInteger, nullable=False),
    sa.Column("counts", sa.JSON, nullable=False),
    # The whole score. It is empty if `recipe_key` is set: the score then follows from that digest.
    sa.Column("document", sa.LargeBinary, nullable=False),
    sa.Column("recipe_key", sa.String(16)),
    sa.Column("rules_version", sa.SmallInteger, nullable=False, server_default="1"),
    sa.Column("signal_status", sa.String(16), nullable=False, server_default="ok"),
    sa.Column("duplicate", sa.Boolean, nullable=False, server_default=sa.false()),
    sa.Column("scored_seconds", sa.Double, nullable=False, server_default="0"),
    sa.Column("distance_km", sa.Double),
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
    # What the driver adds to `totals`, if it has a trip that counts.
    sa.Column("band", sa.SmallInteger, nullable=False, server_default="0"),
    sa.Column("scaled_relativity", sa.BigInteger, nullable=False, server_default="0"),
    sa.Index(None, "model_pk", "risk_index", "driver_pk"),
)

# A model's rows sum to its whole book. One row alone means nothing, and may be negative.
totals = sa.Table(
    "totals",
    metadata,
    sa.Column("pk", sa.Integer, primary_key=True),
    sa.Column("model_pk", sa.Integer, sa.ForeignKey("models.pk"), nullable=False),
    sa.Column("counted_trips", sa.BigInteger, nullable=False),
    sa.Column("suspect_trips", sa.BigInteger, nullable=False),
    sa.Column("scaled_relativity", sa.BigInteger, nullable=False),
    *(sa.Column(f"band_{band}", sa.BigInteger, nullable=False) for band in range(SCORE_BANDS)),
)
