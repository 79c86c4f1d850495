"""Read one driver: the posterior, its history, and the trips behind it."""

from collections.abc import Sequence
from datetime import datetime
from typing import Any, Literal

import sqlalchemy as sa
from pydantic import Field, TypeAdapter

from ..risk.evidence import Evidence
from ..risk.posterior import Posterior
from ..risk.results import Risk, TripScore
from ..risk.scoring import evidence_of
from ..schema import Document, Name
from ..signals.packing import unpack
from ..store import ledger
from ..store.database import Row, Select
from ..store.tables import drivers, scores, signals, trips
from .context import Context, Registered
from .errors import no_driver, no_trip, not_rescored
from .fields import Paging, Period, Time, after
from .records import (
    TRIP_COLUMNS,
    Driver,
    Trip,
    TripPage,
    driver_of,
    score_in,
    score_stored,
    status_of,
    trip_of,
)

# Under a model that is not kept up to date, a request scores up to this many trips on the spot.
_MAX_CATCH_UP = 200
_ORDER = (trips.c.started_at, trips.c.trip_id)
_POSITION = TypeAdapter(tuple[Time, Name])


class ModelChoice(Document):
    model_version: Name | None = None
    """By default the active model."""


class DriverQuery(ModelChoice, Period):
    half_life_days: float | None = Field(default=None, gt=0)
    """Halve a trip's weight for each such span that it lies before `to`, or else before the latest trip."""


class HistoryQuery(ModelChoice, Paging):
    pass


class DriverTripsQuery(ModelChoice, Period, Paging):
    sort: Literal["started_at", "-started_at"] = "started_at"
    """A minus puts the newest first."""


class HistoryPoint(Risk):
    """The driver's index once this trip and all that started earlier are counted."""

    trip_id: str
    started_at: datetime
    trip_risk_index: float
    trip_count: int


class HistoryPage(Document):
    """One page of a driver's history, oldest first. Excluded trips have no point."""

    items: list[HistoryPoint]
    next_cursor: str | None


def read_driver(context: Context, driver_id: str, query: DriverQuery) -> Driver:
    with context.database.read() as connection:
        chosen, driver_pk = context.find(connection, query.model_version), find_driver(connection, driver_id)
        if chosen.state in ("active", "ready") and not (query.start or query.end or query.half_life_days):
            return driver_of(
                driver_id,
                chosen.model,
                ledger.read_states(connection, [driver_pk]).get((driver_pk, chosen.pk)),
            )
        counted = _counted(connection, chosen, driver_pk, query.within(trips.c.started_at))
    total = ledger.State.none(chosen.model)
    for row, evidence in counted:
        if query.half_life_days:
            days = ((query.end or counted[-1][0].started_at) - row.started_at).total_seconds() / 86400
            evidence = evidence.discounted(0.5 ** (days / query.half_life_days))
        total += ledger.State(1, evidence)
    return driver_of(driver_id, chosen.model, total)


def read_history(context: Context, driver_id: str, query: HistoryQuery) -> HistoryPage:
    last = query.position(_POSITION)
    with context.database.read() as connection:
        chosen = context.find(connection, query.model_version)
        counted = _counted(connection, chosen, find_driver(connection, driver_id), [])
    model, points = chosen.model, []
    total = ledger.State.none(model)
    for row, evidence in counted:
        total += ledger.State(1, evidence)
        if last is None or (row.started_at, row.trip_id) > last:
            own = {"trip_id": row.trip_id, "started_at": row.started_at, "trip_count": total.trip_count}
            own["trip_risk_index"] = Posterior(model, evidence).risk_index
            points.append(HistoryPoint.model_validate(Posterior(model, total.evidence).risk() | own))
            if len(points) > query.limit:
                break
    page, cursor = query.cut(points, lambda point: (point.started_at, point.trip_id))
    return HistoryPage(items=list(page), next_cursor=cursor)


def list_trips(context: Context, driver_id: str, query: DriverTripsQuery) -> TripPage:
    descending, where = query.sort[0] == "-", query.within(trips.c.started_at)
    if last := query.position(_POSITION):
        where.append(after(_ORDER, last, descending=descending))
    with context.database.read() as connection:
        chosen = context.find(connection, query.model_version)
        select = _trips(chosen, find_driver(connection, driver_id), scores.c.document).where(*where)
        select = select.order_by(*(column.desc() if descending else column for column in _ORDER))
        found = connection.execute(select.limit(query.limit + 1)).all()
        rows, cursor = query.cut(found, lambda row: (row.started_at, row.trip_id))
        return TripPage(items=_whole(connection, chosen, rows), next_cursor=cursor)


def read_trip(context: Context, driver_id: str, trip_id: str, query: ModelChoice) -> Trip:
    with context.database.read() as connection:
        chosen = context.find(connection, query.model_version)
        select = _trips(chosen, find_driver(connection, driver_id), scores.c.document)
        rows = connection.execute(select.where(trips.c.trip_id == trip_id)).all()
        if not rows:
            raise no_trip(driver_id, trip_id)
        return _whole(connection, chosen, rows)[0]


def find_driver(connection: sa.Connection, driver_id: str) -> int:
    pk: int | None = connection.scalar(sa.select(drivers.c.pk).where(drivers.c.driver_id == driver_id))
    if pk is None:
        raise no_driver(driver_id)
    return pk


def _trips(chosen: Registered, driver_pk: int, *columns: sa.Column[Any]) -> Select:
    own_score = sa.and_(scores.c.trip_pk == trips.c.pk, scores.c.model_pk == chosen.pk)
    source = trips.join(drivers).outerjoin(scores, own_score)
    return (
        sa.select(*TRIP_COLUMNS, scores.c.status, *columns)
        .select_from(source)
        .where(trips.c.driver_pk == driver_pk)
    )


def _whole(connection: sa.Connection, chosen: Registered, rows: Sequence[Row]) -> list[Trip]:
    late = _catch_up(connection, chosen, rows)
    return [trip_of(row, late.get(row.pk) or score_in(row.document)) for row in rows]


def _counted(
    connection: sa.Connection, chosen: Registered, driver_pk: int, where: list[sa.ColumnElement[bool]]
) -> list[tuple[Row, Evidence]]:
    """The trips that count, oldest first."""
    select = _trips(chosen, driver_pk, scores.c.counts, scores.c.exposure).where(*where).order_by(*_ORDER)
    rows = connection.execute(select).all()
    late = _catch_up(connection, chosen, rows)
    return [
        (row, evidence_of(late[row.pk]) if row.pk in late else ledger.evidence_in(row))
        for row in rows
        if ledger.is_counted(row.status or status_of(late[row.pk]), row.excluded)
    ]


def _catch_up(connection: sa.Connection, chosen: Registered, rows: Sequence[Row]) -> dict[int, TripScore]:
    """Scores, not stored, for the trips that have none under this model."""
    missing = [row.pk for row in rows if row.status is None]
    if len(missing) > _MAX_CATCH_UP:
        raise not_rescored(chosen.model.version)
    packed = (
        connection.execute(sa.select(signals.c.packed).where(signals.c.trip_pk == pk)).scalar_one()
        for pk in missing
    )
    return {
        pk: score_stored(unpack(content), chosen.model) for pk, content in zip(missing, packed, strict=True)
    }
