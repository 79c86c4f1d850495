"""Which key changed what, and when. Erasing a driver erases its entries."""

from datetime import datetime

from pydantic import TypeAdapter

from ...schema import Document, Name
from ...store import audit
from ..context import Context
from ..fields import Paging, RowKey

_POSITION = TypeAdapter(RowKey)


class AuditEntry(Document):
    """One change."""

    at: datetime
    key_id: str | None
    """Null for a change made on the command line or at start-up."""
    action: str
    """Such as `trip.excluded`, `driver.erased` or `model.activated`."""
    driver_id: str | None
    trip_id: str | None
    detail: str | None
    """The reason, label, model version or key concerned."""


class AuditPage(Document):
    """Changes, newest first."""

    items: list[AuditEntry]
    next_cursor: str | None


class AuditQuery(Paging):
    driver_id: Name | None = None
    """Only this driver's changes."""


def list_audit_entries(context: Context, query: AuditQuery) -> AuditPage:
    found = audit.page(context.database, query.driver_id, query.position(_POSITION), query.limit + 1)
    rows, cursor = query.cut(found, lambda row: row.pk)
    return AuditPage(items=[to_audit_entry(row) for row in rows], next_cursor=cursor)


def to_audit_entry(row: audit.AuditRow) -> AuditEntry:
    return AuditEntry.model_validate(row, from_attributes=True)
