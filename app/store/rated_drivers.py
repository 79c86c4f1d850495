"""Each rating's drivers, with every revision. Write them within a transaction that an erasure waits for."""

from collections.abc import Sequence
from typing import NamedTuple

import sqlalchemy as sa

from .database import Connection
from .statements import Select
from .tables.pricing import rated_drivers, ratings


class RatedRow(NamedTuple):
    rating_pk: int
    driver_id: str
    revision: int
    document: bytes  # The rated driver, compressed.
    trips: bytes  # The trips that it was rated on, compressed.


_INSERT = rated_drivers.insert()
_ROWS = sa.select(*(rated_drivers.c[name] for name in RatedRow._fields))
_later = rated_drivers.alias("later")
_IS_LATEST = ~sa.exists().where(
    _later.c.rating_pk == rated_drivers.c.rating_pk,
    _later.c.driver_id == rated_drivers.c.driver_id,
    _later.c.revision > rated_drivers.c.revision,
)


def add(connection: Connection, rows: Sequence[RatedRow]) -> None:
    if rows:
        connection.execute(_INSERT, [row._asdict() for row in rows])


def revisions(connection: Connection, rating_pk: int, driver_id: str) -> list[RatedRow]:
    """Oldest first."""
    own = _ROWS.where(rated_drivers.c.rating_pk == rating_pk, rated_drivers.c.driver_id == driver_id)
    return [RatedRow(*row) for row in connection.execute(own.order_by(rated_drivers.c.revision))]


def page(connection: Connection, rating_pk: int, after_id: str, prefix: str, limit: int) -> list[bytes]:
    """The documents of the next drivers' latest revisions, by driver id."""
    select = _latest(rating_pk, after_id, limit).with_only_columns(rated_drivers.c.document)
    if prefix:
        select = select.where(rated_drivers.c.driver_id >= prefix, rated_drivers.c.driver_id < prefix + "~")
    return list(connection.scalars(select))


def trips_page(connection: Connection, rating_pk: int, after_id: str, limit: int) -> dict[str, bytes]:
    """The trips of the next drivers' latest revisions, by driver id."""
    select = _latest(rating_pk, after_id, limit)
    rows = connection.execute(select.with_only_columns(rated_drivers.c.driver_id, rated_drivers.c.trips))
    return {row.driver_id: row.trips for row in rows}


def of_driver(connection: Connection, driver_id: str) -> list[RatedRow]:
    """In every sealed rating, oldest first."""
    own = _ROWS.join(ratings).where(rated_drivers.c.driver_id == driver_id, ratings.c.sealed_at.is_not(None))
    in_order = own.order_by(rated_drivers.c.rating_pk, rated_drivers.c.revision)
    return [RatedRow(*row) for row in connection.execute(in_order)]


def erase_driver(connection: Connection, driver_id: str) -> bool:
    """From every rating, sealed or not. False if the driver was in none."""
    return (
        connection.execute(rated_drivers.delete().where(rated_drivers.c.driver_id == driver_id)).rowcount > 0
    )


def discard_some(connection: Connection, rating_pk: int, limit: int) -> bool:
    """Delete some of the rows that an unfinished attempt left. False once there are none."""
    own = rated_drivers.c.rating_pk == rating_pk
    select = sa.select(rated_drivers.c.driver_id).where(own).order_by(rated_drivers.c.driver_id).limit(limit)
    driver_ids = connection.scalars(select).all()
    if driver_ids:
        connection.execute(rated_drivers.delete().where(own, rated_drivers.c.driver_id <= max(driver_ids)))
    return bool(driver_ids)


def _latest(rating_pk: int, after_id: str, limit: int) -> Select:
    own = rated_drivers.c.rating_pk == rating_pk, rated_drivers.c.driver_id > after_id, _IS_LATEST
    return _ROWS.where(*own).order_by(rated_drivers.c.driver_id).limit(limit)
