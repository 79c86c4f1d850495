"""Register, change and remove webhooks, and rotate their secrets."""

import json
import secrets
from datetime import UTC, datetime
from typing import Annotated, Self

from pydantic import AfterValidator, Field, StrictBool, TypeAdapter, model_validator

from ...allowed_hosts import parse_allowed_hosts
from ...schema import Document
from ...store import audit, changes, deliveries, webhooks
from ...store.database import Connection
from ...store.webhooks import WebhookRow
from ..context import Context
from ..errors import Conflict, NotFound
from ..fields import Paging, RowKey, now
from .hosts import allowed_url
from .payloads import PAYLOADS
from .signatures import new_secret, old_secrets_in_use
from .upkeep import publish_all

# Each webhook that has something to send takes a thread in every worker.
MAX_WEBHOOKS = 50
_MAX_OLD_SECRETS = 5
_DAY_S = 86400
_POSITION = TypeAdapter(RowKey)
_TYPES = [payload.type for payload in PAYLOADS]


def _known_type(name: str) -> str:
    if name not in _TYPES:
        raise ValueError(f"there is no such type; choose from {', '.join(_TYPES)}")
    return name


_Type = Annotated[str, AfterValidator(_known_type), Field(examples=_TYPES)]
_Types = Annotated[list[_Type], Field(min_length=1), AfterValidator(lambda names: list(dict.fromkeys(names)))]
_Url = Annotated[str, Field(max_length=2000)]


class WebhookRequest(Document):
    """Where to send changes, and which."""

    url: _Url
    """Its host must be in `TAILSCORE_WEBHOOK_ALLOWED_HOSTS`."""
    types: _Types | None = None
    """By default every type, also those of later releases."""


class WebhookUpdate(Document):
    """What to change in a webhook. What is left out stays as it is."""

    url: _Url | None = None
    types: _Types | None = None
    """For changes from now on. `null` is every type."""
    enabled: StrictBool | None = None
    """While it is false, deliveries wait."""

    @model_validator(mode="after")
    def _says_something(self) -> Self:
        if self.url is None and self.enabled is None and "types" not in self.model_fields_set:
            raise ValueError("nothing would change; send url, types or enabled")
        return self


class Rotation(Document):
    """How to replace a secret."""

    overlap_s: int = Field(default=_DAY_S, ge=0, le=7 * _DAY_S, strict=True)
    """How long the earlier secrets go on signing beside the new one. Send 0 after a leak."""


class Webhook(Document):
    """A receiver of changes, without its secret."""

    id: str
    url: str
    types: list[str] | None
    """Null is every type."""
    enabled: bool
    """False once it was paused, or its receiver answered 410."""
    created_at: datetime
    old_secret_expires_at: datetime | None
    """During a rotation, when the earlier secrets stop signing."""
    pending_count: int
    failed_count: int
    """Deliveries that were given up, and can be replayed."""


class WebhookWithSecret(Webhook):
    """A webhook with its new secret, which is never shown again."""

    secret: str = Field(repr=False)


class WebhookPage(Document):
    """Webhooks, oldest first."""

    items: list[Webhook]
    next_cursor: str | None
    allowed_hosts: list[str]
    """Empty while webhooks are off."""


def create_webhook(context: Context, key_id: str, request: WebhookRequest) -> WebhookWithSecret:
    host = allowed_url(request.url, context.settings).netloc.decode()
    publish_all(context)  # So that it gets only what happens from now on.
    with changes.locked(context.database) as connection:
        if len(webhooks.oldest_first(connection)) >= MAX_WEBHOOKS:
            raise Conflict(f"There are {MAX_WEBHOOKS} webhooks, which is the most. Delete one first.")
        webhook_id = f"wh_{secrets.token_hex(8)}"
        row = webhooks.add(connection, webhook_id, request.url, request.types, new_secret(), now())
        # A path or query may hold a token of the receiver's, so only the host is noted.
        audit.record(connection, audit.Action(key_id, "webhook.created", f"{row.id} {host}"))
    return _with_secret(context, row)


