"""An address on loopback that leads to one Postgres server and can be moved to another, as a hosted one does."""

import contextlib
import select
import socket
import threading

_COMMITTED = b"C\0\0\0\x0bCOMMIT\0"  # Postgres's CommandComplete message.


class Endpoint:
    def __init__(self, target_port):
        self.target_port = target_port
        self._listener = socket.create_server(("127.0.0.1", 0))
        self.port = self._listener.getsockname()[1]
        self._open, self._closing = set(), threading.Event()
        self.lose_next_commit_reply = False
        self._accepting = threading.Thread(target=self._accept, daemon=True)

    def __enter__(self):
        self._accepting.start()
        return self

    def __exit__(self, *error):
        self._closing.set()
        self._accepting.join()
        self._listener.close()
        self.cut()

    def move(self, target_port):
        """New connections go there. Open ones stay where they are, as after a change in DNS."""
        self.target_port = target_port

    def cut(self):
        for client in self._open.copy():
            with contextlib.suppress(OSError):
                client.shutdown(socket.SHUT_RDWR)

    def _accept(self):
        while not self._closing.is_set():
            if select.select([self._listener], [], [], 0.1)[0]:
                threading.Thread(target=self._relay, args=(self._listener.accept()[0],), daemon=True).start()

    def _relay(self, client):
        self._open.add(client)
        with (
            client,
            contextlib.suppress(OSError),
            socket.create_connection(("127.0.0.1", self.target_port)) as server,
        ):
            for end in (client, server):
                end.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            while data := (source := select.select([client, server], [], [])[0][0]).recv(1 << 16):
                if self.lose_next_commit_reply and source is server and _COMMITTED in data:
                    self.lose_next_commit_reply = False
                    break
                (server if source is client else client).sendall(data)
        self._open.discard(client)
