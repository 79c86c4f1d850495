import resource
import sys
import threading
import time
from contextlib import ExitStack

import psutil
import pytest

from tailscore.jobs.heartbeats import WorkerHeartbeats
from tailscore.risk.artifact import DEFAULT_MODEL
from tailscore.services import jobs
from tailscore.services.drivers import erasure
from tailscore.services.models import rescoring
from tailscore.services.startup import prepare_database
from tailscore.store import signals
from tailscore.store.failures import DRIVER_ERRORS, StorageError
from tests.support.book import (
    differences,
    every_item,
    finish,
    ok,
    opened,
    problem,
    replay,
    sql,
    trip,
    upload_all,
)
from tests.support.needs import lacking
from tests.support.servers import Server, wait_for, worker


def test_a_rescore_outlives_a_killed_worker(database, engine):
    fleet = {f"d{driver:02}": range(driver, driver + 10) for driver in range(20)}
    settings = {"chunk_trips": 4, "worker_timeout_s": 3}
    with Server(database) as server, ExitStack() as stack:
        http = server.http
        upload_all(http, [trip(n, driver_id=name) for name, numbers in fleet.items() for n in numbers])
        doomed = stack.enter_context(worker(database, **settings))
        accepted = http.post("/v1/models/paper-1/activate")
        assert ok(http.post("/v1/models/paper-1/activate"), 202)["id"] == accepted.json()["id"]
        wait_for(lambda: ok(http.get(accepted.headers["location"]))["progress"]["done"])
        doomed.kill()
        progress = ok(http.get(accepted.headers["location"]))["progress"]
        assert 0 < progress["done"] < progress["total"] == 200
        assert ok(http.get("/readyz"))["model_version"] == DEFAULT_MODEL
        others = [
            stack.enter_context(worker(database, **settings)) for _ in range(2 if engine == "postgres" else 1)
        ]
        assert finish(http, accepted)["result"]["trip_count"] == 200
        assert any("took over" in other.output for other in others)
        assert list(every_item(http, "/v1/drivers", sort="driver_id")) == [
            replay(*item, "paper-1") for item in fleet.items()
        ]
    assert differences(database) == []


def test_a_rescore_outlives_a_full_disk_under_sqlite(new_database):
    if sys.platform != "linux":
        lacking("Linux, to limit a running process's file size")
    with Server(database := new_database("sqlite")) as server, worker(database, chunk_trips=1) as running:
        http, process = server.http, psutil.Process(running.process.pid)
        upload_all(http, [trip(n, driver_id="d") for n in range(60)])
        accepted = http.post("/v1/models/paper-1/activate")
        wait_for(lambda: ok(http.get(accepted.headers["location"]))["progress"]["done"])
        process.rlimit(resource.RLIMIT_FSIZE, (1, resource.RLIM_INFINITY))
        time.sleep(4)
        assert ok(http.get(accepted.headers["location"]))["progress"]["done"] < 60
        process.rlimit(resource.RLIMIT_FSIZE, (resource.RLIM_INFINITY,) * 2)
        assert finish(http, accepted)["result"]["trip_count"] == 60
        assert ok(http.get("/v1/drivers/d")) == replay("d", range(60), "paper-1")
    assert differences(database) == []


def test_silence_during_an_outage_is_not_held_against_a_worker(database):
    def beat(times):
        for _ in range(times):
            watcher.beat()
        return watcher.lost()

    with opened(database, worker_timeout_s=0.5) as context:
        prepare_database(context)
        watcher = WorkerHeartbeats(context, "watcher")
        WorkerHeartbeats(context, "silent").beat()
        assert beat(4) == []
        time.sleep(0.6)  # As if the database had frozen, with no error.
        assert beat(1) == []
        sql(database, "ALTER TABLE workers RENAME TO away")
        with pytest.raises((StorageError, *DRIVER_ERRORS)):
            watcher.beat()
        sql(database, "ALTER TABLE away RENAME TO workers")
        assert beat(5) == []
        assert beat(1) == ["silent"]


def test_a_fit_outlives_a_restart(database):
    settings = {"gaussians": [1], "max_left_layers": 2, "max_right_layers": 2}
    with Server(database, jobs=True, chunk_trips=2, worker_timeout_s=2) as server:
        http = server.http
        upload_all(http, [trip(n, 120, driver_id=f"d{n % 4}") for n in range(24)])
        accepted = http.post("/v1/models/fit", json={"version": "interrupted", "settings": settings})
        wait_for(lambda: ok(http.get(accepted.headers["location"]))["progress"]["stage"] == "Pooling")
        server.kill()
        server.start()
        finish(http, accepted)
        finish(http, http.post("/v1/models/fit", json={"version": "whole", "settings": settings}))
        first, second = (ok(http.get(f"/v1/models/{version}")) for version in ("interrupted", "whole"))
        assert (first["layers"], first["fit"]) == (second["layers"], second["fit"])


def test_a_chunk_in_hand_does_not_undo_an_erasure_or_an_exclusion(database, monkeypatch):
    scored, erased, read_signals = threading.Event(), threading.Event(), signals.read_each

    def pause_before_writing(*arguments):
        yield from read_signals(*arguments)
        scored.set()
        erased.wait(60)

    monkeypatch.setattr(signals, "read_each", pause_before_writing)
    with Server(database) as server, opened(database) as context:
        upload_all(server.http, [trip(n, driver_id=name) for name in ("kept", "erased") for n in range(3)])
        job = jobs.submit(context, None, "activate", "paper-1")
        model_pk = rescoring.begin(context, job.id)
        [chunk] = rescoring.plan(context, job.id, model_pk, 0, 1)
        thread = threading.Thread(target=rescoring.rescore_chunk, args=(context, job.id, model_pk, chunk))
        thread.start()
        assert scored.wait(60)
        erasure.erase_driver(context, "key", "erased")
        ok(server.http.patch("/v1/drivers/kept/trips/t1", json={"excluded": True}))
        erased.set()
        thread.join()
        assert rescoring.finish(context, job.id, model_pk)
        problem(server.http.get("/v1/drivers/erased"), 404)
        assert ok(server.http.get("/v1/drivers"))["items"] == [replay("kept", [0, 2], "paper-1")]
    assert sql(database, "SELECT count(*) FROM states") == [(2,)]
