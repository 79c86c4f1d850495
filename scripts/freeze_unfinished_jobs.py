"""Keep a database of each engine as a release left it when killed amid an activation and a fit. Needs Postgres.

python -m scripts.freeze_unfinished_jobs VERSION PATH_OF_THAT_RELEASES_TAILSCORE_COMMAND
"""

import gzip
import re
import sqlite3
import sys
import tempfile
from contextlib import closing
from pathlib import Path

from tests.support.book import ok, trip, upload_all
from tests.support.needs import FIXTURES
from tests.support.postgres import Cluster, run_client
from tests.support.servers import Process, Server, environment, wait_for

FIT = {"version": "own", "settings": {"gaussians": [1], "max_left_layers": 2, "max_right_layers": 2}}


def interrupt_jobs(database: str, command: str) -> None:
    with Server(database, program=(command, "serve")) as server:
        http = server.http
        upload_all(http, [trip(number, 120, driver_id=f"d{number % 4}") for number in range(24)])
        accepted = [http.post("/v1/models/paper-1/activate"), http.post("/v1/models/fit", json=FIT)]

        def jobs() -> list[dict]:
            return [ok(http.get(response.headers["location"])) for response in accepted]

        with Process([command, "worker"], environment(database, chunk_trips=1), ready="worker started"):
            wait_for(lambda: jobs()[0]["progress"]["done"] and jobs()[1]["status"] == "running")
        if any(job["status"] != "running" for job in jobs()):
            sys.exit("A job ended before the worker was killed. Run this again.")


def main(version: str, command: str) -> None:
    folder = FIXTURES / "unfinished-jobs" / version
    if folder.exists():
        sys.exit(f"{folder} exists, and a release never changes.")
    kept = {}
    with Cluster(durable=False) as cluster, tempfile.TemporaryDirectory() as scratch:
        interrupt_jobs(postgres := cluster.new_database(), command)
        dumped = run_client("pg_dump", "--no-owner", "--inserts", postgres)
        kept["postgres.sql"] = re.sub(r"(?m)^\\(un)?restrict .*\n", "", dumped).encode()
        interrupt_jobs(f"sqlite:///{scratch}/sqlite.db", command)
        for name in ("sqlite.db", "sqlite.db-jobs"):
            with closing(sqlite3.connect(Path(scratch, name))) as connection:
                connection.execute("VACUUM INTO ?", [f"{scratch}/{name}.copy"])
            kept[name] = Path(scratch, f"{name}.copy").read_bytes()
    folder.mkdir(parents=True)
    for name, content in kept.items():
        (folder / f"{name}.gz").write_bytes(gzip.compress(content, mtime=0))


if __name__ == "__main__":
    if len(sys.argv) != 3:
        sys.exit(__doc__)
    main(*sys.argv[1:])
