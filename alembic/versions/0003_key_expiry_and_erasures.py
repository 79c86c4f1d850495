"""Keys that expire, and the record of erasures."""

import secrets

import sqlalchemy as sa
from alembic import op

revision = "0003"
down_revision = "0002"

KEY = sa.BigInteger().with_variant(sa.Integer(), "sqlite")
MOMENT = sa.DateTime(timezone=True)


def upgrade() -> None:
    op.add_column("api_keys", sa.Column("expires_at", MOMENT))
    op.create_table(
        "erasures",
        sa.Column("pk", KEY, nullable=False),
        sa.Column("driver_hash", sa.LargeBinary(), nullable=False),
        sa.Column("erased_at", MOMENT, nullable=False),
        sa.Column("key_id", sa.String(length=32), nullable=False),
        sa.Column("blocked", sa.Boolean(), nullable=False),
        sa.PrimaryKeyConstraint("pk", name=op.f("pk_erasures")),
    )
    op.create_index(op.f("ix_erasures_driver_hash"), "erasures", ["driver_hash"])
    erasure_key = op.create_table(
        "erasure_key",
        sa.Column("pk", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("secret", sa.LargeBinary(), nullable=False),
        sa.PrimaryKeyConstraint("pk", name=op.f("pk_erasure_key")),
    )
    op.bulk_insert(erasure_key, [{"pk": 1, "secret": secrets.token_bytes(32)}])
