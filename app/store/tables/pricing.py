"""Rating plans, ratings, and the drivers that each rating rated."""

import sqlalchemy as sa

from .base import NAME, Moment, metadata

plans = sa.Table(
    "plans",
    metadata,
    sa.Column("pk", sa.Integer, primary_key=True),
    sa.Column("version", NAME, nullable=False, unique=True),
    sa.Column("sha256", sa.String(64), nullable=False),
    sa.Column("registered_at", Moment, nullable=False),
    sa.Column("artifact", sa.Text, nullable=False),
)

ratings = sa.Table(
    "ratings",
    metadata,
    sa.Column("pk", sa.Integer, primary_key=True),
    sa.Column("rating_id", NAME, nullable=False, unique=True),
    sa.Column("period_start", Moment, nullable=False),
    sa.Column("period_end", Moment, nullable=False),
    sa.Column("model_pk", sa.Integer, sa.ForeignKey("models.pk"), nullable=False),
    sa.Column("plan_pk", sa.Integer, sa.ForeignKey("plans.pk")),
    sa.Column("job_id", sa.String(36), nullable=False, unique=True),
    # Raised by each worker that takes the rating up. Only the latest attempt may write.
    sa.Column("attempt", sa.Integer, nullable=False),
    # These three are null until the rating is sealed.
    sa.Column("as_of", Moment),
    sa.Column("sealed_at", Moment),
    sa.Column("totals", sa.Text),
)

# Rows are only ever added, or erased. They name a driver by id and not by key, because they outlive the
# driver's own row, which goes with its last trip.
rated_drivers = sa.Table(
    "rated_drivers",
    metadata,
    sa.Column("rating_pk", sa.Integer, sa.ForeignKey("ratings.pk"), primary_key=True),
    sa.Column("driver_id", NAME, primary_key=True, index=True),
    sa.Column("revision", sa.Integer, primary_key=True),
    sa.Column("document", sa.LargeBinary, nullable=False),
    sa.Column("trips", sa.LargeBinary, nullable=False),
)
