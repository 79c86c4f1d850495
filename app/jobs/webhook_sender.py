"""Send webhooks from a worker. Each webhook has its own thread and connections, so none waits for another."""

import asyncio
import logging
import threading
import time
from collections.abc import Sequence

import httpx

from ..services.changes.delivery_queue import (
    Claim,
    Outcome,
    claim_deliveries,
    record_outcomes,
    webhooks_with_due,
)
from ..services.changes.records import to_change
from ..services.changes.upkeep import publish_all
from ..services.context import Context
from ..store.database import StorageError
from .webhook_calls import call_receiver, new_transport

_CALLS_AT_ONCE = 8
_MAX_PAUSE_S = 60
_REST_AFTER_ERROR_S = 2
_log = logging.getLogger(__name__)


class WebhookSenders:
    """What is in flight when the worker stops is sent again once its claim runs out."""

    def __init__(self) -> None:
        self._running: dict[str, _Sender] = {}
        # Senders take turns at the database, so that they never use up the worker's connections.
        self._database_turn = threading.Lock()

    def start_due(self, context: Context) -> None:
        """Queue the new changes, and start a sender for each webhook that needs one. Call it often."""
        if not context.settings.webhook_allowed_hosts.strip():
            return
        publish_all(context)
        self._running = {name: sender for name, sender in self._running.items() if sender.is_alive()}
        for webhook_id in webhooks_with_due(context) - self._running.keys():
            self._running[webhook_id] = _Sender(context, webhook_id, self._database_turn)
            self._running[webhook_id].start()


class _Sender(threading.Thread):
    """Sends what is due for one webhook, and ends when nothing is."""

    def __init__(self, context: Context, webhook_id: str, database_turn: threading.Lock) -> None:
        super().__init__(name=webhook_id, daemon=True)
        self._service, self._webhook_id, self._database_turn = context, webhook_id, database_turn

    def run(self) -> None:
        """After an error, what it had claimed falls due again by itself."""
        fields = {"webhook": self._webhook_id}
        try:
            # A loop of its own also has its own threads for name lookups, which cannot be cancelled.
            with asyncio.Runner() as loop:
                transport = new_transport()
                try:
                    self._send_due(loop, transport)
                finally:
                    loop.run(transport.aclose())
        except StorageError:
            _log.warning("a webhook is waiting for the database", extra={"fields": fields})
            time.sleep(_REST_AFTER_ERROR_S)
        except Exception:
            _log.exception("a webhook's sender failed, and will start again", extra={"fields": fields})
            time.sleep(_REST_AFTER_ERROR_S)

    def _send_due(self, loop: asyncio.Runner, transport: httpx.AsyncBaseTransport) -> None:
        while True:
            with self._database_turn:
                claim = claim_deliveries(self._service, self._webhook_id, _CALLS_AT_ONCE)
            if claim is None:
                return
            outcomes = loop.run(self._call_all(transport, claim))
            with self._database_turn:
                record_outcomes(self._service, claim, outcomes)
            if errors := [outcome.attempt.error for outcome in outcomes if outcome.attempt.error]:
                fields = {"webhook": self._webhook_id, "deliveries": len(errors), "cause": errors[0]}
                _log.warning("webhook calls failed", extra={"fields": fields})
            time.sleep(self._pause_s(outcomes))

    async def _call_all(self, transport: httpx.AsyncBaseTransport, claim: Claim) -> list[Outcome]:
        settings = self._service.settings
        changes = [to_change(delivery.change) for delivery in claim.deliveries]
        return await asyncio.gather(
            *(call_receiver(transport, settings, claim.webhook, change) for change in changes)
        )

    def _pause_s(self, outcomes: Sequence[Outcome]) -> float:
        """Slow down when asked to, and for a receiver that is down, whose backlog would keep a worker busy."""
        is_down = all(outcome.attempt.error for outcome in outcomes)
        own_pause_s = self._service.settings.webhook_first_retry_s / 5 if is_down else 0
        return min(max(own_pause_s, *(outcome.retry_after_s for outcome in outcomes)), _MAX_PAUSE_S)
