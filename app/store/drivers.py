"""Drivers. Whatever changes a driver's trips or states locks its row first, always in the order of ids."""

from collections.abc import Collection, Iterable
from functools import cache

import sqlalchemy as sa

from . import totals
from .bulk import among
from .database import Connection, Database
from .statements import upsert
from .tables.ledger import drivers, trips

_LOCK = sa.select(drivers.c.pk).order_by(drivers.c.driver_id).with_for_update()


def find(connection: Connection, driver_id: str) -> int | None:
    """The driver's key."""
    pk: int | None = connection.scalar(sa.select(drivers.c.pk).where(drivers.c.driver_id == driver_id))
    return pk


def count(database: Database) -> int:
    return int(database.query(sa.select(sa.func.count()).select_from(drivers))[0][0])


def ids_after(connection: Connection, last_pk: int, limit: int) -> dict[int, str]:
    """The next drivers' ids, by key."""
    select = sa.select(drivers).where(drivers.c.pk > last_pk).order_by(drivers.c.pk).limit(limit)
    return {row.pk: row.driver_id for row in connection.execute(select)}


def create_and_lock(connection: Connection, driver_ids: Iterable[str]) -> dict[str, int]:
    """Create the drivers that are new, and lock them all. Returns their keys by id."""
    rows = [{"driver_id": driver_id} for driver_id in sorted(set(driver_ids))]
    found = connection.execute(_create_and_lock(connection.dialect.name), rows)
    return {row.driver_id: row.pk for row in found}


def lock(connection: Connection, driver_id: str) -> int | None:
    """The driver's key, if it exists."""
    pk: int | None = connection.scalar(_LOCK.where(drivers.c.driver_id == driver_id))
    return pk


def lock_owners(connection: Connection, trip_pks: Collection[int]) -> None:
    """Lock the drivers of those of these trips that still exist."""
    owners = sa.select(trips.c.driver_pk).where(among(trips.c.pk, trip_pks))
    connection.execute(_LOCK.where(drivers.c.pk.in_(owners))).all()


def delete(connection: Connection, driver_id: str) -> bool:
    """Its trips, signals, digests, scores and states go with it. False if there was no such driver."""
    pk = lock(connection, driver_id)
    if pk is None:
        return False
    totals.add(connection, totals.difference({}, totals.recount(connection, pk)))
    connection.execute(drivers.delete().where(drivers.c.pk == pk))
    return True


def delete_if_without_trips(connection: Connection, pk: int) -> None:
    has_trips = sa.exists().where(trips.c.driver_pk == pk)
    connection.execute(drivers.delete().where(drivers.c.pk == pk, ~has_trips))


@cache
def _create_and_lock(dialect_name: str) -> sa.Executable:
    insert = upsert(dialect_name, drivers)
    # Setting the id to itself takes the row's lock, and cannot miss a row that is being erased.
    same_id = {"driver_id": insert.excluded.driver_id}
    return insert.on_conflict_do_update(index_elements=["driver_id"], set_=same_id).returning(*drivers.c)
