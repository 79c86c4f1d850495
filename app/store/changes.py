"""The change feed."""

from collections.abc import Sequence
from datetime import UTC, datetime
from typing import NamedTuple
from uuid import uuid4

from .database import Connection
from .tables.changes import changes


class NewChange(NamedTuple):
    type: str
    driver_id: str | None
    details: str  # The rest of its data, as JSON.


_INSERT = changes.insert()


def add(connection: Connection, new: Sequence[NewChange]) -> None:
    if new:
        at = datetime.now(UTC)
        connection.execute(_INSERT, [change._asdict() | {"id": uuid4(), "at": at} for change in new])


def erase_driver(connection: Connection, driver_id: str) -> bool:
    """The changes' deliveries go with them. False if the driver had none."""
    return connection.execute(changes.delete().where(changes.c.driver_id == driver_id)).rowcount > 0
