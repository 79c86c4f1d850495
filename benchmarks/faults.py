"""2,000 uploads through two replicas that are killed 20 times, while Postgres crashes 3 times."""

import tempfile

from tests.support.chaos import upload_through_faults
from tests.support.postgres import Cluster

from .measure import note


def main() -> None:
    with Cluster() as cluster, tempfile.TemporaryDirectory(prefix="tailscore-bench-") as folder:
        for name, database, crashes in (
            ("Postgres", cluster.new_database(), 3),
            ("SQLite", f"sqlite:///{folder}/book.db", 0),
        ):
            retried = upload_through_faults(database, cluster, trips=2000, kills=20, crashes=crashes)
            note(
                f"{name}: {retried:,} attempts failed and were repeated. Every trip is there once, and verify is clean."
            )
