"""Uploads, corrections and erasures race through two replicas, while replicas and workers are killed."""

import contextlib
import random
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import httpx
import pytest

from tests.support.book import every_item, ok, trip
from tests.support.receivers import LOOPBACK, Receiver, assert_mirrors, follow, mirror
from tests.support.servers import KEY, Server, wait_for

SETTINGS = {"webhook_allowed_hosts": LOOPBACK, "webhook_first_retry_s": 0.01, "webhook_timeout_s": 2}
WRITERS, DRIVERS, TRIPS_EACH = 4, 6, 8


class Client:
    """Sends each request to a replica picked at random, until one answers."""

    def __init__(self, replicas, seed):
        self.replicas, self.random = replicas, random.Random(seed)
        self.http = replicas[0].client(KEY)

    def request(self, method, path, **options):
        while True:
            with contextlib.suppress(httpx.TransportError):
                response = self.http.request(method, self.random.choice(self.replicas).url + path, **options)
                if response.status_code != 503:
                    return response
            time.sleep(0.02)

    def get(self, path, **options):
        return self.request("GET", path, **options)


def write(client, stop, kept_trips):
    """All writers work on the same few drivers. Each also uploads to one of its own, which nothing changes."""
    own_driver = f"own-{client.random.getrandbits(32)}"
    while not stop.wait(0.08):
        driver, number = (
            f"/v1/drivers/d{client.random.randrange(DRIVERS)}",
            client.random.randrange(TRIPS_EACH),
        )
        # The same driving under two ids makes duplicates, which take over from one another.
        trip_id = f"t{number}-{client.random.choice('ab')}"
        requests = [
            ("POST", f"{driver}/trips", trip(number, trip_id=trip_id)),
            ("PATCH", f"{driver}/trips/{trip_id}", {"excluded": client.random.random() < 0.5}),
            ("PATCH", f"{driver}/trips/{trip_id}", {"label": str(client.random.random())}),
            ("DELETE", f"{driver}/trips/{trip_id}", None),
            ("DELETE", driver, None),
            ("POST", f"/v1/drivers/{own_driver}/trips", trip(len(kept_trips))),
        ]
        [(method, path, body)] = client.random.choices(requests, weights=[45, 15, 10, 10, 2, 18])
        response = client.request(method, path, json=body)
        assert response.status_code in (200, 201, 204, 404), response.text
        if own_driver in path:
            kept_trips.add((own_driver, body["trip_id"]))


def read(client, stop):
    changes, cursor = [], None
    while True:
        is_last = stop.wait(0.15)
        more, cursor = follow(client, cursor, limit=7)
        changes += more
        if is_last:
            return changes


# SQLite has one writer at a time, so nothing commits out of order there.
@pytest.mark.parametrize("engine", ["postgres"])
def test_readers_and_receivers_end_with_the_services_trips(database):
    chance, kept_trips = random.Random(0), set()
    stop_writing, stop_reading = threading.Event(), threading.Event()
    with contextlib.ExitStack() as stack:
        # Each replica has a worker, which dies with it.
        replicas = [stack.enter_context(Server(database, jobs=True, **SETTINGS)) for _ in range(2)]
        # A third of the calls fail, some with no answer at all.
        receiver = stack.enter_context(Receiver(lambda handler: chance.choice([204] * 4 + [500, None])))
        http = replicas[0].http
        webhook = ok(http.post("/v1/webhooks", json={"url": receiver.url}), 201)
        clients = [Client(replicas, seed) for seed in range(WRITERS + 2)]
        for client in clients:
            stack.enter_context(client.http)
        threads = stack.enter_context(ThreadPoolExecutor(len(clients)))
        stack.callback(stop_reading.set)
        stack.callback(stop_writing.set)
        writers = [threads.submit(write, client, stop_writing, kept_trips) for client in clients[:WRITERS]]
        readers = [threads.submit(read, client, stop_reading) for client in clients[WRITERS:]]

        for replica in replicas:
            enough = len(receiver.calls) + 60
            wait_for(lambda enough=enough: len(receiver.calls) >= enough)
            replica.kill()
            replica.start()
        stop_writing.set()
        for writer in writers:
            writer.result()
        stop_reading.set()

        final, _ = follow(http)
        final_ids = {change["id"] for change in final}
        for changes in (final, *(reader.result() for reader in readers)):
            sequences = [change["sequence"] for change in changes]
            assert sequences == sorted(set(sequences))
            assert len({change["id"] for change in changes}) == len(changes)
            # Readers also saw changes that were erased later.
            assert [change for change in changes if change["id"] in final_ids] == final
            assert_mirrors(http, changes)
        assert {change["type"] for change in final} == {
            "trip.stored",
            "trip.corrected",
            "trip.deleted",
            "driver.erased",
        }
        told = [
            (data["driver_id"], data["trip_id"])
            for change in final
            if "own-" in (data := change["data"]).get("driver_id", "")
        ]
        assert sorted(told) == sorted(kept_trips)

        deliveries = f"/v1/webhooks/{webhook['id']}/deliveries"
        wait_for(lambda: time.sleep(0.2) or not list(every_item(http, deliveries, status="pending")))
        taken = receiver.taken()
        assert [taken.get(change["id"]) for change in final] == final
        assert mirror(sorted(taken.values(), key=lambda change: change["sequence"])) == mirror(final)
        assert all(call.verify(webhook["secret"]) for call in receiver.calls)
        assert len(receiver.calls) > len(taken)
        assert [line for replica in replicas for line in replica.logs if line["level"] == "error"] == []
