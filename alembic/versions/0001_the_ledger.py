"""The ledger, driver states, models, keys, the audit log and jobs."""

import sqlalchemy as sa
from alembic import op

revision = "0001"
down_revision = None

KEY = sa.BigInteger().with_variant(sa.Integer(), "sqlite")
NAME = sa.String(128).with_variant(sa.String(128, collation="C"), "postgresql")
MOMENT = sa.DateTime(timezone=True)


def upgrade() -> None:
    op.create_table(
        "api_keys",
        sa.Column("id", sa.String(length=32), nullable=False),
        sa.Column("name", sa.Text(), nullable=False),
        sa.Column("secret_hash", sa.String(length=64), nullable=False),
        sa.Column("scopes", sa.String(length=64), nullable=False),
        sa.Column("created_at", MOMENT, nullable=False),
        sa.Column("revoked_at", MOMENT),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_api_keys")),
        sa.UniqueConstraint("secret_hash", name=op.f("uq_api_keys_secret_hash")),
    )
    op.create_table(
        "audit",
        sa.Column("pk", KEY, nullable=False),
        sa.Column("at", MOMENT, nullable=False),
        sa.Column("key_id", sa.String(length=32)),
        sa.Column("action", sa.String(length=32), nullable=False),
        sa.Column("driver_id", NAME),
        sa.Column("trip_id", NAME),
        sa.Column("detail", sa.Text()),
        sa.PrimaryKeyConstraint("pk", name=op.f("pk_audit")),
        sqlite_autoincrement=True,
    )
    op.create_index("ix_audit_driver_id_pk", "audit", ["driver_id", "pk"])

    op.create_table(
        "drivers",
        sa.Column("pk", KEY, nullable=False),
        sa.Column("driver_id", NAME, nullable=False),
        sa.PrimaryKeyConstraint("pk", name=op.f("pk_drivers")),
        sa.UniqueConstraint("driver_id", name=op.f("uq_drivers_driver_id")),
        sqlite_autoincrement=True,
    )
    op.create_table(
        "jobs",
        sa.Column("pk", KEY, nullable=False),
        sa.Column("id", sa.String(length=36), nullable=False),
        sa.Column("kind", sa.String(length=16), nullable=False),
        sa.Column("model_version", NAME, nullable=False),
        sa.Column("key_id", sa.String(length=32)),
        sa.Column("request", sa.JSON()),
        sa.Column("status", sa.String(length=16), nullable=False),
        sa.Column("stage", sa.String(length=32), nullable=False),
        sa.Column("done", sa.BigInteger(), nullable=False),
        sa.Column("total", sa.BigInteger(), nullable=False),
        sa.Column("result", sa.JSON()),
        sa.Column("error", sa.Text()),
        sa.Column("created_at", MOMENT, nullable=False),
        sa.Column("finished_at", MOMENT),
        sa.PrimaryKeyConstraint("pk", name=op.f("pk_jobs")),
        sa.UniqueConstraint("id", name=op.f("uq_jobs_id")),
    )
    op.create_index("ix_jobs_status", "jobs", ["status"])

    op.create_table(
        "models",
        sa.Column("pk", sa.Integer(), nullable=False),
        sa.Column("version", NAME, nullable=False),
        sa.Column("sha256", sa.String(length=64), nullable=False),
        sa.Column("state", sa.String(length=16), nullable=False),
        sa.Column("registered_at", MOMENT, nullable=False),
        sa.Column("artifact", sa.Text(), nullable=False),
        sa.PrimaryKeyConstraint("pk", name=op.f("pk_models")),
        sa.UniqueConstraint("version", name=op.f("uq_models_version")),
    )
    op.create_table(
        "workers",
        sa.Column("id", sa.String(length=36), nullable=False),
        sa.Column("beats", sa.BigInteger(), nullable=False),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_workers")),
    )
    op.create_table(
        "states",
        sa.Column("driver_pk", KEY, nullable=False),
        sa.Column("model_pk", sa.Integer(), nullable=False),
        sa.Column("trip_count", sa.Integer(), nullable=False),
        sa.Column("risk_index", sa.Double(), nullable=False),
        sa.Column("exposure", sa.BigInteger(), nullable=False),
        sa.Column("counts", sa.JSON(), nullable=False),
        sa.ForeignKeyConstraint(
            ["driver_pk"], ["drivers.pk"], name=op.f("fk_states_driver_pk"), ondelete="CASCADE"
        ),
        sa.ForeignKeyConstraint(["model_pk"], ["models.pk"], name=op.f("fk_states_model_pk")),
        sa.PrimaryKeyConstraint("driver_pk", "model_pk", name=op.f("pk_states")),
    )
    op.create_index(
        "ix_states_model_pk_risk_index_driver_pk", "states", ["model_pk", "risk_index", "driver_pk"]
    )

    op.create_table(
        "trips",
        sa.Column("pk", KEY, nullable=False),
        sa.Column("driver_pk", KEY, nullable=False),
        sa.Column("trip_id", NAME, nullable=False),
        sa.Column("started_at", MOMENT, nullable=False),
        sa.Column("received_at", MOMENT, nullable=False),
        sa.Column("label", sa.Text()),
        sa.Column("excluded", sa.Boolean()),
        sa.Column("exclusion_reason", sa.Text()),
        sa.Column("content_hash", sa.LargeBinary(), nullable=False),
        sa.ForeignKeyConstraint(
            ["driver_pk"], ["drivers.pk"], name=op.f("fk_trips_driver_pk"), ondelete="CASCADE"
        ),
        sa.PrimaryKeyConstraint("pk", name=op.f("pk_trips")),
        sa.UniqueConstraint("driver_pk", "trip_id", name=op.f("uq_trips_driver_pk_trip_id")),
        sqlite_autoincrement=True,
    )
    op.create_index("ix_trips_driver_pk_started_at_trip_id", "trips", ["driver_pk", "started_at", "trip_id"])

    op.create_table(
        "scores",
        sa.Column("trip_pk", KEY, nullable=False),
        sa.Column("model_pk", sa.Integer(), nullable=False),
        sa.Column("status", sa.String(length=16), nullable=False),
        sa.Column("counted", sa.Boolean(), nullable=False),
        sa.Column("started_at", MOMENT, nullable=False),
        sa.Column("risk_index", sa.Double(), nullable=False),
        sa.Column("exposure", sa.BigInteger(), nullable=False),
        sa.Column("counts", sa.JSON(), nullable=False),
        sa.Column("document", sa.LargeBinary(), nullable=False),
        sa.ForeignKeyConstraint(["model_pk"], ["models.pk"], name=op.f("fk_scores_model_pk")),
        sa.ForeignKeyConstraint(
            ["trip_pk"], ["trips.pk"], name=op.f("fk_scores_trip_pk"), ondelete="CASCADE"
        ),
        sa.PrimaryKeyConstraint("trip_pk", "model_pk", name=op.f("pk_scores")),
    )
    op.create_index("ix_scores_model_pk_risk_index_trip_pk", "scores", ["model_pk", "risk_index", "trip_pk"])
    op.create_index("ix_scores_model_pk_started_at_trip_pk", "scores", ["model_pk", "started_at", "trip_pk"])
    op.create_index(
        "ix_scores_model_pk_status_started_at_trip_pk",
        "scores",
        ["model_pk", "status", "started_at", "trip_pk"],
    )

    op.create_table(
        "signals",
        sa.Column("trip_pk", KEY, nullable=False),
        sa.Column("packed", sa.LargeBinary(), nullable=False),
        sa.ForeignKeyConstraint(
            ["trip_pk"], ["trips.pk"], name=op.f("fk_signals_trip_pk"), ondelete="CASCADE"
        ),
        sa.PrimaryKeyConstraint("trip_pk", name=op.f("pk_signals")),
    )
    if op.get_bind().dialect.name == "postgresql":
        # Signals arrive compressed, so Postgres need not try again.
        op.execute("ALTER TABLE signals ALTER COLUMN packed SET STORAGE EXTERNAL")
