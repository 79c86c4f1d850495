"""What is known of each trip apart from its signal and its scores."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from datetime import datetime
from functools import cache
from typing import NamedTuple

import sqlalchemy as sa

from .bulk import among
from .database import Connection, Database
from .statements import ALL_TIME, Condition, Row, Select, TimeSpan, ordered_after, upsert, within
from .tables.ledger import drivers, trips

NO_KEY = 0
_KEYS_AT_ONCE = 1000


class TripKey(NamedTuple):
    driver_pk: int
    trip_id: str


class References(NamedTuple):
    """The insurer's own names for what a trip belongs to. As a filter, None matches any."""

    policy_id: str | None = None
    vehicle_id: str | None = None
    device: str | None = None


NO_REFERENCES = References()


class TripRow(NamedTuple):
    pk: int  # NO_KEY until it is inserted.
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
    fingerprint: int | None  # This and `busy_until` are None until a trip of 0.1.0 is examined.
    busy_until: datetime | None
    signal_deleted_at: datetime | None
    overlapping: bool = False
    excluded: bool | None = None  # A manual exclusion or inclusion.
    exclusion_reason: str | None = None


# Other subjects add their own columns after these, and read the trip back with `trip_in`.
TRIP_ROWS = sa.select(
    *(drivers.c[name] if name == "driver_id" else trips.c[name] for name in TripRow._fields)
).select_from(trips.join(drivers))
_GIVEN_AT_INSERT = [
    name for name in TripRow._fields if name not in ("pk", "driver_id", *TripRow._field_defaults)
]
_BY_DATE = (trips.c.started_at, trips.c.trip_id)


def trip_in(row: Row) -> TripRow:
    return TripRow._make(row[: len(TripRow._fields)])


def having(references: References) -> list[Condition]:
    return [trips.c[name] == value for name, value in references._asdict().items() if value is not None]


def and_copies(pks: Collection[int]) -> sa.CompoundSelect[int]:
    """Selects these trips' keys, and those of their drivers' other trips with the same samples."""
    given, copy = trips.alias(), trips.alias()
    chosen = sa.select(given.c.pk).where(given.c.pk.in_(pks))
    samples = chosen.with_only_columns(given.c.driver_pk, given.c.fingerprint).distinct().subquery()
    same = sa.and_(copy.c.driver_pk == samples.c.driver_pk, copy.c.fingerprint == samples.c.fingerprint)
    return sa.union(chosen, sa.select(copy.c.pk).join_from(samples, copy, same))


def in_batches(pks: Sequence[int], size: int = _KEYS_AT_ONCE) -> Iterator[Sequence[int]]:
    """A statement takes only so many parameters."""
    return (pks[start : start + size] for start in range(0, len(pks), size))


def fetch(source: Connection | Database, select: Select) -> Sequence[Row]:
    return source.query(select) if isinstance(source, Database) else source.execute(select).all()


def add(connection: Connection, new: Mapping[TripKey, TripRow]) -> dict[TripKey, TripRow]:
    """Insert the trips whose id is free, and return those in the same order, each with its key."""
    rows = [{name: getattr(trip, name) for name in _GIVEN_AT_INSERT} for trip in new.values()]
    inserted = connection.execute(_insert(connection.dialect.name), rows)
    pks = {TripKey(row.driver_pk, row.trip_id): row.pk for row in inserted}
    return {key: trip._replace(pk=pks[key]) for key, trip in new.items() if key in pks}


def find(connection: Connection, driver_pk: int, trip_id: str) -> TripRow | None:
    select = TRIP_ROWS.where(trips.c.driver_pk == driver_pk, trips.c.trip_id == trip_id)
    row = connection.execute(select).first()
    return trip_in(row) if row else None


def is_stored(database: Database, driver_id: str, trip_id: str, content_hash: bytes) -> bool:
    same = drivers.c.driver_id == driver_id, trips.c.trip_id == trip_id, trips.c.content_hash == content_hash
    return bool(database.query(TRIP_ROWS.where(*same)))


def newest_pk(connection: Connection) -> int:
    return connection.scalar(sa.select(sa.func.max(trips.c.pk))) or 0


def by_keys(source: Connection | Database, pks: Collection[int]) -> list[TripRow]:
    """Those that still exist."""
    return [trip_in(row) for row in fetch(source, TRIP_ROWS.where(among(trips.c.pk, pks)))]


def with_copies(connection: Connection, pks: Sequence[int]) -> list[TripRow]:
    """These trips, and their drivers' others with the same samples."""
    selects = (TRIP_ROWS.where(trips.c.pk.in_(and_copies(some))) for some in in_batches(pks))
    return list({row.pk: trip_in(row) for select in selects for row in connection.execute(select)}.values())


def of_drivers(
    connection: Connection, driver_pks: Collection[int], span: TimeSpan = ALL_TIME
) -> list[TripRow]:
    """Oldest first."""
    select = TRIP_ROWS.where(trips.c.driver_pk.in_(driver_pks), *within(span, trips.c.started_at))
    return [trip_in(row) for row in connection.execute(select.order_by(*_BY_DATE))]


def driver_page(
    connection: Connection,
    driver_pk: int,
    span: TimeSpan,
    references: References,
    *,
    after: tuple[datetime, str] | None,
    newest_first: bool,
    limit: int,
) -> list[TripRow]:
    """A driver's trips by start and then id, which is also what `after` holds."""
    own = trips.c.driver_pk == driver_pk, *within(span, trips.c.started_at), *having(references)
    select = ordered_after(TRIP_ROWS.where(*own), _BY_DATE, after, descending=newest_first)
    return [trip_in(row) for row in connection.execute(select.limit(limit))]


def unexamined(connection: Connection, driver_pks: Collection[int], limit: int) -> list[TripRow]:
    """These drivers' trips from 0.1.0 that have no fingerprint yet, the newest first."""
    select = TRIP_ROWS.where(trips.c.driver_pk.in_(driver_pks), trips.c.fingerprint.is_(None))
    return [
        trip_in(row) for row in connection.execute(select.order_by(trips.c.started_at.desc()).limit(limit))
    ]


def save_examination(connection: Connection, examined: Sequence[TripRow]) -> None:
    rows = [{"trip": t.pk, "fingerprint": t.fingerprint, "busy_until": t.busy_until} for t in examined]
    connection.execute(trips.update().where(trips.c.pk == sa.bindparam("trip")), rows)


def save_correction(connection: Connection, trip: TripRow) -> None:
    names = ("excluded", "exclusion_reason", "label", *References._fields)
    corrected = {name: getattr(trip, name) for name in names}
    connection.execute(trips.update().where(trips.c.pk == trip.pk).values(corrected))


def delete(connection: Connection, pk: int) -> None:
    """Its signal, digests and scores go with it."""
    connection.execute(trips.delete().where(trips.c.pk == pk))


@cache
def _insert(dialect_name: str) -> sa.Executable:
    insert = upsert(dialect_name, trips).on_conflict_do_nothing()
    return insert.returning(trips.c.pk, trips.c.driver_pk, trips.c.trip_id)
