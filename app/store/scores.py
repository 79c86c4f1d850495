"""Each trip's score under each model. Write them through `ledger`, which keeps the drivers' states in step."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import NamedTuple

import sqlalchemy as sa

from ..risk.evidence import Evidence
from .database import Connection, Database
from .statements import ALL_TIME, Row, Select, TimeSpan, ordered_after, within
from .tables.ledger import scores, trips
from .trips import TRIP_ROWS, References, TripRow, having, trip_in

UNSCORABLE = "unscorable"

_INSERT = scores.insert()
_BY_DATE = (trips.c.started_at, trips.c.trip_id)
_NEWEST_FIRST = (scores.c.started_at.desc(), scores.c.trip_pk.desc())


@dataclass(frozen=True)
class ScoreRecord:
    """What the ledger keeps of one trip under one model."""

    status: str  # The quality status, or UNSCORABLE.
    risk_index: float
    evidence: Evidence
    document: bytes  # The whole trip score, compressed.
    scored_seconds: float
    distance_km: float | None


class ScoreRow(NamedTuple):
    trip_pk: int
    model_pk: int
    started_at: datetime
    counted: bool
    record: ScoreRecord


class ScoredTrip(NamedTuple):
    trip: TripRow
    document: bytes | None  # None if the model has not scored the trip.


class TripEvidence(NamedTuple):
    """Status and evidence are None if the model has not scored the trip."""

    trip: TripRow
    status: str | None
    evidence: Evidence | None


class DatedEvidence(NamedTuple):
    started_at: datetime
    evidence: Evidence
    device: str | None


def evidence_in(row: Row) -> Evidence:
    return Evidence(tuple(row.counts), row.exposure)


def add(connection: Connection, new: Sequence[ScoreRow]) -> None:
    rows = [
        {
            "trip_pk": score.trip_pk,
            "model_pk": score.model_pk,
            "status": score.record.status,
            "counted": score.counted,
            "started_at": score.started_at,
            "risk_index": score.record.risk_index,
            "exposure": score.record.evidence.scaled_exposure,
            "counts": score.record.evidence.scaled_counts,
            "document": score.record.document,
            "signal_status": score.record.status,
            "scored_seconds": score.record.scored_seconds,
            "distance_km": score.record.distance_km,
        }
        for score in new
    ]
    if rows:
        connection.execute(_INSERT, rows)


def set_counted(connection: Connection, trip_pk: int, model_pk: int, counted: bool) -> None:
    own = scores.c.trip_pk == trip_pk, scores.c.model_pk == model_pk
    connection.execute(scores.update().where(*own).values(counted=counted))


def of_trip(connection: Connection, trip_pk: int) -> list[ScoreRow]:
    """Under every model that has scored it, the oldest model first."""
    select = sa.select(scores).where(scores.c.trip_pk == trip_pk).order_by(scores.c.model_pk)
    return [_score_in(row) for row in connection.execute(select)]


def of_drivers(connection: Connection, driver_pks: Collection[int]) -> list[ScoreRow]:
    select = sa.select(scores).join(trips).where(trips.c.driver_pk.in_(driver_pks))
    return [_score_in(row) for row in connection.execute(select)]


def find_trip(connection: Connection, model_pk: int, driver_pk: int, trip_id: str) -> ScoredTrip | None:
    select = _driver_trips(model_pk, driver_pk).add_columns(scores.c.document)
    row = connection.execute(select.where(trips.c.trip_id == trip_id)).first()
    return ScoredTrip(trip_in(row), row.document) if row else None


def driver_page(
    connection: Connection,
    model_pk: int,
    driver_pk: int,
    span: TimeSpan,
    references: References,
    *,
    after: tuple[datetime, str] | None,
    newest_first: bool,
    limit: int,
) -> list[ScoredTrip]:
    """A driver's trips by start and then id, which is also what `after` holds."""
    select = (
        _driver_trips(model_pk, driver_pk, span).where(*having(references)).add_columns(scores.c.document)
    )
    select = ordered_after(select, _BY_DATE, after, descending=newest_first).limit(limit)
    return [ScoredTrip(trip_in(row), row.document) for row in connection.execute(select)]


