"""Set drivers' states and the book's totals to what the ledger gives. No trip, signal or count is changed."""

from collections.abc import Iterable

from ...store import audit, drivers, ledger, scores, states, totals
from ...store.database import Connection
from ...store.standing import settled
from ..changes.recording import record_changes
from ..context import Context
from .announcing import corrections_among


def repair(context: Context, driver_ids: Iterable[str]) -> None:
    """Safe while the service runs: each driver is locked, and worked out afresh."""
    for driver_id in driver_ids:
        with context.database.write("shared") as connection:
            _repair_driver(context, connection, driver_id)
    # Writers change the states and the totals together, so what one snapshot finds them apart by stays true.
    with context.database.read() as connection:
        gap = totals.difference(totals.recount(connection), totals.read(connection))
    if gap:
        with context.database.write() as connection:
            totals.add(connection, gap)


def _repair_driver(context: Context, connection: Connection, driver_id: str) -> None:
    driver_pk = drivers.lock(connection, driver_id)
    if driver_pk is None:
        return
    stored = scores.of_drivers(connection, [driver_pk])
    right = settled(stored)
    wrong = [row for row, stored_row in zip(right, stored, strict=True) if row != stored_row]
    scores.save_standings(connection, wrong)
    states.delete(connection, driver_pk)
    states.save(connection, ledger.summed(right, context.model_lookup(connection)))
    audit.record(connection, audit.Action(None, "driver.repaired", None, driver_id))
    changed = [row.key for row in wrong]
    record_changes(connection, *corrections_among(connection, context.find_model(connection), changed))
