"""The short form. `make bench` runs 2,000 trips through 20 kills and 3 crashes."""

from tests.support.chaos import upload_through_faults
from tests.support.postgres import Cluster


def test_no_acknowledged_trip_is_lost_or_doubled_on_postgres(postgres_binaries):
    with Cluster() as cluster:
        assert upload_through_faults(cluster.new_database(), cluster, trips=400, kills=3, crashes=1) > 0


def test_no_acknowledged_trip_is_lost_or_doubled_on_sqlite(new_database):
    assert upload_through_faults(new_database("sqlite"), None, trips=300, kills=3, crashes=0) > 0
