"""Upgrade a database that a release left with two jobs unfinished. scripts/freeze_unfinished_jobs.py makes them."""

import gzip
from pathlib import Path

import pytest

from tailscore import load_model, score_driver, score_trip
from tests.support.book import differences, every_item, ok, signal, sql
from tests.support.needs import FIXTURES
from tests.support.postgres import run_client
from tests.support.servers import Server, wait_for, worker


@pytest.mark.parametrize(
    "release", sorted((FIXTURES / "unfinished-jobs").iterdir()), ids=lambda path: path.name
)
def test_jobs_that_a_release_left_unfinished_are_finished(release, engine, database, tmp_path):
    def unpack(name, target):
        Path(target).write_bytes(gzip.decompress((release / f"{name}.gz").read_bytes()))

    if engine == "sqlite":
        for suffix in ("", "-jobs"):
            unpack(f"sqlite.db{suffix}", database.removeprefix("sqlite:///") + suffix)
        engine_records = f"{database}-jobs", "SELECT status FROM workflow_status"
    else:
        unpack("postgres.sql", tmp_path / "dump.sql")
        run_client("psql", "--set", "ON_ERROR_STOP=1", "--file", tmp_path / "dump.sql", database)
        engine_records = database, "SELECT status FROM dbos.workflow_status"
    assert sql(database, "SELECT status FROM jobs") == [("running",)] * 2
    assert ("PENDING",) in sql(*engine_records)

    with Server(database) as server, worker(database, worker_timeout_s=2):
        http, model = server.http, load_model("paper-1")
        wait_for(lambda: all(job["finished_at"] for job in every_item(http, "/v1/jobs")), 200)
        assert [(job["status"], job["error"]) for job in every_item(http, "/v1/jobs")] == [
            ("succeeded", None)
        ] * 2
        assert ok(http.get("/readyz"))["model_version"] == "paper-1"
        ok(http.get("/v1/models/own"))
        for number, driver in enumerate(every_item(http, "/v1/drivers", sort="driver_id")):
            expected = score_driver([score_trip(signal(n, 120), model) for n in range(number, 24, 4)], model)
            assert (driver["trip_count"], driver["risk_index"]) == (6, pytest.approx(expected.risk_index))
        assert number == 3
        wait_for(lambda: sql(*engine_records) == [])
    assert differences(database, with_signals=True) == []
