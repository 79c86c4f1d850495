"""Upload and correct trips, with retries, while replicas and a worker are killed and Postgres is crashed."""

import contextlib
import itertools
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from threading import Semaphore

import httpx

from .book import differences, every_item, finish, ok, replay, started, trip
from .servers import KEY, Server, wait_for, worker

_CLIENTS, _DRIVERS = 8, 10
# A round is a single upload, a batch of the other trips, an exclusion and a deletion.
_ROUND, _EXCLUDED, _DELETED = 7, 1, 2
_MODELS = ("paper-1", "starter-1")


@dataclass
class Outcome:
    """The clients' threads only append, which needs no lock."""

    rounds_done: list = field(default_factory=list)
    failed_attempts: list = field(default_factory=list)
    already_stored: list = field(default_factory=list)  # Retries that met a committed, unacknowledged trip.
    faults_during_a_job: int = 0


def upload_through_faults(database, cluster, *, trips, kills, crashes):
    """Raises if a trip or correction is lost or counted twice, or if a job fails."""
    outcome, allowance, rounds = Outcome(), Semaphore(0), trips // _ROUND
    faults = ["kill"] * kills
    for at in range(crashes):
        faults.insert((at + 1) * kills // (crashes + 1) + at, "crash")
    share = rounds // (len(faults) + 1)
    with (
        Server(database) as first,
        Server(database) as second,
        worker(database, chunk_trips=2, worker_timeout_s=2) as job_worker,
        ThreadPoolExecutor(_CLIENTS) as threads,
    ):

        def send_rounds(waiting):
            with first.client(KEY) as one, second.client(KEY) as other:
                client = _RetryingClient([one, other], outcome)
                while allowance.acquire(timeout=120) and (number := next(waiting, None)) is not None:
                    client.send_round(number)

        waiting = iter(range(rounds))
        clients = [threads.submit(send_rounds, waiting) for _ in range(_CLIENTS)]
        victims, jobs = itertools.cycle([first, job_worker, second]), []
        try:
            # Rounds are let go a share at a time, so that every fault strikes while some are in flight.
            for turn, fault in enumerate(faults):
                victim = next(victims) if fault == "kill" else None
                allowance.release(share)
                wait_for(lambda turn=turn: len(outcome.rounds_done) >= (turn + 0.2) * share)
                jobs.append(first.http.post(f"/v1/models/{_MODELS[turn % 2]}/activate"))
                outcome.faults_during_a_job += wait_for(lambda: _job_statuses(first) - {"queued"}) == {
                    "running"
                }
                if victim is None:
                    cluster.crash()
                    cluster.start()
                elif victim is job_worker:
                    victim.kill()
                    victim.start()
                else:
                    _kill_before_acknowledgement(victim, second if victim is first else first, turn, outcome)
        finally:
            allowance.release(rounds + _CLIENTS)
        for client in clients:
            client.result()
        for job in (*jobs, first.http.post("/v1/models/paper-1/activate")):
            finish(first.http, job)
        _check_book(second.http, rounds * _ROUND)
    assert differences(database, with_signals=True) == []
    return outcome


class _RetryingClient:
    def __init__(self, replicas, outcome):
        self._replicas, self._outcome = itertools.cycle(replicas), outcome

    def send_round(self, round_number):
        single, *batched = numbers = range(round_number * _ROUND, (round_number + 1) * _ROUND)
        statuses = [self._send("POST", _trips_path(single), _hourly_trip(single)).status_code]
        batch = {"trips": [_hourly_trip(number, driver_id=f"d{number % _DRIVERS}") for number in batched]}
        statuses += [item["status"] for item in ok(self._send("POST", "/v1/trips/batch", batch))["items"]]
        assert set(statuses) <= {200, 201}
        assert len(set(statuses[1:])) == 1, "a batch is one transaction"
        self._outcome.already_stored += [
            n for n, status in zip(numbers, statuses, strict=True) if status == 200
        ]
        excluded, deleted = (f"{_trips_path(numbers[at])}/t{numbers[at]}" for at in (_EXCLUDED, _DELETED))
        ok(self._send("PATCH", excluded, {"excluded": True}))
        assert self._send("DELETE", deleted).status_code in (204, 404, 410)
        self._outcome.rounds_done.append(round_number)

    def _send(self, method, path, body=None):
        for http in itertools.islice(self._replicas, 2000):
            with contextlib.suppress(httpx.TransportError):
                if (response := http.request(method, path, json=body)).status_code != 503:
                    return response
            self._outcome.failed_attempts.append(path)
            time.sleep(0.05)
        raise AssertionError(f"{method} {path} never got through")


def _hourly_trip(number, **fields):
    """A day apart, the last of thousands would start in the future, and be suspect."""
    return trip(number, started_at=started(number / 24), **fields)


def _trips_path(number):
    return f"/v1/drivers/d{number % _DRIVERS}/trips"


def _job_statuses(server):
    """Of the unfinished jobs, or {"over"} if there is none."""
    jobs = every_item(server.http, "/v1/jobs")
    return {job["status"] for job in jobs if not job["finished_at"]} or {"over"}


def _kill_before_acknowledgement(victim, survivor, number, outcome):
    """Kill a replica once a trip's commit shows at the other, before the client has read an answer."""
    path = "/v1/drivers/unacknowledged/trips"
    with victim.post_without_reading(path, trip(number)):
        wait_for(lambda: survivor.http.get(f"{path}/t{number}").status_code == 200)
        victim.kill()
    victim.start()
    retried = ok(victim.http.post(path, json=trip(number)), 200)
    assert retried["driver"]["trip_count"] == len(list(every_item(survivor.http, path)))
    outcome.already_stored.append(number)


def _check_book(http, trips):
    ok(http.delete("/v1/drivers/unacknowledged"), 204)
    kept = [number for number in range(trips) if number % _ROUND != _DELETED]
    assert sorted(int(item["trip_id"][1:]) for item in every_item(http, "/v1/trips", limit=1000)) == kept
    counted = [number for number in kept if number % _ROUND != _EXCLUDED]
    assert list(every_item(http, "/v1/drivers", sort="driver_id")) == [
        replay(f"d{driver}", [number for number in counted if number % _DRIVERS == driver], "paper-1")
        for driver in range(_DRIVERS)
    ]
