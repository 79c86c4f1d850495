"""Erase everything held about one driver, keep its queued trips from coming back, and show that it was done."""

from collections.abc import Collection
from dataclasses import dataclass
from datetime import datetime

from ...schema import Document
from ...store import audit, drivers, erasures, rated_drivers
from ...store.database import Connection, StorageError
from ..changes.recording import record_erasure
from ..context import Context
from ..errors import Gone, no_driver
from ..fields import now


class ErasureQuery(Document):
    block: bool = False
    """From now on, refuse this driver's trips that started before now, with 410: a device may still hold some."""


class Erasure(Document):
    """One erasure of a driver."""

    erased_at: datetime
    key_id: str
    blocked: bool
    """Whether trips that started before `erased_at` are refused."""


class DriverErasures(Document):
    """When a driver was erased, oldest first: never, if the list is empty. Only a keyed hash of its id is held."""

    driver_id: str
    erasures: list[Erasure]


@dataclass(frozen=True)
class Blocks:
    """For some drivers, the time before which their trips are refused."""

    before: dict[str, datetime]

    def refusal(self, driver_id: str, started_at: datetime) -> Gone | None:
        if driver_id not in self.before or started_at >= self.before[driver_id]:
            return None
        return Gone(
            "This driver was erased after the trip started, so the trip was not stored. "
            "Delete your copy, and do not send it again.",
            code="driver-erased",
            pointer="/started_at",
        )


def erase_driver(context: Context, key_id: str, driver_id: str, block: bool = False) -> None:
    """A block also works for a driver that is not there: all of its trips may still be on their way."""
    # Exclusive, so that nothing that names the driver is being written beside this.
    with context.database.write("exclusive") as connection:
        held_any = _delete_everything(connection, driver_id)
        if held_any or block:
            record_erasure(connection, driver_id)
            erasure = erasures.ErasureRow(now(), key_id, block)
            erasures.add(connection, context.erasure_key(connection), driver_id, erasure)
            audit.record(connection, audit.Action(key_id, "driver.erased", "blocked" if block else None))
    # Also for an unknown driver: this may be the retry that the error below asks for.
    if not context.wal.clear(context.settings.database_timeout_s):
        raise StorageError(
            "The driver is erased from the tables, but SQLite's log still holds its data, because something is "
            "reading the database, such as a backup. The log is emptied as soon as that ends. Send this request "
            "again to be sure: 204 or 404 means that nothing is left.",
            code="erasure-pending",
        )
    if not (held_any or block):
        raise no_driver(driver_id)


def read_erasures(context: Context, driver_id: str) -> DriverErasures:
    with context.database.read() as connection:
        rows = erasures.of_driver(connection, context.erasure_key(connection), driver_id)
    return DriverErasures(driver_id=driver_id, erasures=[Erasure(**row._asdict()) for row in rows])


def find_blocks(context: Context, connection: Connection, driver_ids: Collection[str]) -> Blocks:
    """Call this holding the model lock, and before writing anything that names these drivers."""
    return Blocks(erasures.blocked_before(connection, context.erasure_key(connection), driver_ids))


def _delete_everything(connection: Connection, driver_id: str) -> bool:
    """False if nothing was held."""
    deleted = [
        drivers.delete(connection, driver_id),
        audit.erase_driver(connection, driver_id),
        rated_drivers.erase_driver(connection, driver_id),
    ]
    return any(deleted)
