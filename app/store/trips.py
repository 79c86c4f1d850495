"""What is known of each trip apart from its signal and its scores."""

from collections.abc import Collection, Sequence
from datetime import datetime
from functools import cache
from typing import NamedTuple

import sqlalchemy as sa

from .database import Connection, Database
from .statements import Condition, Row, upsert
from .tables.ledger import drivers, trips


class TripKey(NamedTuple):
    driver_pk: int
    trip_id: str


class References(NamedTuple):
    """The insurer's own names for what a trip belongs to. As a filter, None matches any."""

    policy_id: str | None = None
    vehicle_id: str | None = None
    device: str | None = None


NO_REFERENCES = References()


class NewTrip(NamedTuple):
    driver_pk: int
    trip_id: str
    started_at: datetime
    received_at: datetime
    label: str | None
    content_hash: bytes
    policy_id: str | None
    vehicle_id: str | None
    device: str | None


class TripRow(NamedTuple):
    pk: int
    driver_id: str
    driver_pk: int
    trip_id: str
    started_at: datetime
    received_at: datetime
    label: str | None
    content_hash: bytes
    policy_id: str | None
    vehicle_id: str | None
    device: str | None
    signal_deleted_at: datetime | None = None
    excluded: bool | None = None  # A manual exclusion or inclusion.
    exclusion_reason: str | None = None


# Other subjects add their own columns after these, and read the trip back with `trip_in`.
TRIP_ROWS = sa.select(
    *(drivers.c[name] if name == "driver_id" else trips.c[name] for name in TripRow._fields)
).select_from(trips.join(drivers))


def trip_in(row: Row) -> TripRow:
    return TripRow(*row[: len(TripRow._fields)])


def having(references: References) -> list[Condition]:
    return [trips.c[name] == value for name, value in references._asdict().items() if value is not None]


def add(connection: Connection, new: Sequence[NewTrip]) -> dict[TripKey, int]:
    """Insert the trips whose id is free, and return the keys that those got."""
    inserted = connection.execute(_insert(connection.dialect.name), [trip._asdict() for trip in new])
    return {TripKey(row.driver_pk, row.trip_id): row.pk for row in inserted}


def find(connection: Connection, driver_pk: int, trip_id: str) -> TripRow | None:
    select = TRIP_ROWS.where(trips.c.driver_pk == driver_pk, trips.c.trip_id == trip_id)
    row = connection.execute(select).first()
    return trip_in(row) if row else None


def is_stored(database: Database, driver_id: str, trip_id: str, content_hash: bytes) -> bool:
    same = drivers.c.driver_id == driver_id, trips.c.trip_id == trip_id, trips.c.content_hash == content_hash
    return bool(database.query(TRIP_ROWS.where(*same)))


def by_keys(connection: Connection, pks: Collection[int]) -> list[TripRow]:
    """Those that still exist."""
    return [trip_in(row) for row in connection.execute(TRIP_ROWS.where(trips.c.pk.in_(pks)))]


def of_drivers(connection: Connection, driver_pks: Collection[int]) -> list[TripRow]:
    """Oldest first."""
    select = TRIP_ROWS.where(trips.c.driver_pk.in_(driver_pks)).order_by(trips.c.started_at, trips.c.trip_id)
    return [trip_in(row) for row in connection.execute(select)]


def save_correction(connection: Connection, trip: TripRow) -> None:
    corrected = {
        name: getattr(trip, name) for name in ("excluded", "exclusion_reason", "label", *References._fields)
    }
    connection.execute(trips.update().where(trips.c.pk == trip.pk).values(corrected))


def delete(connection: Connection, pk: int) -> None:
    """Its signal and scores go with it."""
    connection.execute(trips.delete().where(trips.c.pk == pk))


@cache
def _insert(dialect_name: str) -> sa.Executable:
    insert = upsert(dialect_name, trips).on_conflict_do_nothing()
    return insert.returning(trips.c.pk, trips.c.driver_pk, trips.c.trip_id)
