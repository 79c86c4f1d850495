"""Each change's delivery to each webhook: both the queue and the log. Write them within `changes.locked`."""

from collections.abc import Collection
from datetime import datetime
from typing import Any, Literal, NamedTuple

import sqlalchemy as sa

from .changes import BATCH_SIZE, CHANGE_ROWS, ChangeRow, change_in
from .database import Connection, Database
from .statements import Condition, Row, TimeSpan, upsert, within
from .tables.changes import changes, deliveries, webhooks
from .webhooks import WebhookRow

DeliveryStatus = Literal["pending", "delivered", "failed"]


class DeliveryRow(NamedTuple):
    change: ChangeRow
    status: DeliveryStatus
    failures: int
    next_attempt_at: datetime | None
    attempts: list[dict[str, Any]]


_STATE = DeliveryRow._fields[1:]
_ROWS = CHANGE_ROWS.add_columns(*(deliveries.c[name] for name in _STATE)).join_from(deliveries, changes)
_PENDING = deliveries.c.status == "pending"


def queue(connection: Connection, webhook: WebhookRow, change_pks: Collection[int], due: datetime) -> int:
    """Queue those of the changes that the webhook takes, afresh if they were queued before. Returns how many."""
    fresh = {"status": "pending", "failures": 0, "next_attempt_at": due}
    values: dict[str, Any] = fresh | {"webhook_pk": webhook.pk, "attempts": []}
    constants = (sa.literal(value, deliveries.c[name].type) for name, value in values.items())
    select = sa.select(changes.c.pk, *constants).where(changes.c.pk.in_(change_pks))
    if webhook.types is not None:
        select = select.where(changes.c.type.in_(webhook.types))
    insert = upsert(connection.dialect.name, deliveries).from_select(["change_pk", *values], select)
    insert = insert.on_conflict_do_update(index_elements=["webhook_pk", "change_pk"], set_=fresh)
    return len(connection.execute(insert.returning(deliveries.c.change_pk)).all())


def webhooks_with_due(database: Database, now: datetime) -> list[str]:
    """The ids of the enabled webhooks that have something to send."""
    # One index lookup a webhook. With EXISTS, Postgres may choose to read a dead receiver's whole backlog.
    own = deliveries.c.webhook_pk == webhooks.c.pk, _PENDING
    has_due = sa.select(sa.func.min(deliveries.c.next_attempt_at)).where(*own).scalar_subquery() <= now
    return [row.id for row in database.query(sa.select(webhooks.c.id).where(webhooks.c.enabled, has_due))]


def claim(
    connection: Connection, webhook_pk: int, now: datetime, until: datetime, limit: int
) -> list[DeliveryRow]:
    """Take the deliveries that are longest due. They fall due again at `until`, in case this worker is lost."""
    select = _ROWS.where(deliveries.c.webhook_pk == webhook_pk, _PENDING, deliveries.c.next_attempt_at <= now)
    select = select.order_by(deliveries.c.next_attempt_at, deliveries.c.change_pk).limit(limit)
    claimed = [_delivery_in(row)._replace(next_attempt_at=until) for row in connection.execute(select)]
    if claimed:
        own = _among(webhook_pk, [delivery.change.pk for delivery in claimed])
        connection.execute(deliveries.update().where(*own).values(next_attempt_at=until))
    return claimed


def find(connection: Connection, webhook_pk: int, change_pks: Collection[int]) -> dict[int, DeliveryRow]:
    """Those that still exist, by their change's key."""
    return {
        row.pk: _delivery_in(row) for row in connection.execute(_ROWS.where(*_among(webhook_pk, change_pks)))
    }


def save(connection: Connection, webhook_pk: int, changed: Collection[DeliveryRow]) -> None:
    if changed:
        own = deliveries.c.webhook_pk == webhook_pk, deliveries.c.change_pk == sa.bindparam("key")
        rows = [{"key": row.change.pk} | {name: getattr(row, name) for name in _STATE} for row in changed]
        connection.execute(deliveries.update().where(*own), rows)


def page(
    connection: Connection, webhook_pk: int, status: DeliveryStatus | None, before_pk: int | None, limit: int
) -> list[DeliveryRow]:
    """Newest change first."""
    select = _ROWS.where(deliveries.c.webhook_pk == webhook_pk)
    if status:
        select = select.where(deliveries.c.status == status)
    if before_pk is not None:
        select = select.where(deliveries.c.change_pk < before_pk)
    select = select.order_by(deliveries.c.change_pk.desc()).limit(limit)
    return [_delivery_in(row) for row in connection.execute(select)]


def count(connection: Connection, webhook_pk: int, status: DeliveryStatus) -> int:
    own = deliveries.c.webhook_pk == webhook_pk, deliveries.c.status == status
    return connection.execute(sa.select(sa.func.count()).where(*own)).scalar_one()


def to_replay(
    database: Database,
    webhook_pk: int,
    sequences: range,
    span: TimeSpan,
    *,
    undelivered_only: bool,
) -> dict[int, int]:
    """The keys of the first `BATCH_SIZE` changes that match, by sequence."""
    select = sa.select(changes.c.sequence, changes.c.pk).where(
        changes.c.sequence >= sequences.start,
        changes.c.sequence < sequences.stop,
        *within(span, changes.c.at),
    )
    if undelivered_only:
        own = deliveries.c.webhook_pk == webhook_pk, deliveries.c.status.in_(["pending", "failed"])
        select = select.join(deliveries).where(*own)
    rows = database.query(select.order_by(changes.c.sequence).limit(BATCH_SIZE))
    return {row.sequence: row.pk for row in rows}


def delete_some(connection: Connection, webhook_pk: int) -> bool:
    """Delete up to `BATCH_SIZE` of a webhook's deliveries. True if more may be left."""
    own = deliveries.c.webhook_pk == webhook_pk
    pks = connection.scalars(sa.select(deliveries.c.change_pk).where(own).limit(BATCH_SIZE)).all()
    connection.execute(deliveries.delete().where(*_among(webhook_pk, pks)))
    return len(pks) == BATCH_SIZE


def _among(webhook_pk: int, change_pks: Collection[int]) -> list[Condition]:
    return [deliveries.c.webhook_pk == webhook_pk, deliveries.c.change_pk.in_(change_pks)]


def _delivery_in(row: Row) -> DeliveryRow:
    return DeliveryRow(change_in(row), *row[len(ChangeRow._fields) :])
