import resource
import sys

import psutil
import pytest

from tailscore import load_model
from tailscore.risk.artifact import DEFAULT_MODEL
from tailscore.services.access import keys
from tailscore.services.fields import now
from tailscore.services.startup import prepare_database
from tailscore.services.trips import uploads
from tests.support.book import differences, finish, ok, opened, problem, replay, signal, sql, trip, upload
from tests.support.needs import lacking
from tests.support.postgres import Cluster
from tests.support.servers import Server, run, wait_for


def test_an_absent_or_frozen_database_gives_503_until_it_is_back(postgres_binaries):
    def unavailable():
        for response in (
            http.get("/readyz"),
            http.get("/v1/drivers/d"),
            http.post("/v1/drivers/d/trips", json=trip(9)),
        ):
            problem(response, 503, "database-unavailable")
            assert response.headers["retry-after"]
        ok(http.get("/healthz"))

    with (
        Cluster(durable=False) as cluster,
        Server(cluster.new_database(), jobs=True, database_timeout_s=2) as server,
    ):
        http = server.http
        upload(http, "d", 1)
        wait_for(lambda: "worker started" in server.output)
        cluster.crash()
        unavailable()
        refused = run("migrate", database=server.database.replace("postgres@", "postgres:hunter2@"))
        assert "Cannot open the database" in refused.stderr
        assert "hunter2" not in refused.stderr
        cluster.start()
        upload(http, "d", 2)
        with cluster.frozen():
            unavailable()
        finish(http, http.post("/v1/models/paper-1/activate"))
        assert ok(http.get("/v1/drivers/d")) == replay("d", [1, 2], "paper-1")


def test_a_full_disk_under_sqlite_loses_nothing(new_database):
    if sys.platform != "linux":
        lacking("Linux, to limit a running process's file size")
    with Server(new_database("sqlite")) as server:
        process, stored = psutil.Process(server.process.pid), []
        process.rlimit(resource.RLIMIT_FSIZE, (600_000, resource.RLIM_INFINITY))
        while (
            response := server.http.post("/v1/drivers/d/trips", json=trip(len(stored)))
        ).status_code == 201:
            stored.append(len(stored))
        assert "Free some space" in problem(response, 507, "storage-full")
        assert ok(server.http.get("/v1/drivers/d")) == replay("d", stored)
        process.rlimit(resource.RLIMIT_FSIZE, (resource.RLIM_INFINITY,) * 2)
        assert upload(server.http, "d", len(stored))["driver"] == replay("d", range(len(stored) + 1))
    assert differences(server.database, with_signals=True) == []


def test_a_full_disk_under_postgres_loses_nothing(new_database):
    """Postgres raises its own disk-full error, from a trigger, at the transaction's last statement."""
    with Server(database := new_database("postgres")) as server:
        upload(server.http, "d", 1)
        sql(
            database,
            "CREATE FUNCTION no_room() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN RAISE disk_full; END'",
        )
        sql(database, "CREATE TRIGGER no_room BEFORE INSERT ON audit EXECUTE FUNCTION no_room()")
        problem(server.http.post("/v1/drivers/d/trips", json=trip(2)), 507, "storage-full")
        assert ok(server.http.get("/v1/drivers/d")) == replay("d", [1])
        sql(database, "DROP TRIGGER no_room ON audit")
        assert upload(server.http, "d", 2)["driver"] == replay("d", [1, 2])


def test_a_corrupt_artifact_is_named_and_mended_by_registering_it_again(database):
    damage = f"UPDATE models SET artifact = replace(artifact, '0.0', '0.1') WHERE version = '{DEFAULT_MODEL}'"
    with Server(database) as first:
        upload(first.http, "d", 1)
    second = Server(database)
    try:
        second.spawn()
        # Starting mends a shipped model, so the damage comes after that and before the first request.
        wait_for(lambda: "Serving" in second.output)
        sql(database, damage)
        assert f"{DEFAULT_MODEL} is damaged" in problem(second.http.get("/readyz"), 503, "corrupt-model")
        problem(second.http.post("/v1/drivers/d/trips", json=trip(2)), 503, "corrupt-model")
        assert "damaged" in differences(database)[0]
        ok(second.http.post("/v1/models", content=load_model().to_json()))
        assert upload(second.http, "d", 2)["driver"] == replay("d", [1, 2])
    finally:
        second.__exit__()


@pytest.mark.parametrize(
    ("damage", "words"),
    [
        ("UPDATE states SET exposure = exposure + 1", "but the ledger gives"),
        ("DELETE FROM states", "the state is missing"),
        ("UPDATE trips SET excluded = true", "disagrees with its exclusion"),
        ("DELETE FROM scores", f"no score under {DEFAULT_MODEL}"),
        ("DELETE FROM signals", "signal is missing"),
        ("UPDATE signals SET packed = substr(packed, 1, 100)", "damaged"),
    ],
)
def test_verify_finds_damage(database, damage, words):
    with opened(database) as context:
        caller = keys.authorise(context, prepare_database(context, with_key=True), "admin")
        uploads.store(context, [uploads.prepare(context, caller, "d", "t", now(), None, signal(1))])
    assert differences(database, with_signals=True) == []
    sql(database, damage)
    assert words in differences(database, with_signals=True)[0]
