"""Hand deliveries to workers, and decide what follows from each attempt."""

import random
from collections.abc import Sequence
from datetime import timedelta
from http import HTTPStatus
from typing import NamedTuple

from ...store import audit, changes, deliveries, webhooks
from ...store.deliveries import DeliveryRow
from ...store.webhooks import WebhookRow
from ..context import Context
from ..fields import now
from .delivery_log import Attempt

# Each wait is twice the one before: from 5 s, 14 of them come to 23 hours, and jitter adds up to a tenth.
MAX_ATTEMPTS = 15
_JITTER = 0.1
_ATTEMPTS_KEPT = 20


class Claim(NamedTuple):
    webhook: WebhookRow
    deliveries: list[DeliveryRow]


class Outcome(NamedTuple):
    attempt: Attempt
    retry_after_s: float = 0  # How long the receiver asked to be left alone.


def webhooks_with_due(context: Context) -> list[str]:
    return deliveries.webhooks_with_due(context.database, now())


def claim_deliveries(context: Context, webhook_id: str, limit: int) -> Claim | None:
    """None if nothing is due. The caller must try them all at once, as the claim lasts for two timeouts."""
    with changes.locked(context.database) as connection:
        webhook, at = webhooks.find(connection, webhook_id), now()
        if webhook is None or not webhook.enabled:
            return None
        until = at + timedelta(seconds=2 * context.settings.webhook_timeout_s)
        claimed = deliveries.claim(connection, webhook.pk, at, until, limit)
    return Claim(webhook, claimed) if claimed else None


def record_outcomes(context: Context, claim: Claim, outcomes: Sequence[Outcome]) -> None:
    with changes.locked(context.database) as connection:
        # Read again: meanwhile a delivery may have been erased, replayed or taken over by another worker.
        stored = deliveries.find(connection, claim.webhook.pk, [row.change.pk for row in claim.deliveries])
        changed = []
        for claimed, outcome in zip(claim.deliveries, outcomes, strict=True):
            if row := stored.get(claimed.change.pk):
                if row.next_attempt_at == claimed.next_attempt_at:
                    row = _after(row, outcome, context.settings.webhook_first_retry_s)
                attempts = [*row.attempts, outcome.attempt.model_dump(mode="json")]
                changed.append(row._replace(attempts=attempts[-_ATTEMPTS_KEPT:]))
        deliveries.save(connection, claim.webhook.pk, changed)

        if any(outcome.attempt.response_status == HTTPStatus.GONE for outcome in outcomes):
            webhook = webhooks.find(connection, claim.webhook.id)
            if webhook and webhook.enabled and webhook.url == claim.webhook.url:
                webhooks.save(connection, webhook._replace(enabled=False))
                audit.record(connection, audit.Action(None, "webhook.disabled", f"{webhook.id} answered 410"))


def retry_delay_s(failures: int, first_retry_s: float) -> float:
    return first_retry_s * 2.0 ** (failures - 1) * random.uniform(1, 1 + _JITTER)


def _after(row: DeliveryRow, outcome: Outcome, first_retry_s: float) -> DeliveryRow:
    if outcome.attempt.error is None:
        return row._replace(status="delivered", next_attempt_at=None)
    failures = row.failures + 1
    if failures >= MAX_ATTEMPTS:
        return row._replace(status="failed", failures=failures, next_attempt_at=None)
    delay_s = max(retry_delay_s(failures, first_retry_s), outcome.retry_after_s)
    return row._replace(failures=failures, next_attempt_at=now() + timedelta(seconds=delay_s))
