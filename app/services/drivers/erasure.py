"""Erase everything held about one driver."""

from ...store import audit, drivers
from ..context import Context
from ..errors import no_driver


def erase_driver(context: Context, key_id: str, driver_id: str) -> None:
    with context.database.write("shared") as connection:
        had_trips = drivers.delete(connection, driver_id)
        had_audit_entries = audit.erase_driver(connection, driver_id)
        if not (had_trips or had_audit_entries):
            raise no_driver(driver_id)
        audit.record(connection, audit.Action(key_id, "driver.erased"))
    context.database.truncate_wal()
