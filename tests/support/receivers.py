"""A webhook receiver on loopback, and a copy of the trips that is built from changes alone."""

import contextlib
import hashlib
import json
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import NamedTuple

from standardwebhooks import Webhook

from .book import every_item, ok

LOOPBACK = "127.0.0.1"


class Call(NamedTuple):
    headers: dict[str, str]
    body: bytes
    status: int | None

    @property
    def change(self):
        return json.loads(self.body)

    def verify(self, secret):
        return Webhook(secret).verify(self.body, self.headers)


class Receiver(ThreadingHTTPServer):
    """`answer(handler)` gives a status, or a status and headers. With None it has written what it wants itself."""

    request_queue_size = 64

    def __init__(self, answer=lambda handler: 204, tls=None):
        super().__init__((LOOPBACK, 0), _Handler)
        if tls:
            self.socket = tls.wrap_socket(self.socket, server_side=True)
        self.url = f"{'https' if tls else 'http'}://{LOOPBACK}:{self.server_port}/hook"
        self.answer, self.calls, self.closing = answer, [], threading.Event()

    def __enter__(self):
        threading.Thread(target=self.serve_forever, args=(0.02,), daemon=True).start()
        return self

    def __exit__(self, *error):
        self.closing.set()
        self.shutdown()
        self.server_close()

    def taken(self):
        """The changes that it answered with a 2xx, by id."""
        return {call.change["id"]: call.change for call in list(self.calls) if call.status in (200, 204)}


class _Handler(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"

    def handle(self):
        with contextlib.suppress(OSError):
            super().handle()

    def do_POST(self):
        length = int(self.headers["content-length"])
        body = self.rfile.read(length)
        if len(body) < length:  # The worker was killed.
            return
        answer = self.server.answer(self)
        status, headers = answer if isinstance(answer, tuple) else (answer, {})
        self.server.calls.append(Call(dict(self.headers), body, status))
        if status is None:
            self.close_connection = True
            return
        self.send_response(status)
        for name, value in (headers | {"Content-Length": "0"}).items():
            self.send_header(name, value)
        self.end_headers()

    def log_message(self, *arguments):
        pass


def follow(http, cursor=None, limit=1000):
    """The changes up to now, and the cursor after them."""
    changes = []
    while True:
        page = ok(http.get("/v1/changes", params={"limit": limit} | ({"cursor": cursor} if cursor else {})))
        changes += page["items"]
        cursor = page["next_cursor"]
        if not page["has_more"]:
            return changes, cursor


def mirror(changes):
    """The trips that these changes leave, by driver and trip."""
    trips = {}
    for change in changes:
        data = change["data"]
        match change["type"]:
            case "trip.stored" | "trip.corrected":
                trips[data["driver_id"], data["trip_id"]] = data
            case "trip.deleted":
                trips.pop((data["driver_id"], data["trip_id"]), None)
            case "driver.erased":
                trips = {
                    key: trip for key, trip in trips.items() if sha256(key[0]) != data["driver_id_sha256"]
                }
    return trips


def assert_mirrors(http, changes):
    mirrored = mirror(changes)
    served = {
        (trip["driver_id"], trip["trip_id"]): trip for trip in every_item(http, "/v1/trips", limit=1000)
    }
    assert served
    assert mirrored.keys() == served.keys()
    for key, data in mirrored.items():
        assert data == {name: served[key][name] for name in data}


def sha256(driver_id):
    return hashlib.sha256(driver_id.encode()).hexdigest()
