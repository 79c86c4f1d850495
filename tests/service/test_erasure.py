"""An erased driver stays erased, and leaves no trace in the database's own files."""

import sqlite3
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from datetime import UTC, datetime, timedelta
from pathlib import Path

import pytest

from tailscore.services.drivers.erasure import erase_driver
from tailscore.services.startup import prepare_database
from tailscore.store.database import StorageError
from tests.support.book import dump, ok, opened, problem, sql, trip, upload, upload_all
from tests.support.needs import FIXTURES
from tests.support.postgres import run_client
from tests.support.servers import KEY, wait_for


def in_sqlite_files(database, text):
    path = Path(database.removeprefix("sqlite:///"))
    return any(text.encode() in file.read_bytes() for file in path.parent.glob(f"{path.name}*"))


def open_reader(database):
    reader = sqlite3.connect(
        database.removeprefix("sqlite:///"), isolation_level=None, check_same_thread=False
    )
    reader.execute("BEGIN")
    reader.execute("SELECT count(*) FROM trips").fetchall()
    return closing(reader)


def test_a_block_refuses_earlier_trips_and_takes_later_ones(server, driver):
    http, path = server.http, f"/v1/drivers/{driver}"
    upload(http, driver, 1)
    assert ok(http.get(f"{path}/erasures"))["erasures"] == []
    ok(http.delete(path, params={"block": True}), 204)

    for number in (1, 2):
        assert "erased" in problem(http.post(f"{path}/trips", json=trip(number)), 410, "driver-erased")
    batch = [trip(1, driver_id=driver), trip(1, driver_id=driver[::-1])]
    assert [item["status"] for item in ok(http.post("/v1/trips/batch", json={"trips": batch}))["items"]] == [
        410,
        201,
    ]
    problem(http.get(path), 404)
    assert driver not in dump(server.database)

    [erasure] = ok(http.get(f"{path}/erasures"))["erasures"]
    erased_at = datetime.fromisoformat(erasure["erased_at"])
    assert erasure["blocked"]
    assert timedelta(0) < datetime.now(UTC) - erased_at < timedelta(minutes=5)
    later = (erased_at + timedelta(seconds=1)).isoformat()
    assert upload(http, driver, 3, started_at=later)["driver"]["trip_count"] == 1


def test_without_a_block_an_erasure_is_on_record_and_a_block_can_follow(server, driver):
    http, path = server.http, f"/v1/drivers/{driver}"
    for _ in range(2):
        upload(http, driver, 1)
        ok(http.delete(path), 204)
    problem(http.delete(path), 404)
    ok(http.delete(path, params={"block": True}), 204)
    upload(http, driver, 1, 410)
    assert [erasure["blocked"] for erasure in ok(http.get(f"{path}/erasures"))["erasures"]] == [
        False,
        False,
        True,
    ]


def test_uploads_and_exports_that_race_a_block_leave_nothing(server, driver):
    upload(server.http, driver, 0)
    under_way = threading.Event()

    def send_until_refused(first):
        with server.client(KEY) as http:
            for number in range(first, 2000, 3):
                if http.post(f"/v1/drivers/{driver}/trips", json=trip(number % 40)).status_code == 410:
                    return True
                http.get(f"/v1/drivers/{driver}/trips/t0/signal")
                under_way.set()

    with ThreadPoolExecutor() as threads:
        senders = [threads.submit(send_until_refused, first) for first in (1, 2, 3)]
        assert under_way.wait(60)
        ok(server.http.delete(f"/v1/drivers/{driver}", params={"block": True}), 204)
        assert all(sender.result() for sender in senders)
    assert driver not in dump(server.database)


def test_an_erasure_waits_for_a_reader_of_the_sqlite_log(any_server, driver):
    upload(any_server.http, driver, 1)
    with open_reader(any_server.database) as reader:
        threading.Timer(0.7, reader.rollback).start()
        ok(any_server.http.delete(f"/v1/drivers/{driver}"), 204)
        assert not in_sqlite_files(any_server.database, driver)


def test_an_erasure_that_a_reader_holds_up_says_so_and_finishes_by_itself(any_server, driver):
    database = any_server.database
    upload(any_server.http, driver, 1)
    with opened(database, database_timeout_s=0.2) as context:
        with open_reader(database):
            with pytest.raises(StorageError, match="log still holds"):
                erase_driver(context, "key", driver)
            problem(any_server.http.get(f"/v1/drivers/{driver}"), 404)
            assert in_sqlite_files(database, driver)
        wait_for(lambda: not in_sqlite_files(database, driver), 20)


def test_deleting_one_trip_clears_it_from_the_sqlite_files(any_server, driver):
    upload(any_server.http, driver, 1)
    upload(any_server.http, driver, 2, label=(label := driver[::-1]))
    assert in_sqlite_files(any_server.database, label)
    ok(any_server.http.delete(f"/v1/drivers/{driver}/trips/t2"), 204)
    assert not in_sqlite_files(any_server.database, label)


def sampled_values(database):
    values = "concat(most_common_vals::text, histogram_bounds::text)"
    return str(sql(database, f"SELECT {values} FROM pg_stats WHERE schemaname = current_schema()"))


def test_postgres_takes_no_samples_of_ids_or_labels(shared_servers, driver):
    server = shared_servers("postgres")
    upload_all(
        server.http, [trip(n, driver_id=driver, label=driver, trip_id=f"{driver}-{n}") for n in range(9)]
    )
    sql(server.database, "ANALYZE")
    samples = sampled_values(server.database)
    assert "trip.uploaded" in samples
    assert driver not in samples


def test_an_upgrade_drops_the_samples_that_postgres_has_taken(new_database):
    database = new_database("postgres")
    run_client(
        "psql", "--set", "ON_ERROR_STOP=1", "--file", FIXTURES / "releases/0.1.0/postgres.sql", database
    )
    sql(database, "ANALYZE")
    assert "ann" in sampled_values(database)
    with opened(database) as context:
        prepare_database(context)
    assert "ann" not in sampled_values(database)
