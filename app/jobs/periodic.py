"""What every worker does again and again. Each task has a thread of its own, so none delays another."""

import logging
import threading
from collections.abc import Callable
from dataclasses import dataclass

from ..services.changes.upkeep import expire_changes
from ..services.context import Context
from ..services.trips import retention
from ..store.failures import DRIVER_ERRORS, StorageError
from .webhook_sender import WebhookSenders

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class PeriodicTask:
    """It runs at a worker's start, and then after each pause. Several workers may run it at once."""

    name: str
    run: Callable[[Context], object]
    every_s: float

    def start(self, context: Context, stop: threading.Event) -> threading.Thread:
        thread = threading.Thread(target=self._repeat, args=(context, stop), name=self.name, daemon=True)
        thread.start()
        return thread

    def _repeat(self, context: Context, stop: threading.Event) -> None:
        fields, waiting = {"task": self.name}, False
        while not stop.is_set():
            try:
                self.run(context)
                if waiting:
                    _log.info("the database is back", extra={"fields": fields})
                waiting = False
            except (StorageError, *DRIVER_ERRORS):
                if not waiting:
                    _log.warning(
                        "worker is waiting for the database", extra={"fields": fields}, exc_info=True
                    )
                waiting = True
            except Exception:
                _log.exception("a periodic task failed, and will run again", extra={"fields": fields})
            stop.wait(self.every_s)


TASKS = [
    PeriodicTask("send webhooks", WebhookSenders().start_due, every_s=0.25),
    PeriodicTask("expire changes", expire_changes, every_s=10),
    PeriodicTask("delete old signals", retention.start_if_due, every_s=10),
]
