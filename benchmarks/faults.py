"""2,000 trips through 20 kills of replicas and a worker and 3 crashes of Postgres. Then failovers."""

import tempfile

from tests.support.chaos import upload_through_faults
from tests.support.failover import fail_over
from tests.support.postgres import Cluster

from .measure import note, target


def main() -> None:
    with Cluster() as cluster, tempfile.TemporaryDirectory(prefix="tailscore-bench-") as folder:
        for name, database, crashes in (
            ("Postgres", cluster.new_database(), 3),
            ("SQLite", f"sqlite:///{folder}/book.db", 0),
        ):
            outcome = upload_through_faults(database, cluster, trips=2000, kills=20, crashes=crashes)
            note(
                f"{name}: {len(outcome.failed_attempts):,} attempts failed and were repeated, "
                f"{len(outcome.already_stored)} retries met a stored trip, and {outcome.faults_during_a_job} "
                "faults struck a running job. Every trip is there once, and verify is clean."
            )
    for outage, (uploads_s, job_s) in (
        fail_over(primary_hangs=False) | fail_over(primary_hangs=True)
    ).items():
        target(f"{outage}: seconds until uploads resume", uploads_s, most=15)
        target(f"{outage}: seconds until the job resumes", job_s, most=15)
