"""The short form. `make bench` runs 2,000 trips through 20 kills and 3 crashes."""

from contextlib import nullcontext

from tests.support.chaos import upload_through_faults
from tests.support.postgres import Cluster


def test_no_trip_correction_or_job_is_lost_or_doubled_in_crashes(engine, request, new_database):
    on_postgres = engine == "postgres" and request.getfixturevalue("postgres_binaries")
    with Cluster() if on_postgres else nullcontext() as cluster:
        database = cluster.new_database() if cluster else new_database("sqlite")
        outcome = upload_through_faults(database, cluster, trips=350, kills=3, crashes=1 if cluster else 0)
    assert outcome.failed_attempts
    assert outcome.already_stored
    assert outcome.faults_during_a_job
