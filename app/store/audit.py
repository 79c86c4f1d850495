"""The audit log."""

from collections.abc import Mapping, Sequence
from datetime import UTC, datetime
from typing import NamedTuple

import sqlalchemy as sa

from .bulk import insert_rows
from .database import Connection, Database
from .tables.access import audit


class Action(NamedTuple):
    """Something that a key did. With no key, it was done on the command line or at start-up."""

    key_id: str | None
    action: str
    detail: str | None = None
    driver_id: str | None = None
    trip_id: str | None = None


class AuditRow(NamedTuple):
    pk: int
    at: datetime
    key_id: str | None
    action: str
    detail: str | None
    driver_id: str | None
    trip_id: str | None


_INSERT = audit.insert()
_ROWS = sa.select(*(audit.c[name] for name in AuditRow._fields))


def record(connection: Connection, *actions: Action) -> None:
    if actions:
        at = datetime.now(UTC)
        insert_rows(connection, _INSERT, [action._asdict() | {"at": at} for action in actions])


def page(
    database: Database, wanted: Mapping[str, str], before_pk: int | None, limit: int
) -> Sequence[AuditRow]:
    """Newest first. `wanted` holds a value for each column to filter on."""
    select = _ROWS.filter_by(**wanted).order_by(audit.c.pk.desc()).limit(limit)
    if before_pk is not None:
        select = select.where(audit.c.pk < before_pk)
    return [AuditRow(*row) for row in database.query(select)]


def of_driver(connection: Connection, driver_id: str) -> list[AuditRow]:
    """Oldest first."""
    select = _ROWS.where(audit.c.driver_id == driver_id).order_by(audit.c.pk)
    return [AuditRow(*row) for row in connection.execute(select)]


def has_driver(connection: Connection, driver_id: str) -> bool:
    return connection.execute(_ROWS.where(audit.c.driver_id == driver_id).limit(1)).first() is not None


def erase_driver(connection: Connection, driver_id: str) -> bool:
    """False if the driver had no entries."""
    return connection.execute(audit.delete().where(audit.c.driver_id == driver_id)).rowcount > 0
