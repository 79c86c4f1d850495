"""The schema. Every change here needs a migration in alembic/versions."""

from datetime import UTC, datetime

import sqlalchemy as sa

metadata = sa.MetaData(
    naming_convention={
        "pk": "pk_%(table_name)s",
        "uq": "uq_%(table_name)s_%(column_0_N_name)s",
        "ix": "ix_%(table_name)s_%(column_0_N_name)s",
        "fk": "fk_%(table_name)s_%(column_0_name)s",
    }
)


class Moment(sa.TypeDecorator[datetime]):
    """A time in UTC. SQLite keeps no offset, so it is dropped on the way in and put back on the way out."""

    impl = sa.DateTime(timezone=True)
    cache_ok = True

    def process_bind_param(self, value: datetime | None, dialect: sa.Dialect) -> datetime | None:
        return value and value.astimezone(UTC)

    def process_result_value(self, value: datetime | None, dialect: sa.Dialect) -> datetime | None:
        return value and (value.astimezone(UTC) if value.tzinfo else value.replace(tzinfo=UTC))


# SQLite numbers rows by itself only in a column declared INTEGER.
_Key = sa.BigInteger().with_variant(sa.Integer(), "sqlite")
# Byte order, as in SQLite and Python, so that sorting and locking agree everywhere.
_Name = sa.String(128).with_variant(sa.String(128, collation="C"), "postgresql")

models = sa.Table(
    "models",
    metadata,
    sa.Column("pk", sa.Integer, primary_key=True),
    sa.Column("version", _Name, nullable=False, unique=True),
    sa.Column("sha256", sa.String(64), nullable=False),
    sa.Column("state", sa.String(16), nullable=False),
    sa.Column("registered_at", Moment, nullable=False),
    sa.Column("artifact", sa.Text, nullable=False),
)

# Keys are never used twice, so a job that holds one cannot mistake a new row for an erased one.
drivers = sa.Table(
    "drivers",
    metadata,
    sa.Column("pk", _Key, primary_key=True),
    sa.Column("driver_id", _Name, nullable=False, unique=True),
    sqlite_autoincrement=True,
)

trips = sa.Table(
    "trips",
    metadata,
    sa.Column("pk", _Key, primary_key=True),
    sa.Column("driver_pk", _Key, sa.ForeignKey("drivers.pk", ondelete="CASCADE"), nullable=False),
    sa.Column("trip_id", _Name, nullable=False),
    sa.Column("started_at", Moment, nullable=False),
    sa.Column("received_at", Moment, nullable=False),
    sa.Column("label", sa.Text),
    # The insurer's word. While it is null, the trip counts unless the model finds it suspect.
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
    sa.Column("trip_pk", _Key, sa.ForeignKey("trips.pk", ondelete="CASCADE"), primary_key=True),
    sa.Column("packed", sa.LargeBinary, nullable=False),
)

scores = sa.Table(
    "scores",
    metadata,
    sa.Column("trip_pk", _Key, sa.ForeignKey("trips.pk", ondelete="CASCADE"), primary_key=True),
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
    sa.Column("driver_pk", _Key, sa.ForeignKey("drivers.pk", ondelete="CASCADE"), primary_key=True),
    sa.Column("model_pk", sa.Integer, sa.ForeignKey("models.pk"), primary_key=True),
    sa.Column("trip_count", sa.Integer, nullable=False),
    sa.Column("risk_index", sa.Double, nullable=False),
    sa.Column("exposure", sa.BigInteger, nullable=False),
    sa.Column("counts", sa.JSON, nullable=False),
    sa.Index(None, "model_pk", "risk_index", "driver_pk"),
)

api_keys = sa.Table(
    "api_keys",
    metadata,
    sa.Column("id", sa.String(32), primary_key=True),
    sa.Column("name", sa.Text, nullable=False),
    sa.Column("secret_hash", sa.String(64), nullable=False, unique=True),
    sa.Column("scopes", sa.String(64), nullable=False),
    sa.Column("created_at", Moment, nullable=False),
    sa.Column("revoked_at", Moment),
)

audit = sa.Table(
    "audit",
    metadata,
    sa.Column("pk", _Key, primary_key=True),
    sa.Column("at", Moment, nullable=False),
    sa.Column("key_id", sa.String(32)),
    sa.Column("action", sa.String(32), nullable=False),
    sa.Column("driver_id", _Name),
    sa.Column("trip_id", _Name),
    sa.Column("detail", sa.Text),
    sa.Index(None, "driver_id", "pk"),
    sqlite_autoincrement=True,
)

# What clients see of a job. The engine that runs it keeps tables of its own. Neither holds a driver's id.
jobs = sa.Table(
    "jobs",
    metadata,
    sa.Column("pk", _Key, primary_key=True),
    sa.Column("id", sa.String(36), nullable=False, unique=True),
    sa.Column("kind", sa.String(16), nullable=False),
    sa.Column("model_version", _Name, nullable=False),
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
