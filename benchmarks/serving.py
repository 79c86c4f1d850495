"""Requests a second for a 20-minute trip: one server process each, 8 clients, Postgres with fsync on."""

import sys
from datetime import UTC, datetime, timedelta

from tailscore import simulate_trip
from tailscore.readers.signal_json import signal_json
from tests.support.postgres import Cluster
from tests.support.servers import Server

from .load import Tally, closed_loop, request
from .measure import note, target

BODY = signal_json(simulate_trip("normal", seconds=1200, gps=False)).encode()
_SHARED_SAMPLES = BODY.removeprefix(b'{"acceleration":[')
_BATCH = 50


def trip(number: int, ids: str = "") -> bytes:
    """Its first samples and its start are its own, so that it is neither a duplicate nor an overlap."""
    own_samples = "".join(f"0.00{digit}," for digit in f"{number:07}")
    started_at = datetime(2010, 1, 1, tzinfo=UTC) + timedelta(minutes=30 * (number % 200_000))
    head = (
        f'{{{ids}"trip_id":"t{number}","started_at":"{started_at.isoformat()}","acceleration":[{own_samples}'
    )
    return head.encode() + _SHARED_SAMPLES


def upload(number: int) -> bytes:
    return request(f"/v1/drivers/d{number % 1000}/trips", trip(number))


def batch(number: int) -> bytes:
    trips = (trip(number, f'"driver_id":"b{number % 20}-{at}",') for at in range(_BATCH))
    return request("/v1/trips/batch", b'{"trips":[' + b",".join(trips) + b"]}")


def main() -> None:
    score = request("/v1/score", BODY)
    yardstick = Server(None, program=(sys.executable, "-m", "benchmarks.plain_route"))
    with Cluster() as cluster, Server(cluster.new_database()) as server, yardstick:
        loads = {
            "Plain FastAPI route": (yardstick.port, lambda number: score),
            "POST /v1/score": (server.port, lambda number: score),
            "Stored upload": (server.port, upload),
            f"Batch of {_BATCH}": (server.port, batch),
        }
        tallies = [Tally() for _ in loads]
        for turn in range(4):
            for (port, requests), tally in zip(loads.values(), tallies, strict=True):
                closed_loop(port, requests, 2.5 if turn else 0.5, tally if turn else Tally())
    for name, tally in zip(loads, tallies, strict=True):
        note(f"{name}: {tally}")
    plain, scored, stored, batched = (tally.rate for tally in tallies)
    target("Scoring rate over the plain route's", scored / plain, least=1)
    target("Upload rate over the plain route's", stored / plain, least=1 / 3)
    target("Upload rate over the scoring rate", stored / scored, least=1 / 3)
    target("Trips a second in batches over single uploads", _BATCH * batched / stored, least=1)
