"""A growing book: rescoring, what a trip takes on disk, and reads and uploads as drivers and trips pile up."""

import itertools
import random
import tempfile
import time
from collections.abc import Callable, Iterable
from contextlib import ExitStack
from dataclasses import replace
from functools import partial

import numpy as np

from tailscore import Model, Signal, load_model, simulate_trip
from tailscore.services.access import keys
from tailscore.services.fields import now
from tailscore.services.trips import uploads
from tailscore.store.trips import References
from tests.support.book import STYLES, ok, opened, sql, trip, variant
from tests.support.ledger import day, open_ledger
from tests.support.postgres import Cluster
from tests.support.servers import KEY, Server, worker

from .measure import median_seconds, note, target

_RESCORED = 8000
_MEASURED = 2000
_RESCORE_ROUNDS = 3
_TRIPS_A_DRIVER = 10
_PATTERNS = 60
_RELEASED_TRIP_KB = 19  # What 0.1.0 took for a 20-minute trip with GPS.

NewDatabase = Callable[[], str]


def short_trip(number: int) -> Signal:
    return simulate_trip(STYLES[number % 3], seed=number, seconds=40, gps=False)


def one_axis_trip(number: int) -> Signal:
    """20 minutes at 10 Hz, with GPS."""
    return simulate_trip(STYLES[number % 3], seed=number, seconds=1200)


def phone_trip(number: int) -> Signal:
    """The same as a phone sends it: three axes at 50 Hz, to four decimals."""
    slow, noise = one_axis_trip(number), np.random.default_rng(number).normal(0, 0.02, (3, 60_000))
    forward = np.interp(np.arange(60_000) / 5, np.arange(12_000), slow.samples)
    axes = np.outer([0.6, 0.8, 0], forward) + np.array([[0], [0], [1]]) + noise
    return Signal(acceleration_xyz=axes.round(4), unit="g", sample_rate_hz=50, gps=slow.gps)


def book_of(trip_count: int) -> Iterable[tuple[str, str]]:
    """Drivers' trips arrive in turn, so that a chunk of a rescore holds many drivers."""
    drivers = trip_count // _TRIPS_A_DRIVER
    return ((f"driver-{n % drivers:06}", f"trip-{n:08}") for n in range(trip_count))


def fill(
    database: str, ids: Iterable[tuple[str, str]], simulate: Callable[[int], Signal], **settings: object
) -> None:
    """Store trips as an upload would, but score only a few signals. Each gets its own fingerprint and hour."""
    with opened(database, **settings) as context:
        caller = keys.authorise(context, KEY, "ingest")
        patterns = [
            uploads.prepare(context, caller, "", "", now(), None, simulate(n)) for n in range(_PATTERNS)
        ]
        trips = (
            replace(
                pattern,
                driver_id=driver,
                trip_id=trip_id,
                started_at=day(-1 - number / 24),
                references=References(f"policy-{driver}", f"vehicle-{driver}", "phone"),
                identity=pattern.identity._replace(fingerprint=random.getrandbits(63)),
            )
            for number, ((driver, trip_id), pattern) in enumerate(zip(ids, itertools.cycle(patterns)))
        )
        while group := list(itertools.islice(trips, 500)):
            uploads.store(context, group)
    sql(database, "ANALYZE")


def size(database: str) -> int:
    """In bytes. Pages that SQLite holds free for the next trips are not counted."""
    pages = (
        "SELECT (page_count - freelist_count) * page_size "
        "FROM pragma_page_count, pragma_freelist_count, pragma_page_size"
    )
    query = pages if database.startswith("sqlite") else "SELECT pg_database_size(current_database())"
    return int(sql(database, query)[0][0])


def other_recipe(version: str, number: int) -> Model:
    """Scores as the default model does, at the same cost, but cannot use its digests."""
    return variant(version, recipe=load_model().recipe.model_dump() | {"max_lag": 101 + number})


def disk_space(new_database: NewDatabase) -> None:
    kilobytes = []
    for retention_days in (None, 0):
        with open_ledger(database := new_database(), verified=False) as ledger:
            empty = size(database)
            fill(database, book_of(_MEASURED), one_axis_trip, signal_retention_days=retention_days)
            stored = size(database)
            ledger.rescore(ledger.register(variant("refitted")))
        kilobytes.append((stored - empty) / _MEASURED / 1000)
        more = (size(database) - stored) / _MEASURED / 1000
    note(
        f"A 20-minute trip with GPS takes {kilobytes[0]:.1f} kB, and {more:.1f} kB more for a refitted model"
    )
    words = f"That trip without its signal ({kilobytes[1]:.2f} kB) over {_RELEASED_TRIP_KB} kB"
    target(words, kilobytes[1] / _RELEASED_TRIP_KB, most=0.2)


