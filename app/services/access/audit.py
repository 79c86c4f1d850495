"""Which key changed or took out what, and when. Erasing a driver erases its entries."""

from datetime import datetime

from pydantic import Field, TypeAdapter

from ...schema import Document, Name
from ...store import audit, drivers
from ..context import Context
from ..errors import no_driver
from ..fields import Paging, RowKey

_POSITION = TypeAdapter(RowKey)


class AuditEntry(Document):
    """One change, export or reading of a signal."""

    at: datetime
    key_id: str | None
    """Null for a change made on the command line or at start-up."""
    action: str
    """Such as `trip.excluded`, `signal.read`, `driver.exported` or `model.activated`."""
    driver_id: str | None
    trip_id: str | None
    detail: str | None
    """The reason, label, model version or key concerned."""


class AuditPage(Document):
    """One page of the audit log, newest first."""

    items: list[AuditEntry]
    next_cursor: str | None


class AuditQuery(Paging):
    driver_id: Name | None = None
    """Only this driver's entries."""
    action: str | None = Field(default=None, max_length=32, pattern=r"^[a-z_.]+$")
    """Only entries of this action."""
    key_id: str | None = Field(default=None, max_length=32, pattern=r"^[a-z0-9_]+$")
    """Only what this key did."""


def list_audit_entries(context: Context, query: AuditQuery) -> AuditPage:
    wanted = query.model_dump(include={"driver_id", "action", "key_id"}, exclude_none=True)
    found = audit.page(context.database, wanted, query.position(_POSITION), query.limit + 1)
    rows, cursor = query.cut(found, lambda row: row.pk)
    return AuditPage(items=[to_audit_entry(row) for row in rows], next_cursor=cursor)


def record_reading(context: Context, action: audit.Action) -> None:
    """Call this before data is handed out, so that none leaves unrecorded."""
    with context.database.write("shared") as connection:
        driver_id = action.driver_id
        # An entry must not bring back the id of a driver that was erased a moment ago.
        if (
            driver_id
            and drivers.find(connection, driver_id) is None
            and not audit.has_driver(connection, driver_id)
        ):
            raise no_driver(driver_id)
        audit.record(connection, action)


def to_audit_entry(row: audit.AuditRow) -> AuditEntry:
    return AuditEntry.model_validate(row, from_attributes=True)
