"""Defaults that a provider or an administrator may have changed, and deployments that share a database."""

from contextlib import ExitStack

import pytest

from tailscore.store.database import StorageError
from tailscore.store.job_records import engine_schema
from tests.support.book import differences, every_item, finish, ok, opened, replay, sql, trip, upload_all
from tests.support.postgres import execute
from tests.support.servers import Server, worker

UNUSUAL_DEFAULTS = {
    "extra_float_digits": "0",
    "DateStyle": "SQL, DMY",
    "IntervalStyle": "iso_8601",
    "TimeZone": "Asia/Kathmandu",
    "bytea_output": "escape",
    "client_encoding": "LATIN1",
    "standard_conforming_strings": "off",
    "default_transaction_isolation": "serializable",
    "synchronous_commit": "off",
    "lock_timeout": "1ms",
    "statement_timeout": "2s",
}
LABEL = "normal \\ 東京"


@pytest.fixture
def shared_database(cluster):
    url = cluster.new_database()
    execute(url, 'CREATE SCHEMA north; CREATE SCHEMA "South East"')
    for name, value in UNUSUAL_DEFAULTS.items():
        execute(url, f"ALTER DATABASE {url.rpartition('/')[2]} SET {name} = '{value}'")
    return url


def test_two_deployments_stay_apart_and_exact_under_unusual_defaults(shared_database):
    urls = [f"{shared_database}?options=-csearch_path={schema}" for schema in ("north", '"South\\ East"')]
    fleets = [{f"d{number:02}": [number] for number in range(size)} for size in (40, 12)]
    with ExitStack() as stack:
        clients = [stack.enter_context(Server(url)).http for url in urls]
        for url, http, fleet in zip(urls, clients, fleets, strict=True):
            stack.enter_context(worker(url, chunk_trips=2))
            upload_all(http, [trip(n, driver_id=name, label=LABEL) for name, [n] in fleet.items()])
        accepted = [http.post("/v1/models/paper-1/activate") for http in clients]
        for url, http, fleet, job in zip(urls, clients, fleets, accepted, strict=True):
            assert finish(http, job)["result"]["trip_count"] == len(fleet)
            ranked = sorted(every_item(http, "/v1/drivers", limit=5), key=lambda driver: driver["driver_id"])
            assert ranked == [replay(*driver, "paper-1") for driver in fleet.items()]
            stored = ok(http.get("/v1/drivers/d01/trips/t1"))
            assert (stored["started_at"], stored["label"]) == ("2025-01-02T00:00:00Z", LABEL)
            assert differences(url, with_signals=True) == []
    assert sql(urls[0], "SHOW synchronous_commit") == [("on",)]
    engine_schemas = execute(shared_database, "SELECT nspname FROM pg_namespace WHERE nspname LIKE 'dbos%'")
    assert set(engine_schemas) == {("dbos_north",), (engine_schema("South East"),)}


def test_the_model_lock_holds_up_only_its_own_deployment(shared_database):
    north = f"{shared_database}?options=-csearch_path=north"
    with (
        opened(north) as holder,
        opened(north, statement_timeout_s=0.5) as replica,
        opened(shared_database, statement_timeout_s=0.5) as neighbour,
        holder.database.write("exclusive"),
    ):
        with neighbour.database.write("exclusive"):
            pass
        with pytest.raises(StorageError), replica.database.write("shared"):
            pass
        with replica.database.read() as connection:
            assert connection.exec_driver_sql("SELECT 1").scalar() == 1


def test_a_transaction_begins_on_a_new_connection_if_the_pooled_one_was_closed(cluster):
    with opened(cluster.new_database()) as context:
        for transaction in (context.database.read, lambda: context.database.write("shared")) * 2:
            with transaction() as connection:
                backend = connection.exec_driver_sql("SELECT pg_backend_pid()").scalar()
            assert execute(cluster.url, f"SELECT pg_terminate_backend({backend}, 5000)") == [(True,)]
