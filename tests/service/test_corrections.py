from pathlib import Path

from tailscore import simulate_trip
from tailscore.readers.signal_json import signal_fields
from tests.support.book import (
    differences,
    dump,
    every_item,
    finish,
    ok,
    problem,
    replay,
    sql,
    trip,
    upload,
    upload_all,
)
from tests.support.servers import Server, wait_for


def test_corrections_and_erasure_hold_under_every_model(database):
    who = "Erase-Me-7431"
    with Server(database, jobs=True, chunk_trips=4) as server:
        http, path = server.http, f"/v1/drivers/{who}"
        upload_all(http, [trip(number, driver_id=who, label="secret label") for number in range(4)])
        upload_all(http, [trip(number, 600, driver_id=f"other-{number % 2}") for number in range(6)])
        finish(http, http.post("/v1/models/paper-1/rescore"))

        def expect(numbers):
            for version in ("starter-2", "paper-1"):
                assert ok(http.get(path, params={"model_version": version})) == replay(who, numbers, version)

        for _ in range(2):
            changed = ok(
                http.patch(f"{path}/trips/t1", json={"excluded": True, "exclusion_reason": "secret reason"})
            )
            assert (changed["trip"]["exclusion_reason"], changed["driver"]) == (
                "secret reason",
                replay(who, [0, 2, 3]),
            )
            expect([0, 2, 3])
        assert (
            ok(http.patch(f"{path}/trips/t1", json={"excluded": False}))["trip"]["exclusion_reason"] is None
        )
        expect([0, 1, 2, 3])
        ok(http.delete(f"{path}/trips/t2"), 204)
        expect([0, 1, 3])
        fitting = http.post(
            "/v1/models/fit",
            json={
                "version": "own",
                "settings": {"gaussians": [1], "max_left_layers": 2, "max_right_layers": 2},
            },
        )
        finish(http, fitting)
        assert who in dump(database)
        ok(http.delete(path), 204)
        for gone in (path, f"{path}/export", f"{path}/trips/t0"):
            problem(http.get(gone), 404)
        held = dump(database)
        if database.startswith("sqlite"):
            # Every byte, of the log and the job engine's file too.
            held += "".join(
                file.read_text("latin-1")
                for file in Path(database.removeprefix("sqlite:///")).parent.iterdir()
            )
        else:
            wait_for(lambda: sql(database, "SELECT count(*) FROM dbos.workflow_status") == [(0,)])
        for private in (who, "secret label", "secret reason"):
            assert private not in held + server.output
        assert ok(http.get("/v1/audit"))["items"][0]["action"] == "driver.erased"
        assert sql(database, "SELECT count(*) FROM signals") == [(6,)]
    assert differences(database) == []


def test_a_relabelled_or_excluded_trip_is_still_known_to_a_retry(server, driver):
    upload(server.http, driver, 1, label="normal")
    path = f"/v1/drivers/{driver}/trips/t1"
    ok(server.http.patch(path, json={"excluded": True}))
    assert ok(server.http.patch(path, json={"label": "<b>é</b>"}))["trip"]["excluded"]
    again = upload(server.http, driver, 1, 200, label="normal")
    assert (again["trip"]["label"], again["driver"]) == ("<b>é</b>", replay(driver, []))
    assert ok(server.http.patch(path, json={"label": None}))["trip"]["label"] is None


def test_a_correction_must_make_sense(server, driver):
    upload(server.http, driver, 1)
    for body in (
        {},
        {"exclusion_reason": "why"},
        {"excluded": "yes"},
        {"excluded": False, "exclusion_reason": "why"},
    ):
        problem(server.http.patch(f"/v1/drivers/{driver}/trips/t1", json=body), 422)
    problem(server.http.patch(f"/v1/drivers/{driver}/trips/t2", json={"excluded": True}), 404)
    assert ok(server.http.get(f"/v1/drivers/{driver}")) == replay(driver, [1])


def test_the_last_trip_takes_its_driver_along_and_the_audit_tells_who_did_what(server, driver):
    path = f"/v1/drivers/{driver}"
    upload(server.http, driver, 1)
    ok(
        server.http.patch(
            f"{path}/trips/t1", json={"excluded": True, "exclusion_reason": "passenger", "label": "x"}
        )
    )
    ok(server.http.delete(f"{path}/trips/t1"), 204)
    problem(server.http.get(path), 404)
    entries = list(every_item(server.http, "/v1/audit", driver_id=driver, limit=3))
    assert [entry["action"] for entry in entries] == [
        "trip.deleted",
        "trip.relabelled",
        "trip.excluded",
        "trip.uploaded",
    ]
    assert {entry["key_id"] for entry in entries} == {ok(server.http.get("/v1/key"))["id"]}
    ok(server.http.delete(path), 204)
    assert list(every_item(server.http, "/v1/audit", driver_id=driver)) == []


def test_the_export_holds_the_signal_as_it_came(server, driver):
    sent = signal_fields(simulate_trip(seconds=60))
    sent["acceleration"][5:7] = None, 0.1234567890123456
    stored = upload(server.http, driver, 1, **sent)
    upload(server.http, driver, 2)
    export = ok(server.http.get(f"/v1/drivers/{driver}/export"))
    assert export["trips"][0]["signal"] == sent
    assert export["trips"][0]["scores"][0]["events"] == stored["trip"]["events"]
    assert (len(export["trips"]), len(export["audit"]), export["states"][0]["trip_count"]) == (2, 3, 2)
