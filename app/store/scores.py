"""Each trip's score under each model. Write them through `ledger`, which keeps the drivers' states in step."""

from collections.abc import Collection, Mapping, Sequence
from datetime import datetime
from typing import Any, NamedTuple

import sqlalchemy as sa

from ..risk.evidence import Evidence
from .bulk import among, insert_rows
from .database import Connection
from .statements import ALL_TIME, Row, Select, TimeSpan, within
from .tables.ledger import digests, scores, trips
from .trips import TRIP_ROWS, References, TripRow, and_copies, having, in_batches, trip_in

UNSCORABLE = "unscorable"
SUSPECT_STATUSES = ("suspect", UNSCORABLE)


class ScoreKey(NamedTuple):
    trip_pk: int
    model_pk: int


class ScoreRecord(NamedTuple):
    """What a model makes of one trip's signal."""

    status: str  # The signal's quality status, or UNSCORABLE.
    risk_index: float
    evidence: Evidence
    scored_seconds: float
    distance_km: float | None
    rules_version: int  # Of the cleaning rules.
    recipe_key: str | None  # If set, the whole score follows from that digest and needs no document.
    document: bytes = b""  # The whole score, compressed. Only `in_full` reads it back.


class Standing(NamedTuple):
    """What becomes of a score among its driver's other trips."""

    status: str
    counted: bool
    duplicate: bool


class ScoreRow(NamedTuple):
    trip: TripRow
    model_pk: int
    record: ScoreRecord
    standing: Standing

    @property
    def key(self) -> ScoreKey:
        return ScoreKey(self.trip.pk, self.model_pk)


class FullScore(NamedTuple):
    """A score with all that it takes to show it."""

    row: ScoreRow
    digest: bytes | None
    places: bytes | None
    duplicate_of: str | None  # The id of the copy that comes first.


class DatedEvidence(NamedTuple):
    started_at: datetime
    evidence: Evidence
    device: str | None
    driver_pk: int


def unindexed(model_pk: sa.ColumnElement[int]) -> sa.ColumnElement[int]:
    """For finding rows by their trip or driver.

    A planner's statistics know nothing of a new model, so it would take an index that begins with the model to
    hold next to no rows, and walk all of them for each trip.
    """
    return model_pk + sa.literal_column("0")


_INSERT = scores.insert()
_BY_KEY = scores.c.trip_pk == sa.bindparam("trip"), unindexed(scores.c.model_pk) == sa.bindparam("model")
_UPDATE = scores.update().where(*_BY_KEY)
_NEWEST_FIRST = (scores.c.started_at.desc(), scores.c.trip_pk.desc())
_ROWS = TRIP_ROWS.join(scores).add_columns(
    *(column for column in scores.c if column.name not in ("trip_pk", "started_at", "document"))
)


def _full_rows() -> Select:
    copy, its_score = trips.alias("copy"), scores.alias("its_score")
    first_copy = (
        sa.select(copy.c.trip_id)
        .join(its_score, its_score.c.trip_pk == copy.c.pk)
        .where(copy.c.driver_pk == trips.c.driver_pk, copy.c.fingerprint == trips.c.fingerprint)
        .where(unindexed(its_score.c.model_pk) == scores.c.model_pk, ~its_score.c.duplicate)
        .limit(1)
    )
    duplicate_of = sa.case((scores.c.duplicate, first_copy.scalar_subquery())).label("duplicate_of")
    own_digest = (digests.c[name] == scores.c[name] for name in ("trip_pk", "recipe_key", "rules_version"))
    select = _ROWS.add_columns(scores.c.document, digests.c.content, digests.c.places, duplicate_of)
    return select.outerjoin(digests, sa.and_(*own_digest)).order_by(scores.c.model_pk)


_FULL_ROWS = _full_rows()


def evidence_in(row: Row) -> Evidence:
    return Evidence(tuple(row.counts), row.exposure)


def add(connection: Connection, new: Sequence[ScoreRow]) -> None:
    insert_rows(connection, _INSERT, [_columns_of(row) for row in new])


def delete(connection: Connection, keys: Collection[ScoreKey]) -> None:
    if keys:
        connection.execute(scores.delete().where(*_BY_KEY), [_parameters(key) for key in keys])


def save_standings(connection: Connection, rows: Sequence[ScoreRow]) -> None:
    if rows:
        connection.execute(_UPDATE, [_parameters(row.key) | row.standing._asdict() for row in rows])


def save_documents(connection: Connection, documents: Mapping[ScoreKey, bytes]) -> None:
    if documents:
        changed = [_parameters(key) | {"document": document} for key, document in documents.items()]
        connection.execute(_UPDATE, changed)


def documents(connection: Connection, trip_pks: Collection[int]) -> dict[ScoreKey, bytes]:
    """Under every model whose scores have one."""
    select = sa.select(scores.c.trip_pk, scores.c.model_pk, scores.c.document)
    rows = connection.execute(select.where(scores.c.trip_pk.in_(trip_pks), scores.c.recipe_key.is_(None)))
    return {ScoreKey(row.trip_pk, row.model_pk): row.document for row in rows}


def of_trips(
    connection: Connection, trip_pks: Collection[int], model_pks: Collection[int] | None = None
) -> list[ScoreRow]:
    """Under these models, or under all."""
    select = _ROWS.where(among(trips.c.pk, trip_pks))
    if model_pks is not None:
        select = select.where(unindexed(scores.c.model_pk).in_(model_pks))
    return _read(connection, select)


