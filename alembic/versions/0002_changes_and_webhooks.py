"""The change feed, webhooks and their deliveries."""

import secrets
from datetime import UTC, datetime

import sqlalchemy as sa
from alembic import op

revision = "0002"
down_revision = "0001"

KEY = sa.BigInteger().with_variant(sa.Integer(), "sqlite")
NAME = sa.String(128).with_variant(sa.String(128, collation="C"), "postgresql")
MOMENT = sa.DateTime(timezone=True)


def upgrade() -> None:
    op.create_table(
        "changes",
        sa.Column("pk", KEY, nullable=False),
        sa.Column("sequence", sa.BigInteger()),
        sa.Column("id", sa.Uuid(), nullable=False),
        sa.Column("type", sa.String(length=32), nullable=False),
        sa.Column("at", MOMENT, nullable=False),
        sa.Column("driver_id", NAME),
        sa.Column("details", sa.LargeBinary(), nullable=False),
        sa.PrimaryKeyConstraint("pk", name=op.f("pk_changes")),
        sqlite_autoincrement=True,
    )
    op.create_index("ix_changes_driver_id", "changes", ["driver_id"])
    _partial_index("ix_changes_sequence", "changes", ["sequence"], "sequence IS NOT NULL", unique=True)
    _partial_index("ix_changes_unnumbered", "changes", ["pk"], "sequence IS NULL")

    batches = op.create_table(
        "change_batches",
        sa.Column("last_sequence", sa.BigInteger(), autoincrement=False, nullable=False),
        sa.Column("token", sa.String(length=16), nullable=False),
        sa.Column("at", MOMENT, nullable=False),
        sa.PrimaryKeyConstraint("last_sequence", name=op.f("pk_change_batches")),
    )
    # A feed that starts above 0 lacks earlier changes, as it does once some have expired.
    has_trips = op.get_bind().execute(sa.text("SELECT 1 FROM trips LIMIT 1")).first() is not None
    start = {"last_sequence": int(has_trips), "token": secrets.token_hex(8), "at": datetime.now(UTC)}
    op.bulk_insert(batches, [start])

    op.create_table(
        "webhooks",
        sa.Column("pk", KEY, nullable=False),
        sa.Column("id", sa.String(length=32), nullable=False),
        sa.Column("url", sa.Text(), nullable=False),
        sa.Column("types", sa.JSON()),
        sa.Column("enabled", sa.Boolean(), nullable=False),
        sa.Column("secret", sa.String(length=64), nullable=False),
        sa.Column("old_secrets", sa.JSON(), nullable=False),
        sa.Column("created_at", MOMENT, nullable=False),
        sa.PrimaryKeyConstraint("pk", name=op.f("pk_webhooks")),
        sa.UniqueConstraint("id", name=op.f("uq_webhooks_id")),
        sqlite_autoincrement=True,
    )
    op.create_table(
        "deliveries",
        sa.Column("webhook_pk", KEY, nullable=False),
        sa.Column("change_pk", KEY, nullable=False),
        sa.Column("status", sa.String(length=16), nullable=False),
        sa.Column("failures", sa.Integer(), nullable=False),
        sa.Column("next_attempt_at", MOMENT),
        sa.Column("attempts", sa.JSON(), nullable=False),
        sa.ForeignKeyConstraint(
            ["webhook_pk"], ["webhooks.pk"], name=op.f("fk_deliveries_webhook_pk"), ondelete="CASCADE"
        ),
        sa.ForeignKeyConstraint(
            ["change_pk"], ["changes.pk"], name=op.f("fk_deliveries_change_pk"), ondelete="CASCADE"
        ),
        sa.PrimaryKeyConstraint("webhook_pk", "change_pk", name=op.f("pk_deliveries")),
    )
    op.create_index("ix_deliveries_change_pk", "deliveries", ["change_pk"])
    op.create_index(
        "ix_deliveries_webhook_pk_status_next_attempt_at_change_pk",
        "deliveries",
        ["webhook_pk", "status", "next_attempt_at", "change_pk"],
    )


def _partial_index(name: str, table: str, columns: list[str], where: str, *, unique: bool = False) -> None:
    condition = sa.text(where)
    op.create_index(name, table, columns, unique=unique, postgresql_where=condition, sqlite_where=condition)
