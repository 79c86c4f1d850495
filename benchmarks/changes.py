"""Uploads with the change feed in use: one server process, 8 clients, Postgres with fsync on."""

import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

from tests.support.book import ok, sql
from tests.support.postgres import Cluster
from tests.support.receivers import LOOPBACK, Receiver, follow
from tests.support.servers import KEY, Server, wait_for, worker

from .load import Tally, closed_loop, request
from .measure import note, target
from .serving import BODY, upload

_TURNS, _TURN_S = 3, 2.5


@contextmanager
def reading(server: Server) -> Iterator[None]:
    """A reader that follows the feed, and asks again a second after it has caught up."""
    stop = threading.Event()

    def read() -> None:
        with server.client(KEY) as http:
            cursor = ok(http.get("/v1/changes", params={"start": "now"}))["next_cursor"]
            while not stop.wait(1):
                _, cursor = follow(http, cursor)

    thread = threading.Thread(target=read)
    thread.start()
    try:
        yield
    finally:
        stop.set()
        thread.join()


@contextmanager
def registered(server: Server, receiver: Receiver) -> Iterator[str]:
    webhook = ok(server.http.post("/v1/webhooks", json={"url": receiver.url}), 201)
    path = f"/v1/webhooks/{webhook['id']}"
    yield path
    ok(server.http.delete(path), 204)


def uploads(server: Server) -> None:
    score = request("/v1/score", BODY)
    plain, stored, with_dead_receiver = Tally(), Tally(), Tally()
    yardstick = Server(None, program=(sys.executable, "-m", "benchmarks.plain_route"))
    with yardstick, Receiver(lambda handler: None) as dead, reading(server):
        closed_loop(yardstick.port, lambda number: score, 0.5, Tally())
        closed_loop(server.port, upload, 0.5, Tally())
        for _ in range(_TURNS):
            closed_loop(yardstick.port, lambda number: score, _TURN_S, plain)
            closed_loop(server.port, upload, _TURN_S, stored)
            with registered(server, dead):
                closed_loop(server.port, upload, _TURN_S, with_dead_receiver)
    note(f"Plain FastAPI route: {plain}")
    note(f"Stored upload, while the feed is read: {stored}")
    note(f"The same with a webhook whose receiver is dead: {with_dead_receiver}")
    target("Upload rate with the feed over the plain route's", stored.rate / plain.rate, least=1 / 2)
    target("The same with a dead receiver", with_dead_receiver.rate / plain.rate, least=1 / 2)


def backlog(server: Server) -> None:
    began = time.perf_counter()
    changes, _ = follow(server.http)
    note(f"One reader catches up at {len(changes) / (time.perf_counter() - began):,.0f} changes/s")
    [(size,)] = sql(server.database, "SELECT pg_total_relation_size('changes')")
    note(f"A change takes {size / len(changes):.0f} B with its indexes, before a vacuum")
    with Receiver() as receiver, registered(server, receiver) as path:
        began = time.perf_counter()
        ok(server.http.post(f"{path}/replay"), 202)
        wait_for(lambda: len(receiver.calls) >= len(changes), 300)
        note(f"One worker sends one receiver {len(changes) / (time.perf_counter() - began):,.0f} changes/s")


def main() -> None:
    with Cluster() as cluster:
        database = cluster.new_database()
        with (
            Server(database, webhook_allowed_hosts=LOOPBACK) as server,
            worker(database, webhook_allowed_hosts=LOOPBACK),
        ):
            uploads(server)
            backlog(server)