def of_drivers(connection: Connection, driver_pks: Collection[int]) -> list[ScoreRow]:
    return _read(connection, _ROWS.where(trips.c.driver_pk.in_(driver_pks)))


def of_driver(
    connection: Connection, model_pk: int, driver_pk: int, span: TimeSpan = ALL_TIME
) -> list[ScoreRow]:
    """Oldest first."""
    own = (
        trips.c.driver_pk == driver_pk,
        unindexed(scores.c.model_pk) == model_pk,
        *within(span, trips.c.started_at),
    )
    return _read(connection, _ROWS.where(*own).order_by(trips.c.started_at, trips.c.trip_id))


def with_copies(connection: Connection, trip_pks: Collection[int], *, duplicates_too: bool) -> list[ScoreRow]:
    """The scores of these trips and of their copies, under every model."""
    select = _ROWS.where(trips.c.pk.in_(and_copies(trip_pks)))
    if not duplicates_too:
        select = select.where(~scores.c.duplicate | trips.c.pk.in_(trip_pks))
    return _read(connection, select)


def in_full(connection: Connection, trip_pks: Sequence[int], model_pk: int | None = None) -> list[FullScore]:
    """Under one model or under all, a trip's oldest model first."""
    select = _FULL_ROWS if model_pk is None else _FULL_ROWS.where(unindexed(scores.c.model_pk) == model_pk)
    return [
        FullScore(_score_in(row, row.document), row.content, row.places, row.duplicate_of)
        for some in in_batches(trip_pks)
        for row in connection.execute(select.where(among(trips.c.pk, some)))
    ]


def newest_counted_pks(connection: Connection, model_pk: int, span: TimeSpan, limit: int) -> list[int]:
    select = _newest_counted(model_pk, span, limit).with_only_columns(scores.c.trip_pk)
    return list(connection.scalars(select))


def newest_counted_evidence(
    connection: Connection, model_pk: int, span: TimeSpan, limit: int, device: str | None = None
) -> list[DatedEvidence]:
    select = _newest_counted(model_pk, span, limit).join_from(scores, trips)
    select = select.add_columns(trips.c.device, trips.c.driver_pk)
    rows = connection.execute(select.where(*having(References(device=device))))
    return [DatedEvidence(row.started_at, evidence_in(row), row.device, row.driver_pk) for row in rows]


def unscorable_trips(connection: Connection, model_pk: int, limit: int) -> list[tuple[TripRow, bytes]]:
    """The oldest trips that this model refuses, each with its score's document."""
    refused = scores.c.model_pk == model_pk, scores.c.status == UNSCORABLE
    select = TRIP_ROWS.add_columns(scores.c.document).join(scores).where(*refused)
    select = select.order_by(scores.c.started_at, scores.c.trip_pk).limit(limit)
    return [(trip_in(row), row.document) for row in connection.execute(select)]


def has_unscored(connection: Connection, model_pk: int, after_pk: int = 0) -> bool:
    """Whether any trip lacks a score under this model. Those that do are most likely the newest."""
    own_score = sa.select(scores.c.trip_pk).where(
        scores.c.trip_pk == trips.c.pk, unindexed(scores.c.model_pk) == model_pk
    )
    # Given NOT EXISTS, Postgres expects few scores, and may compare every trip with every one of them.
    select = sa.select(trips.c.pk).where(trips.c.pk > after_pk, own_score.scalar_subquery().is_(None))
    return connection.execute(select.order_by(trips.c.pk.desc()).limit(1)).first() is not None


def _read(connection: Connection, select: Select) -> list[ScoreRow]:
    return [_score_in(row) for row in connection.execute(select)]


def _score_in(row: Row, document: bytes = b"") -> ScoreRow:
    record = ScoreRecord(
        status=row.signal_status,
        risk_index=row.risk_index,
        evidence=evidence_in(row),
        scored_seconds=row.scored_seconds,
        distance_km=row.distance_km,
        rules_version=row.rules_version,
        recipe_key=row.recipe_key,
        document=document,
    )
    return ScoreRow(trip_in(row), row.model_pk, record, Standing(row.status, row.counted, row.duplicate))


def _columns_of(row: ScoreRow) -> dict[str, Any]:
    record = row.record
    return {
        "trip_pk": row.trip.pk,
        "model_pk": row.model_pk,
        "started_at": row.trip.started_at,
        **row.standing._asdict(),
        "signal_status": record.status,
        "risk_index": record.risk_index,
        "exposure": record.evidence.scaled_exposure,
        "counts": record.evidence.scaled_counts,
        "scored_seconds": record.scored_seconds,
        "distance_km": record.distance_km,
        "rules_version": record.rules_version,
        "recipe_key": record.recipe_key,
        "document": record.document,
    }


def _parameters(key: ScoreKey) -> dict[str, Any]:
    return {"trip": key.trip_pk, "model": key.model_pk}


def _newest_counted(model_pk: int, span: TimeSpan, limit: int) -> Select:
    counted = scores.c.model_pk == model_pk, scores.c.counted, *within(span, scores.c.started_at)
    select = sa.select(scores.c.started_at, scores.c.counts, scores.c.exposure)
    return select.where(*counted).order_by(*_NEWEST_FIRST).limit(limit)
