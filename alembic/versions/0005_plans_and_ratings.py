"""Rating plans, ratings and rated drivers."""

import sqlalchemy as sa
from alembic import op

revision = "0005"
down_revision = "0004"

NAME = sa.String(128).with_variant(sa.String(128, collation="C"), "postgresql")
MOMENT = sa.DateTime(timezone=True)


def upgrade() -> None:
    op.create_table(
        "plans",
        sa.Column("pk", sa.Integer(), nullable=False),
        sa.Column("version", NAME, nullable=False),
        sa.Column("sha256", sa.String(length=64), nullable=False),
        sa.Column("registered_at", MOMENT, nullable=False),
        sa.Column("artifact", sa.Text(), nullable=False),
        sa.PrimaryKeyConstraint("pk", name=op.f("pk_plans")),
        sa.UniqueConstraint("version", name=op.f("uq_plans_version")),
    )
    op.create_table(
        "ratings",
        sa.Column("pk", sa.Integer(), nullable=False),
        sa.Column("rating_id", NAME, nullable=False),
        sa.Column("period_start", MOMENT, nullable=False),
        sa.Column("period_end", MOMENT, nullable=False),
        sa.Column("model_pk", sa.Integer(), nullable=False),
        sa.Column("plan_pk", sa.Integer()),
        sa.Column("job_id", sa.String(length=36), nullable=False),
        sa.Column("attempt", sa.Integer(), nullable=False),
        sa.Column("as_of", MOMENT),
        sa.Column("sealed_at", MOMENT),
        sa.Column("totals", sa.Text()),
        sa.ForeignKeyConstraint(["model_pk"], ["models.pk"], name=op.f("fk_ratings_model_pk")),
        sa.ForeignKeyConstraint(["plan_pk"], ["plans.pk"], name=op.f("fk_ratings_plan_pk")),
        sa.PrimaryKeyConstraint("pk", name=op.f("pk_ratings")),
        sa.UniqueConstraint("job_id", name=op.f("uq_ratings_job_id")),
        sa.UniqueConstraint("rating_id", name=op.f("uq_ratings_rating_id")),
    )
    op.create_table(
        "rated_drivers",
        sa.Column("rating_pk", sa.Integer(), nullable=False),
        sa.Column("driver_id", NAME, nullable=False),
        sa.Column("revision", sa.Integer(), nullable=False),
        sa.Column("document", sa.LargeBinary(), nullable=False),
        sa.Column("trips", sa.LargeBinary(), nullable=False),
        sa.ForeignKeyConstraint(["rating_pk"], ["ratings.pk"], name=op.f("fk_rated_drivers_rating_pk")),
        sa.PrimaryKeyConstraint("rating_pk", "driver_id", "revision", name=op.f("pk_rated_drivers")),
    )
    op.create_index("ix_rated_drivers_driver_id", "rated_drivers", ["driver_id"])
