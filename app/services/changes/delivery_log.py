"""Read a webhook's deliveries, and replay them."""

from datetime import datetime

from pydantic import Field, StrictBool, TypeAdapter

from ...schema import Document
from ...store import audit, changes, deliveries
from ...store.deliveries import DeliveryRow, DeliveryStatus
from ..context import Context
from ..fields import Paging, Period, RowKey, Time, now
from .records import to_change
from .upkeep import publish_all
from .webhooks import require_webhook

_POSITION = TypeAdapter(RowKey)


class Attempt(Document):
    """One call to a receiver. Nothing of its answer is kept but the status."""

    at: datetime
    duration_ms: int
    response_status: int | None
    """Null if no answer came."""
    error: str | None
    """Null if the receiver took the change."""


class Delivery(Document):
    """One change on its way to one webhook."""

    change_id: str
    """Sent as the header `webhook-id`."""
    sequence: int
    type: str
    timestamp: datetime
    driver_id: str | None
    trip_id: str | None
    status: DeliveryStatus
    """`failed` once the retries are used up."""
    next_attempt_at: datetime | None
    attempts: list[Attempt]
    """The last 20, oldest first."""


class DeliveryPage(Document):
    """Deliveries, newest change first."""

    items: list[Delivery]
    next_cursor: str | None


class DeliveryQuery(Paging):
    status: DeliveryStatus | None = None
    """Only the deliveries that have this status."""


class Replay(Period):
    """Which changes to send again. By default all that are kept, also those from before the webhook."""

    start: Time | None = Field(default=None, alias="from")
    """Only changes made at or after this time."""
    end: Time | None = Field(default=None, alias="to")
    """Only changes made before this time."""
    sequence: int | None = Field(default=None, ge=0, lt=2**53, strict=True)
    """Only this change."""
    undelivered_only: StrictBool = False
    """Only deliveries that have failed or are waiting for a retry."""


class Replayed(Document):
    """What a replay has queued."""

    delivery_count: int


def list_deliveries(context: Context, webhook_id: str, query: DeliveryQuery) -> DeliveryPage:
    with context.database.read() as connection:
        webhook = require_webhook(connection, webhook_id)
        found = deliveries.page(
            connection, webhook.pk, query.status, query.position(_POSITION), query.limit + 1
        )
    rows, cursor = query.cut(found, lambda row: row.change.pk)
    return DeliveryPage(items=[_to_delivery(row) for row in rows], next_cursor=cursor)


def replay_changes(context: Context, key_id: str, webhook_id: str, replay: Replay) -> Replayed:
    """Queue the changes a batch at a time. Repeating a replay that broke off does no harm."""
    publish_all(context)
    with context.database.write() as connection:
        webhook_pk = require_webhook(connection, webhook_id).pk
        remaining = range(changes.newest_batch(connection).last_sequence + 1)
        asked = replay.model_dump_json(by_alias=True, exclude_defaults=True)
        audit.record(connection, audit.Action(key_id, "webhook.replayed", f"{webhook_id} {asked}"))
    if replay.sequence is not None:
        remaining = range(replay.sequence, replay.sequence + 1)
    queued = 0
    while pks := deliveries.to_replay(
        context.database, webhook_pk, remaining, replay.span, undelivered_only=replay.undelivered_only
    ):
        with changes.locked(context.database) as connection:
            queued += deliveries.queue(
                connection, require_webhook(connection, webhook_id), list(pks.values()), now()
            )
        remaining = range(max(pks) + 1, remaining.stop)
    return Replayed(delivery_count=queued)


def _to_delivery(row: DeliveryRow) -> Delivery:
    change = to_change(row.change)
    return Delivery(
        change_id=change.id,
        sequence=change.sequence,
        type=change.type,
        timestamp=change.timestamp,
        driver_id=change.data.get("driver_id"),
        trip_id=change.data.get("trip_id"),
        status=row.status,
        next_attempt_at=row.next_attempt_at,
        attempts=row.attempts,
    )
