"""Trips' references and fingerprints, digests, what a score was made by, and the book's totals."""

import bisect
import json
from collections.abc import Iterator, Sequence
from typing import Any

import sqlalchemy as sa
import zstandard
from alembic import op

revision = "0004"
down_revision = "0003"

KEY = sa.BigInteger().with_variant(sa.Integer(), "sqlite")
NAME = sa.String(128).with_variant(sa.String(128, collation="C"), "postgresql")
MOMENT = sa.DateTime(timezone=True)
BANDS = [f"band_{band}" for band in range(10)]


def upgrade() -> None:
    _extend_trips()
    op.create_table(
        "digests",
        sa.Column("trip_pk", KEY, nullable=False),
        sa.Column("recipe_key", sa.String(16), nullable=False),
        sa.Column("rules_version", sa.SmallInteger(), nullable=False, autoincrement=False),
        sa.Column("content", sa.LargeBinary(), nullable=False),
        sa.Column("places", sa.LargeBinary()),
        sa.ForeignKeyConstraint(
            ["trip_pk"], ["trips.pk"], name=op.f("fk_digests_trip_pk"), ondelete="CASCADE"
        ),
        sa.PrimaryKeyConstraint("trip_pk", "recipe_key", "rules_version", name=op.f("pk_digests")),
    )
    _extend_scores()
    _extend_states()
    _create_totals()


def _extend_trips() -> None:
    for name in ("policy_id", "vehicle_id", "device"):
        op.add_column("trips", sa.Column(name, NAME))
    for name in ("policy_id", "vehicle_id"):
        _partial_index(name, f"{name} IS NOT NULL")
    op.add_column("trips", sa.Column("fingerprint", sa.BigInteger()))
    op.add_column("trips", sa.Column("busy_until", MOMENT))
    op.add_column("trips", sa.Column("overlapping", sa.Boolean(), nullable=False, server_default=sa.false()))
    op.add_column("trips", sa.Column("signal_deleted_at", MOMENT))
    op.create_index("ix_trips_driver_pk_fingerprint", "trips", ["driver_pk", "fingerprint"])
    _partial_index("received_at", "signal_deleted_at IS NULL")


def _partial_index(column: str, condition: str) -> None:
    where = sa.text(condition)
    op.create_index(f"ix_trips_{column}", "trips", [column], postgresql_where=where, sqlite_where=where)


def _extend_scores() -> None:
    op.add_column("scores", sa.Column("recipe_key", sa.String(16)))
    op.add_column("scores", sa.Column("rules_version", sa.SmallInteger(), nullable=False, server_default="1"))
    op.add_column("scores", sa.Column("signal_status", sa.String(16), nullable=False, server_default="ok"))
    op.add_column("scores", sa.Column("duplicate", sa.Boolean(), nullable=False, server_default=sa.false()))
    op.add_column("scores", sa.Column("scored_seconds", sa.Double(), nullable=False, server_default="0"))
    op.add_column("scores", sa.Column("distance_km", sa.Double()))
    update = sa.text(
        "UPDATE scores SET signal_status = status, scored_seconds = :seconds, distance_km = :distance "
        "WHERE trip_pk = :pk AND model_pk = :model_pk"
    )
    for rows in _in_batches("scores", "trip_pk", "document"):
        filled = [{"pk": pk, "model_pk": model_pk} | _length_of(document) for pk, model_pk, document in rows]
        op.get_bind().execute(update, filled)


def _length_of(document: bytes) -> dict[str, float | None]:
    try:
        score = json.loads(zstandard.decompress(document))
    except (zstandard.ZstdError, ValueError):  # Damage must not stop an upgrade. `verify` names it.
        return {"seconds": 0.0, "distance": None}
    return {"seconds": score["scored_seconds"], "distance": score["distance_km"]}


def _extend_states() -> None:
    op.add_column("states", sa.Column("band", sa.SmallInteger(), nullable=False, server_default="0"))
    op.add_column(
        "states", sa.Column("scaled_relativity", sa.BigInteger(), nullable=False, server_default="0")
    )
    artifacts = op.get_bind().execute(sa.text("SELECT pk, artifact FROM models")).all()
    portfolios = {pk: _portfolio_in(artifact) for pk, artifact in artifacts}
    update = sa.text(
        "UPDATE states SET band = :band, scaled_relativity = :relativity "
        "WHERE driver_pk = :pk AND model_pk = :model_pk"
    )
    for rows in _in_batches("states", "driver_pk", "risk_index"):
        filled = [
            {"pk": pk, "model_pk": model_pk} | _place(risk_index, *portfolios[model_pk])
            for pk, model_pk, risk_index in rows
        ]
        op.get_bind().execute(update, filled)


def _portfolio_in(artifact: str) -> tuple[float, list[float]]:
    try:
        portfolio = json.loads(artifact)["portfolio"]
        return portfolio["mean"], portfolio["quantiles"]
    except (ValueError, KeyError, TypeError):  # Once the model is repaired, `verify --repair` mends these.
        return 1.0, [0.0, 1.0]


def _place(risk_index: float, mean: float, quantiles: list[float]) -> dict[str, int]:
    """A driver's band and relativity, as the models of 0.1.0 give them."""
    passed = bisect.bisect_right(quantiles, risk_index)
    if passed in (0, len(quantiles)):
        score = 0 if passed else 100
    else:
        between = (risk_index - quantiles[passed - 1]) / (quantiles[passed] - quantiles[passed - 1])
        score = round(100 * (1 - (passed - 1 + between) / (len(quantiles) - 1)))
    return {"band": min(score // 10, 9), "relativity": round(min(risk_index / mean, 1e4) * 10**8)}


def _in_batches(table: str, key: str, column: str) -> Iterator[Sequence[Any]]:
    select = sa.text(
        f"SELECT {key}, model_pk, {column} FROM {table} WHERE ({key}, model_pk) > (:pk, :model_pk) "
        f"ORDER BY {key}, model_pk LIMIT 1000"
    )
    last = {"pk": 0, "model_pk": 0}
    while rows := op.get_bind().execute(select, last).all():
        yield rows
        last = {"pk": rows[-1][0], "model_pk": rows[-1][1]}


def _create_totals() -> None:
    sums = ["counted_trips", "suspect_trips", "scaled_relativity", *BANDS]
    op.create_table(
        "totals",
        sa.Column("pk", sa.Integer(), nullable=False),
        sa.Column("model_pk", sa.Integer(), nullable=False),
        *(sa.Column(name, sa.BigInteger(), nullable=False) for name in sums),
        sa.ForeignKeyConstraint(["model_pk"], ["models.pk"], name=op.f("fk_totals_model_pk")),
        sa.PrimaryKeyConstraint("pk", name=op.f("pk_totals")),
    )
    insert = f"INSERT INTO totals (model_pk, {', '.join(sums)})"
    in_bands = ", ".join(f"count(*) FILTER (WHERE band = {band})" for band in range(len(BANDS)))
    op.execute(
        f"{insert} SELECT model_pk, sum(trip_count), 0, sum(scaled_relativity), {in_bands} "
        "FROM states WHERE trip_count > 0 GROUP BY model_pk"
    )
    op.execute(
        f"{insert} SELECT model_pk, 0, count(*), 0{', 0' * len(BANDS)} FROM scores "
        "WHERE status IN ('suspect', 'unscorable') AND NOT counted GROUP BY model_pk"
    )
