"""The registered models."""

import sqlalchemy as sa

from .base import NAME, Moment, metadata

models = sa.Table(
    "models",
    metadata,
    sa.Column("pk", sa.Integer, primary_key=True),
    sa.Column("version", NAME, nullable=False, unique=True),
    sa.Column("sha256", sa.String(64), nullable=False),
    sa.Column("state", sa.String(16), nullable=False),
    sa.Column("registered_at", Moment, nullable=False),
    sa.Column("artifact", sa.Text, nullable=False),
)