def update_webhook(context: Context, key_id: str, webhook_id: str, update: WebhookUpdate) -> Webhook:
    given = update.model_dump(exclude_none=True) | update.model_dump(include={"types"}, exclude_unset=True)
    noted = dict(given)
    if update.url is not None:
        noted["url"] = allowed_url(update.url, context.settings).netloc.decode()
    publish_all(context)  # So that new types hold only for what happens from now on.
    with changes.locked(context.database) as connection:
        before = require_webhook(connection, webhook_id)
        row = before._replace(**given)
        if row != before:
            webhooks.save(connection, row)
            audit.record(connection, audit.Action(key_id, "webhook.updated", f"{row.id} {json.dumps(noted)}"))
    return read_webhook(context, webhook_id)


def rotate_secret(context: Context, key_id: str, webhook_id: str, rotation: Rotation) -> WebhookWithSecret:
    """Every earlier secret keeps its overlap, so repeating a request whose answer was lost locks nobody out."""
    with changes.locked(context.database) as connection:
        row, at = require_webhook(connection, webhook_id), now()
        overlap_end = at.timestamp() + rotation.overlap_s
        earlier = old_secrets_in_use(row, at) | {row.secret: overlap_end}
        kept = (
            {secret: min(end, overlap_end) for secret, end in earlier.items()} if rotation.overlap_s else {}
        )
        if len(kept) > _MAX_OLD_SECRETS:
            raise Conflict(
                f"{_MAX_OLD_SECRETS} earlier secrets are still signing. Wait until one expires, or end them all "
                "with overlap_s 0."
            )
        row = row._replace(secret=new_secret(), old_secrets=kept)
        webhooks.save(connection, row)
        audit.record(connection, audit.Action(key_id, "webhook.rotated", row.id))
    return _with_secret(context, row)


def delete_webhook(context: Context, key_id: str, webhook_id: str) -> None:
    """A long log goes a part at a time, as one transaction for it all would hold up the feed."""
    while True:
        with changes.locked(context.database) as connection:
            row = require_webhook(connection, webhook_id)
            if not deliveries.delete_some(connection, row.pk):
                webhooks.delete(connection, row.pk)
                audit.record(connection, audit.Action(key_id, "webhook.deleted", row.id))
                return
            webhooks.save(connection, row._replace(enabled=False))


def read_webhook(context: Context, webhook_id: str) -> Webhook:
    with context.database.read() as connection:
        return _to_webhook(connection, require_webhook(connection, webhook_id))


def list_webhooks(context: Context, paging: Paging) -> WebhookPage:
    with context.database.read() as connection:
        found = webhooks.oldest_first(connection, paging.position(_POSITION) or 0, paging.limit + 1)
        rows, cursor = paging.cut(found, lambda row: row.pk)
        items = [_to_webhook(connection, row) for row in rows]
    allowed = parse_allowed_hosts(context.settings.webhook_allowed_hosts)
    return WebhookPage(items=items, next_cursor=cursor, allowed_hosts=[str(host) for host in allowed])


def require_webhook(connection: Connection, webhook_id: str) -> WebhookRow:
    row = webhooks.find(connection, webhook_id)
    if row is None:
        raise NotFound(f"There is no webhook '{webhook_id}'. GET /v1/webhooks lists them.")
    return row


def _with_secret(context: Context, row: WebhookRow) -> WebhookWithSecret:
    with context.database.read() as connection:
        return WebhookWithSecret(**vars(_to_webhook(connection, row)), secret=row.secret)


def _to_webhook(connection: Connection, row: WebhookRow) -> Webhook:
    overlap_end = max(old_secrets_in_use(row, now()).values(), default=None)
    return Webhook(
        id=row.id,
        url=row.url,
        types=row.types,
        enabled=row.enabled,
        created_at=row.created_at,
        old_secret_expires_at=None if overlap_end is None else datetime.fromtimestamp(overlap_end, UTC),
        pending_count=deliveries.count(connection, row.pk, "pending"),
        failed_count=deliveries.count(connection, row.pk, "failed"),
    )
