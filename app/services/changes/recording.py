"""Write changes to the feed, in the transaction that makes them."""

from ...store import changes
from ...store.database import Connection
from .payloads import DriverErased, Payload


def record_changes(connection: Connection, *payloads: Payload) -> None:
    """One statement for them all, which takes no lock.

    Call it while the drivers concerned are locked, so that each driver's changes keep their order, and with the
    model lock shared, so that none slips past an erasure or an activation.
    """
    changes.add(connection, [_to_row(payload) for payload in payloads])


def record_erasure(connection: Connection, driver_id: str) -> None:
    """Replace a driver's changes and their deliveries by one notice, which does not hold its id."""
    changes.erase_driver(connection, driver_id)
    record_changes(connection, DriverErased.of(driver_id))


def _to_row(payload: Payload) -> changes.NewChange:
    details = payload.model_dump_json(exclude={"driver_id"}, exclude_none=True)
    return changes.NewChange(payload.type, getattr(payload, "driver_id", None), details)
