"""Free the threads that wait on a hung Postgres server once another has taken its place.

A server that hangs, or a proxy that keeps a dead one's connections open, trips no timeout: TCP sees a live peer,
and the statement timeout is the server's to enforce. Those threads would wait for good.
"""

import contextlib
import socket
import threading
import time
from collections import Counter
from typing import Any
from weakref import WeakKeyDictionary

# The time at which a server started tells it from any other.
_ASK_SERVER = """
    SELECT extract(epoch FROM pg_postmaster_start_time())::text, current_setting('transaction_read_only')::boolean"""
_LOOK_EVERY_S = 1
_STALLED_AFTER_LOOKS = 3


class StallWatch:
    """Watches the psycopg connections of one pool, from a thread that lasts while any is open."""

    def __init__(self, connect_arguments: dict[str, Any]) -> None:
        self._connect_arguments = connect_arguments
        self._server_of: WeakKeyDictionary[Any, str] = WeakKeyDictionary()
        self._lock, self._watching = threading.Lock(), False

    def add(self, connection: Any) -> None:
        """The connection must be in autocommit."""
        server, _ = connection.execute(_ASK_SERVER).fetchone()
        with self._lock:
            self._server_of[connection] = server
            if not self._watching:
                self._watching = True
                threading.Thread(target=self._watch, name="stall-watch", daemon=True).start()

    def _watch(self) -> None:
        busy_looks: Counter[int] = Counter()
        while (busy := self._busy_connections()) is not None:
            busy_looks = Counter({identity: busy_looks[identity] + 1 for identity in busy})
            # A slow statement looks the same, and costs one needless question.
            if max(busy_looks.values(), default=0) >= _STALLED_AFTER_LOOKS:
                self._cut_off_replaced_servers()
                busy_looks.clear()
            time.sleep(_LOOK_EVERY_S)

    def _busy_connections(self) -> list[int] | None:
        """None once all are closed, which ends the watch."""
        with self._lock:
            connections = [connection for connection in self._server_of if not connection.closed]
            self._watching = bool(connections)
        if not connections:
            return None
        return [id(one) for one in connections if one.info.transaction_status.name == "ACTIVE"]

    def _cut_off_replaced_servers(self) -> None:
        import psycopg  # Imported late, as it costs a tenth of a second that SQLite need not pay.

        with self._lock:
            connections = list(self._server_of.items())
        try:
            with psycopg.connect(**self._connect_arguments, autocommit=True) as probe:
                [(current_server, read_only)] = probe.execute(_ASK_SERVER).fetchall()
        except psycopg.Error:
            return
        for connection, server in connections:
            if server != current_server and not read_only:
                # Shutting a copy of the socket wakes the thread that waits on it. That thread does the closing.
                with (
                    contextlib.suppress(psycopg.Error, OSError),
                    socket.socket(fileno=socket.dup(connection.fileno())) as copy,
                ):
                    copy.shutdown(socket.SHUT_RDWR)
