"""Clear what was just deleted out of SQLite's write-ahead log, which holds old pages until it is emptied."""

import contextlib
import threading
import time

from .database import Database, StorageError

_RETRY_S = 0.05
_BACKGROUND_RETRY_S = 1.0


class WalCleaner:
    """The log cannot be emptied while any process reads an older snapshot, such as a backup under way."""

    def __init__(self, database: Database) -> None:
        self._database = database
        self._lock = threading.Lock()
        self._retry: threading.Timer | None = None

    def clear(self, wait_s: float = 0.5) -> bool:
        """False if a reader was in the way all that time. Then it is tried again until it works."""
        deadline = time.monotonic() + wait_s
        while not self._truncated():
            if time.monotonic() >= deadline:
                self._try_later()
                return False
            time.sleep(_RETRY_S)
        return True

    def _truncated(self) -> bool:
        with contextlib.suppress(StorageError):
            return self._database.truncate_wal()
        return False

    def _try_later(self) -> None:
        with self._lock:
            if self._retry is None:
                self._retry = threading.Timer(_BACKGROUND_RETRY_S, self._try_again)
                self._retry.daemon = True
                self._retry.start()

    def _try_again(self) -> None:
        with self._lock:
            self._retry = None
        if self._database.exists:
            self.clear(wait_s=0)