def driver_evidence(
    connection: Connection, model_pk: int, driver_pk: int, span: TimeSpan
) -> list[TripEvidence]:
    """Of all a driver's trips, oldest first."""
    select = _driver_trips(model_pk, driver_pk, span).order_by(*_BY_DATE)
    rows = connection.execute(select.add_columns(scores.c.status, scores.c.counts, scores.c.exposure))
    return [TripEvidence(trip_in(row), row.status, evidence_in(row) if row.status else None) for row in rows]


def newest_counted_pks(connection: Connection, model_pk: int, span: TimeSpan, limit: int) -> list[int]:
    select = _newest_counted(model_pk, span, limit).with_only_columns(scores.c.trip_pk)
    return list(connection.scalars(select))


def newest_counted_evidence(
    connection: Connection, model_pk: int, span: TimeSpan, limit: int, device: str | None = None
) -> list[DatedEvidence]:
    select = _newest_counted(model_pk, span, limit).add_columns(trips.c.device).join_from(scores, trips)
    rows = connection.execute(select.where(*having(References(device=device))))
    return [DatedEvidence(row.started_at, evidence_in(row), row.device) for row in rows]


def count_left_out(connection: Connection, model_pk: int, statuses: Collection[str]) -> int:
    """How many trips of these statuses do not count."""
    own = scores.c.model_pk == model_pk, scores.c.status.in_(statuses), ~scores.c.counted
    return connection.execute(sa.select(sa.func.count()).where(*own)).scalar_one()


def unscorable_trips(connection: Connection, model_pk: int, limit: int) -> list[tuple[TripRow, bytes]]:
    """The oldest trips that this model refuses, each with its score's document."""
    refused = scores.c.model_pk == model_pk, scores.c.status == UNSCORABLE
    select = TRIP_ROWS.add_columns(scores.c.document).join(scores).where(*refused)
    select = select.order_by(scores.c.started_at, scores.c.trip_pk).limit(limit)
    return [(trip_in(row), row.document) for row in connection.execute(select)]


def has_unscored(connection: Connection, model_pk: int) -> bool:
    """Whether any trip lacks a score under this model. Those that do are most likely the newest."""
    return connection.execute(_unscored(model_pk).order_by(trips.c.pk.desc()).limit(1)).first() is not None


def count_unscored(connection: Connection, model_pk: int) -> int:
    select = sa.select(sa.func.count()).select_from(_unscored(model_pk).subquery())
    return connection.execute(select).scalar_one()


def next_unscored_pks(database: Database, model_pk: int, after_pk: int, limit: int) -> list[int]:
    select = _unscored(model_pk).where(trips.c.pk > after_pk).order_by(trips.c.pk).limit(limit)
    return [row.pk for row in database.query(select)]


def unscored_among(connection: Connection, model_pk: int, trip_pks: Collection[int]) -> list[TripRow]:
    select = TRIP_ROWS.where(trips.c.pk.in_(trip_pks), ~_is_scored(model_pk))
    return [trip_in(row) for row in connection.execute(select)]


def _score_in(row: Row) -> ScoreRow:
    record = ScoreRecord(
        row.status, row.risk_index, evidence_in(row), row.document, row.scored_seconds, row.distance_km
    )
    return ScoreRow(row.trip_pk, row.model_pk, row.started_at, row.counted, record)


def _driver_trips(model_pk: int, driver_pk: int, span: TimeSpan = ALL_TIME) -> Select:
    own_score = sa.and_(scores.c.trip_pk == trips.c.pk, scores.c.model_pk == model_pk)
    own_trips = trips.c.driver_pk == driver_pk, *within(span, trips.c.started_at)
    return TRIP_ROWS.outerjoin(scores, own_score).where(*own_trips)


def _newest_counted(model_pk: int, span: TimeSpan, limit: int) -> Select:
    counted = scores.c.model_pk == model_pk, scores.c.counted, *within(span, scores.c.started_at)
    select = sa.select(scores.c.started_at, scores.c.counts, scores.c.exposure)
    return select.where(*counted).order_by(*_NEWEST_FIRST).limit(limit)


def _is_scored(model_pk: int) -> sa.Exists:
    return sa.exists().where(scores.c.trip_pk == trips.c.pk, scores.c.model_pk == model_pk)


def _unscored(model_pk: int) -> Select:
    return sa.select(trips.c.pk).where(~_is_scored(model_pk))
