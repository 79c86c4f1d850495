"""A growing book: rescoring with two workers, and reads and uploads as drivers and trips pile up."""

import itertools
import random
import tempfile
import time
from collections.abc import Iterable
from contextlib import ExitStack
from dataclasses import replace
from functools import partial

from tailscore import simulate_trip
from tailscore.services.access import keys
from tailscore.services.fields import now
from tailscore.services.trips import uploads
from tests.support.book import STYLES, ok, opened, sql, upload, variant
from tests.support.postgres import Cluster
from tests.support.servers import KEY, Server, worker

from .measure import median_seconds, note, target

_RESCORED = 8000


def fill(server: Server, ids: Iterable[tuple[str, str]], seconds: int, *, gps: bool = False) -> None:
    """Store trips as an upload would, but score only 60 different signals."""
    with opened(server.database) as context:
        caller = keys.authorise(context, KEY, "ingest")
        signals = (simulate_trip(STYLES[n % 3], seed=n, seconds=seconds, gps=gps) for n in range(60))
        patterns = itertools.cycle(
            [uploads.prepare(context, caller, "", "", now(), None, one) for one in signals]
        )
        trips = (
            replace(next(patterns), driver_id=driver, trip_id=trip, started_at=now()) for driver, trip in ids
        )
        while group := list(itertools.islice(trips, 500)):
            uploads.store(context, group)
    sql(server.database, "ANALYZE")


def size(database: str) -> int:
    pages = "SELECT page_count * page_size FROM pragma_page_count, pragma_page_size"
    return int(
        sql(
            database,
            pages if database.startswith("sqlite") else "SELECT pg_database_size(current_database())",
        )[0][0]
    )


def rescore_seconds(server: Server, workers: int, version: str) -> float:
    ok(server.http.post("/v1/models", content=variant(version).to_json()), 201)
    with ExitStack() as stack:
        for _ in range(workers):
            stack.enter_context(worker(server.database))
        began, job = time.perf_counter(), ok(server.http.post(f"/v1/models/{version}/rescore"), 202)
        while not job["finished_at"]:
            time.sleep(0.2)
            job = ok(server.http.get(f"/v1/jobs/{job['id']}"))
        assert job["result"]["trip_count"] == _RESCORED
        return time.perf_counter() - began


def rescoring(database: str) -> None:
    with Server(database) as server:
        empty = size(database)
        fill(server, ((f"d{n % 800}", f"t{n}") for n in range(_RESCORED)), 1200, gps=True)
        stored = size(database)
        one, two = (rescore_seconds(server, workers, f"by-{workers}") for workers in (1, 2))
        more = (size(database) - stored) / 2
    note(
        f"A 20-minute trip with GPS takes {(stored - empty) / _RESCORED / 1000:.1f} kB, and "
        f"{more / _RESCORED / 1000:.1f} kB more a model"
    )
    target(
        f"Two workers ({_RESCORED / two:,.0f} trips/s) over one ({_RESCORED / one:,.0f})",
        one / two,
        least=1.6,
    )


def growth(small_database: str, large_database: str) -> None:
    with Server(small_database) as small, Server(large_database) as large:
        books = (small, 10_000), (large, 100_000)
        for server, drivers in books:
            fill(server, ((f"d{n}", "t") for n in range(drivers)), 40)

        def read_driver(server: Server, drivers: int) -> object:
            return ok(server.http.get(f"/v1/drivers/d{random.randrange(drivers)}"))

        def read_ranking(server: Server, drivers: int) -> object:
            cursor = ok(server.http.get("/v1/drivers?limit=50"))["next_cursor"]
            return ok(server.http.get("/v1/drivers", params={"limit": 50, "cursor": cursor}))

        for words, read in (("A driver", read_driver), ("Two ranking pages of 50", read_ranking)):
            few, many = median_seconds(*(partial(read, *book) for book in books))
            target(f"{words} among 100,000 drivers ({1000 * many:.1f} ms) over 10,000", many / few, most=2)
        fill(
            small,
            [("busy", f"old{n}") for n in range(10_000)]
            + [(f"new{n // 10}", f"old{n}") for n in range(2010)],
            40,
        )
        fresh, further = itertools.count(), itertools.count()
        few, many = median_seconds(
            lambda: upload(small.http, f"new{next(fresh)}", 0),
            lambda: upload(small.http, "busy", 0, trip_id=f"t{next(further)}"),
        )
        target(f"An upload after 10,000 trips ({1000 * many:.1f} ms) over one after 10", many / few, most=2)


def main() -> None:
    with Cluster() as cluster:
        note("Postgres")
        rescoring(cluster.new_database())
        growth(cluster.new_database(), cluster.new_database())
    with tempfile.TemporaryDirectory(prefix="tailscore-bench-") as folder:
        note("SQLite")
        rescoring(f"sqlite:///{folder}/rescored.db")
        growth(f"sqlite:///{folder}/small.db", f"sqlite:///{folder}/large.db")
