"""Upload with retries while the replicas are killed and Postgres is crashed."""

import contextlib
import itertools
import time
from concurrent.futures import ThreadPoolExecutor
from threading import Semaphore

import httpx

from .book import every_item, replay, trip
from .servers import KEY, Server, run, wait_for

_CLIENTS, _DRIVERS = 8, 10


def upload_through_faults(database, cluster, *, trips, kills, crashes):
    """Returns how many attempts failed. Raises if a trip is lost or counted twice."""
    acknowledged, failed, allowance = [], [], Semaphore(0)
    faults = ["kill"] * kills
    for at in range(crashes):
        faults.insert((at + 1) * kills // (crashes + 1) + at, "crash")
    share = trips // (len(faults) + 1)
    with Server(database) as first, Server(database) as second, ThreadPoolExecutor(_CLIENTS) as threads:

        def send(numbers):
            with first.client(KEY) as one, second.client(KEY) as other:
                turns = itertools.cycle([one, other])
                for number in iter(lambda: allowance.acquire(timeout=120) and next(numbers, None), None):
                    for http in itertools.islice(turns, 2000):
                        with contextlib.suppress(httpx.TransportError):
                            status = http.post(
                                f"/v1/drivers/d{number % _DRIVERS}/trips", json=trip(number)
                            ).status_code
                            assert status in (200, 201, 503), status
                            if status != 503:
                                acknowledged.append(number)
                                break
                        failed.append(number)
                        time.sleep(0.05)

        numbers = iter(range(trips))
        clients = [threads.submit(send, numbers) for _ in range(_CLIENTS)]
        victims = itertools.cycle([first, second])
        try:
            # Trips are let go a share at a time, so that every fault strikes while some are in flight.
            for turn, fault in enumerate(faults):
                allowance.release(share)
                wait_for(lambda turn=turn: len(acknowledged) >= (turn + 0.2) * share)
                if fault == "crash":
                    cluster.crash()
                    cluster.start()
                else:
                    (victim := next(victims)).kill()
                    victim.start()
        finally:
            allowance.release(trips + _CLIENTS)
        for client in clients:
            client.result()
        assert sorted(acknowledged) == list(range(trips))
        assert sorted(
            int(item["trip_id"][1:]) for item in every_item(first.http, "/v1/trips", limit=1000)
        ) == sorted(acknowledged)
        expected = [replay(f"d{driver}", range(driver, trips, _DRIVERS)) for driver in range(_DRIVERS)]
        assert list(every_item(second.http, "/v1/drivers", sort="driver_id")) == expected
    verdict = run("verify", "--signals", database=database)
    assert (verdict.returncode, f"{trips} trip(s): no difference" in verdict.stdout) == (0, True), verdict
    return len(failed)
