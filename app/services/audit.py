"""Which key changed what, and when. Erasing a driver erases its entries."""

from datetime import datetime
from typing import Any

import sqlalchemy as sa
from pydantic import TypeAdapter

from ..schema import Document, Name
from ..store.tables import audit
from .context import Context
from .fields import Paging, RowKey, now

_INSERT = audit.insert()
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


def entry(
    key_id: str | None,
    action: str,
    detail: str | None = None,
    driver_id: str | None = None,
    trip_id: str | None = None,
) -> dict[str, Any]:
    return {
        "at": now(),
        "key_id": key_id,
        "action": action,
        "driver_id": driver_id,
        "trip_id": trip_id,
        "detail": detail,
    }


def record(connection: sa.Connection, *entries: dict[str, Any]) -> None:
    if entries:
        connection.execute(_INSERT, list(entries))


def list_changes(context: Context, query: AuditQuery) -> AuditPage:
    select = sa.select(audit).order_by(audit.c.pk.desc()).limit(query.limit + 1)
    if query.driver_id:
        select = select.where(audit.c.driver_id == query.driver_id)
    if (last := query.position(_POSITION)) is not None:
        select = select.where(audit.c.pk < last)
    rows, cursor = query.cut(context.database.query(select), lambda row: row.pk)
    return AuditPage(
        items=[AuditEntry.model_validate(row, from_attributes=True) for row in rows], next_cursor=cursor
    )