def digests_against_signals(new_database: NewDatabase, words: str, simulate: Callable[[int], Signal]) -> None:
    """A job's steps in this process, from the first read to the last commit."""
    with open_ledger(database := new_database(), verified=False) as ledger:
        fill(database, book_of(_MEASURED), simulate)
        turns = range(1 + _RESCORE_ROUNDS)  # The first warms up.
        from_digests = [ledger.register(variant(f"from-digests-{turn}")) for turn in turns]
        from_signals = [ledger.register(other_recipe(f"from-signals-{turn}", turn)) for turn in turns]

        def rescore_next(versions: list[str]) -> None:
            assert ledger.rescore(versions.pop()).result.trip_count == _MEASURED

        seconds = median_seconds(
            partial(rescore_next, from_digests), partial(rescore_next, from_signals), rounds=_RESCORE_ROUNDS
        )
    digests, signals = (_MEASURED / one for one in seconds)
    rates = f"Rescoring from digests ({digests:,.0f} trips/s) over signals of {words} ({signals:,.0f})"
    target(rates, digests / signals, least=10)


def rescore_seconds(server: Server, workers: int, model: Model) -> float:
    ok(server.http.post("/v1/models", content=model.to_json()), 201)
    with ExitStack() as stack:
        for _ in range(workers):
            stack.enter_context(worker(server.database))
        began, job = time.perf_counter(), ok(server.http.post(f"/v1/models/{model.version}/rescore"), 202)
        while not job["finished_at"]:
            time.sleep(0.2)
            job = ok(server.http.get(f"/v1/jobs/{job['id']}"))
        assert job["result"]["trip_count"] == _RESCORED
        return time.perf_counter() - began


def two_workers(new_database: NewDatabase) -> None:
    with Server(new_database()) as server:
        fill(server.database, book_of(_RESCORED), one_axis_trip)
        one, two = (rescore_seconds(server, n, other_recipe(f"by-{n}", n)) for n in (1, 2))
        digests = rescore_seconds(server, 1, variant("from-digests"))
    note(f"One worker from digests, the job's start included: {_RESCORED / digests:,.0f} trips/s")
    words = f"Two workers from signals ({_RESCORED / two:,.0f} trips/s) over one ({_RESCORED / one:,.0f})"
    target(words, one / two, least=1.6)


def read_driver(server: Server, drivers: int) -> object:
    return ok(server.http.get(f"/v1/drivers/d{random.randrange(drivers)}"))


def read_ranking(server: Server, drivers: int) -> object:
    cursor = ok(server.http.get("/v1/drivers?limit=50"))["next_cursor"]
    return ok(server.http.get("/v1/drivers", params={"limit": 50, "cursor": cursor}))


def read_portfolio(server: Server, drivers: int) -> None:
    assert ok(server.http.get("/v1/portfolio"))["drivers"] == drivers


def growth(new_database: NewDatabase) -> None:
    with Server(new_database()) as small, Server(new_database()) as large:
        books = (small, 10_000), (large, 100_000)
        for server, drivers in books:
            fill(server.database, ((f"d{n}", "t") for n in range(drivers)), short_trip)
        reads = {
            "A driver": read_driver,
            "Two ranking pages of 50": read_ranking,
            "The portfolio": read_portfolio,
        }
        for words, read in reads.items():
            few, many = median_seconds(*(partial(read, *book) for book in books))
            target(f"{words} among 100,000 drivers ({1000 * many:.1f} ms) over 10,000", many / few, most=2)
        busy, others = (
            [("busy", f"old{n}") for n in range(10_000)],
            [(f"new{n // 10}", f"old{n}") for n in range(2010)],
        )
        fill(small.database, busy + others, short_trip)
        bodies = [trip(number) for number in range(201)]
        for_new, for_busy = enumerate(bodies), iter(bodies)

        def upload_to_new() -> None:
            number, body = next(for_new)
            ok(small.http.post(f"/v1/drivers/new{number}/trips", json=body), 201)

        few, many = median_seconds(
            upload_to_new, lambda: ok(small.http.post("/v1/drivers/busy/trips", json=next(for_busy)), 201)
        )
        target(f"An upload after 10,000 trips ({1000 * many:.1f} ms) over one after 10", many / few, most=2)


def main() -> None:
    with Cluster() as cluster, tempfile.TemporaryDirectory(prefix="tailscore-bench-") as folder:
        files = (f"sqlite:///{folder}/{number}.db" for number in itertools.count())
        for engine, new_database in (("Postgres", cluster.new_database), ("SQLite", partial(next, files))):
            note(engine)
            disk_space(new_database)
            digests_against_signals(new_database, "one axis at 10 Hz", one_axis_trip)
            digests_against_signals(new_database, "three axes at 50 Hz", phone_trip)
            two_workers(new_database)
            growth(new_database)
