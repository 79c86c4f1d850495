"""A change as clients see it, in the feed, in a webhook's body and in an export."""

import json
from datetime import datetime
from typing import Any

from ...schema import Document
from ...store.changes import ChangeRow
from .payloads import PAYLOADS

# Nulls are not stored.
_NULLS = {payload.type: dict.fromkeys(payload.model_fields) for payload in PAYLOADS}


class ExportedChange(Document):
    """What other systems were told of one change."""

    id: str
    """The same in the feed and in every delivery of it."""
    type: str
    """Such as `trip.stored`. Later releases may add types: skip those that you do not know."""
    timestamp: datetime
    data: dict[str, Any]
    """Its schema is named after the type, such as `TripStored`."""


class Change(ExportedChange):
    """One committed change."""

    sequence: int
    """Its place in the feed. It rises with gaps, and stays below 2^53."""


def to_change(row: ChangeRow) -> Change:
    return Change(**_fields(row), sequence=row.sequence)


def to_exported_change(row: ChangeRow) -> ExportedChange:
    return ExportedChange(**_fields(row))


def _fields(row: ChangeRow) -> dict[str, Any]:
    data = _NULLS.get(row.type, {}) | json.loads(row.details)
    if row.driver_id is not None:
        data["driver_id"] = row.driver_id
    return {"id": f"chg_{row.id.hex}", "type": row.type, "timestamp": row.at, "data": data}
