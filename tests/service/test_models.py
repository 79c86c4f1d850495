import json

import pytest
from scipy.stats import spearmanr

from tailscore import FitSettings, Trip, fit, load_model, simulate_trip
from tailscore.readers.signal_json import signal_fields
from tests.support.book import (
    STYLES,
    differences,
    every_item,
    finish,
    ok,
    problem,
    replay,
    signal,
    started,
    trip,
    upload,
    upload_all,
    variant,
)
from tests.support.servers import Server

SMALL = {"gaussians": [2], "max_left_layers": 3, "max_right_layers": 3}


def test_an_artifact_registers_once_and_downloads_as_it_came(server, driver):
    model, http = variant(driver), server.http
    assert not ok(http.post("/v1/models", content=model.to_json()), 201)["active"]
    ok(http.post("/v1/models", json=json.loads(model.to_json())))
    problem(http.post("/v1/models", content=variant(driver, notice="other").to_json()), 409, "model-conflict")
    assert http.get(f"/v1/models/{driver}/artifact").text == model.to_json()
    listed = {item["version"]: item["active"] for item in every_item(http, "/v1/models", limit=2)}
    assert {"paper-1": False, "starter-1": True, driver: False}.items() <= listed.items()
    edited = model.to_json().replace('"gamma": 1.7', '"gamma": 1.8')
    assert "sha256" in problem(http.post("/v1/models", content=edited), 422, "invalid-model")
    problem(http.post("/v1/models/fit", json={"version": driver}), 409)
    problem(http.post("/v1/models/none/activate"), 404)


def test_a_fit_on_stored_trips_equals_the_offline_fit(database):
    def offline(numbers, version, **settings):
        trips = [Trip(signal(n, 300), f"d{n % 4}", STYLES[n % 3]) for n in numbers]
        return fit(trips, version=version, settings=FitSettings(**SMALL, **settings), workers=1).model

    with Server(database, jobs=True, chunk_trips=5) as server:
        http = server.http
        failed = finish(http, http.post("/v1/models/fit", json={"version": "early"}), "failed")
        assert "too little to fit" in failed["error"]
        upload_all(
            http, [trip(n, 300, driver_id=f"d{n % 4}", label=STYLES[n % 3]) for n in reversed(range(26))]
        )
        upload(http, "d0", 30, unit="m/s2")
        ok(http.patch("/v1/drivers/d1/trips/t5", json={"excluded": True}))
        request = {"version": "all", "settings": SMALL | {"tune_gamma": True}}
        job = finish(http, http.post("/v1/models/fit", json=request))
        expected = offline(set(range(26)) - {5}, "all", tune_gamma=True)
        assert (job["result"]["trip_count"], job["result"]["sha256"]) == (25, expected.sha256)
        assert expected.classifier is not None
        assert http.get("/v1/models/all/artifact").text == expected.to_json()
        assert not ok(http.get("/v1/models/all"))["active"]
        request = {
            "version": "some",
            "to": started(24),
            "max_trips": 12,
            "settings": SMALL | {"preset": "paper"},
        }
        job = finish(http, http.post("/v1/models/fit", json=request))
        assert job["result"]["sha256"] == offline(range(12, 24), "some", preset="paper").sha256


def test_drift_fires_when_sensor_noise_doubles_and_not_before(database):
    def month(first, noise_g):
        signals = {
            n: simulate_trip(STYLES[n % 3], seed=n, noise_g=noise_g, gps=False)
            for n in range(first, first + 60)
        }
        named = {
            n: {"driver_id": f"d{n % 20}", "trip_id": f"t{n}", "started_at": started(first + n % 20)}
            for n in signals
        }
        upload_all(server.http, [signal_fields(signals[n]) | named[n] for n in signals])

    with Server(database, jobs=True) as server:
        http = server.http
        assert ok(http.get("/v1/models/starter-1/drift"))["verdict"] == "too_few_trips"
        month(0, 0.016)
        finish(http, http.post("/v1/models/fit", json={"version": "own", "settings": SMALL}))
        finish(http, http.post("/v1/models/own/activate"))
        for first, noise_g, verdict in (
            (100, 0.016, "stable"),
            (200, 0.016, "stable"),
            (300, 0.032, "drifted"),
        ):
            month(first, noise_g)
            drift = ok(http.get("/v1/models/own/drift"))
            assert (drift["verdict"], drift["trip_count"]) == (verdict, 60)


def test_comparison_and_a_model_that_cannot_score_some_trips(database):
    with Server(database, jobs=True) as server:
        http, names = server.http, [f"d{number:02}" for number in range(20)]
        upload_all(http, [trip(number, driver_id=name) for number, name in enumerate(names)])
        problem(http.get("/v1/models/paper-1/comparison"), 409, "not-rescored")
        finish(http, http.post("/v1/models/paper-1/rescore"))
        found = ok(http.get("/v1/models/paper-1/comparison"))
        indices = [
            [replay("", [n], version)["risk_index"] for n in range(20)]
            for version in ("starter-1", "paper-1")
        ]
        assert found["rank_correlation"] == pytest.approx(spearmanr(*indices).statistic)
        assert sum(map(sum, found["decile_moves"])) == found["drivers"] == 20
        moves = [abs(mover["relativity"] - mover["active_relativity"]) for mover in found["largest_movers"]]
        assert moves == sorted(moves, reverse=True) != []

        faster = variant("at-20-hz", recipe=load_model().recipe.model_dump() | {"sample_rate_hz": 20})
        ok(http.post("/v1/models", content=faster.to_json()), 201)
        upload(http, "d00", 30, seconds=120, sample_rate_hz=20)
        result = finish(http, http.post("/v1/models/at-20-hz/activate"))["result"]
        assert sorted(refusal["driver_id"] for refusal in result["unscorable"]) == names
        assert "needs 20 Hz" in result["unscorable"][0]["detail"]
        assert (
            len(list(every_item(http, "/v1/trips", quality="unscorable"))) == result["unscorable_count"] == 20
        )
        assert ok(http.get("/v1/drivers/d00"))["trip_count"] == 1
        assert upload(http, "d01", 1, 200)["trip"]["excluded"]
        problem(http.post("/v1/drivers/d01/trips", json=trip(2)), 422, "rate-too-low")
        finish(http, http.post("/v1/models/starter-1/activate"))
        assert ok(http.get("/v1/drivers/d01")) == replay("d01", [1])
    assert differences(database, with_signals=True) == []
