"""The registered webhooks. Write them within `changes.locked`."""

from datetime import datetime
from typing import NamedTuple

import sqlalchemy as sa

from .database import Connection
from .tables.changes import webhooks


class WebhookRow(NamedTuple):
    pk: int
    id: str
    url: str
    types: list[str] | None  # None is every type.
    enabled: bool
    secret: str
    old_secrets: dict[str, float]  # The Unix time at which each stops signing.
    created_at: datetime

    def __repr__(self) -> str:
        return f"WebhookRow(id={self.id!r})"  # Never the secrets.


_ROWS = sa.select(*(webhooks.c[name] for name in WebhookRow._fields))


def add(
    connection: Connection, webhook_id: str, url: str, types: list[str] | None, secret: str, at: datetime
) -> WebhookRow:
    insert = webhooks.insert().values(
        id=webhook_id, url=url, types=types, enabled=True, secret=secret, old_secrets={}, created_at=at
    )
    return WebhookRow(*connection.execute(insert.returning(*_ROWS.selected_columns)).one())


def find(connection: Connection, webhook_id: str) -> WebhookRow | None:
    row = connection.execute(_ROWS.where(webhooks.c.id == webhook_id)).first()
    return WebhookRow(*row) if row else None


def oldest_first(connection: Connection, after_pk: int = 0, limit: int | None = None) -> list[WebhookRow]:
    select = _ROWS.where(webhooks.c.pk > after_pk).order_by(webhooks.c.pk).limit(limit)
    return [WebhookRow(*row) for row in connection.execute(select)]


def save(connection: Connection, webhook: WebhookRow) -> None:
    changed = {name: getattr(webhook, name) for name in ("url", "types", "enabled", "secret", "old_secrets")}
    connection.execute(webhooks.update().where(webhooks.c.pk == webhook.pk).values(changed))


def delete(connection: Connection, pk: int) -> None:
    """Its deliveries go with it."""
    connection.execute(webhooks.delete().where(webhooks.c.pk == pk))
