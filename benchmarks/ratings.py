"""Rating a book ten times as large: its time, and the worker's peak memory."""

import tempfile
import time
from typing import NamedTuple

import psutil
import sqlalchemy as sa

from tailscore.store.tables import metadata
from tests.pricing.ledgers import PLAN, YEAR
from tests.support.book import ok, opened, sql, trip, upload_all
from tests.support.postgres import Cluster
from tests.support.servers import Server, worker

from .measure import note, target

_PATTERNS, _TRIPS_EACH = 100, 2
_FIRST_KEY = 10**6


class Run(NamedTuple):
    seconds: float
    peak_bytes: int


def fill(server: Server, drivers: int) -> None:
    """Upload a hundred drivers, then copy the rows that a rating reads until there are enough."""
    upload_all(
        server.http,
        [
            trip(number, 600, driver_id=f"d{number // _TRIPS_EACH}")
            for number in range(_PATTERNS * _TRIPS_EACH)
        ],
    )
    with opened(server.database) as context:
        for copy in range(1, drivers // _PATTERNS):
            with context.database.write() as connection:
                for name in ("drivers", "trips", "digests", "scores"):
                    connection.execute(_copy_rows(metadata.tables[name], copy))
    sql(server.database, "ANALYZE")


def _copy_rows(table: sa.Table, copy: int) -> sa.Executable:
    keys = [column for column in table.c if column.name in ("pk", "driver_pk", "trip_pk")]
    changed = {column.name: column + _FIRST_KEY + 1000 * copy for column in keys}
    if "driver_id" in table.c:
        changed["driver_id"] = table.c.driver_id + f"-{copy}"
    originals = sa.select(*(changed.get(column.name, column) for column in table.c)).where(
        keys[0] < _FIRST_KEY
    )
    return table.insert().from_select(list(table.c), originals)


def rate(database: str, drivers: int) -> Run:
    with Server(database) as server:
        fill(server, drivers)
        ok(server.http.post("/v1/plans", json=PLAN), 201)
        with worker(database) as working:
            process, peak, began = psutil.Process(working.process.pid), 0, time.perf_counter()
            job = ok(
                server.http.post(
                    "/v1/ratings", json=YEAR | {"rating_id": "r", "plan_version": PLAN["version"]}
                ),
                202,
            )
            while not job["finished_at"]:
                time.sleep(0.1)
                peak = max(peak, process.memory_info().rss)
                job = ok(server.http.get(f"/v1/jobs/{job['id']}"))
            seconds = time.perf_counter() - began
        assert ok(server.http.get("/v1/ratings"))["items"][0]["summary"]["driver_count"] == drivers
    return Run(seconds, peak)


def compare(small_database: str, large_database: str, drivers: int) -> None:
    small, large = rate(small_database, drivers // 10), rate(large_database, drivers)
    books = f"{drivers:,} drivers of {_TRIPS_EACH} trips"
    target(
        f"Rating {books} ({large.seconds:.1f} s) over {drivers // 10:,}",
        large.seconds / small.seconds,
        most=12,
    )
    target(
        f"Its peak memory ({large.peak_bytes / 2**20:.0f} MiB), the same",
        large.peak_bytes / small.peak_bytes,
        most=1.2,
    )


def main(drivers: int = 100_000) -> None:
    with Cluster() as cluster:
        note("Postgres")
        compare(cluster.new_database(), cluster.new_database(), drivers)
    with tempfile.TemporaryDirectory(prefix="tailscore-bench-") as folder:
        note("SQLite")
        compare(f"sqlite:///{folder}/small.db", f"sqlite:///{folder}/large.db", drivers)
