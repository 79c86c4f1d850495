import json

import numpy as np
import pytest
from click.testing import CliRunner
from scipy.stats import spearmanr

from tailscore import FitSettings, Trip, fit, load_model, simulate_trip
from tailscore.cli.main import main
from tailscore.cli.models import follow_job
from tailscore.readers.signal_json import signal_fields
from tailscore.risk.artifact import DEFAULT_MODEL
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
from tests.support.servers import KEY, Server

SMALL = {"gaussians": [2], "max_left_layers": 3, "max_right_layers": 3}


def test_an_artifact_registers_once_and_downloads_as_it_came(server, driver):
    model, http = variant(driver), server.http
    assert not ok(http.post("/v1/models", content=model.to_json()), 201)["active"]
    ok(http.post("/v1/models", json=json.loads(model.to_json())))
    problem(http.post("/v1/models", content=variant(driver, notice="other").to_json()), 409, "model-conflict")
    assert http.get(f"/v1/models/{driver}/artifact").text == model.to_json()
    listed = {item["version"]: item["active"] for item in every_item(http, "/v1/models", limit=2)}
    assert {"paper-1": False, DEFAULT_MODEL: True, driver: False}.items() <= listed.items()
    edited = model.to_json().replace('"gamma": 0', '"gamma": 1')
    assert "sha256" in problem(http.post("/v1/models", content=edited), 422, "invalid-model")
    problem(http.post("/v1/models/fit", json={"version": driver}), 409)
    problem(http.post("/v1/models/none/activate"), 404)


def test_the_command_line_names_commands_and_not_routes(any_server, driver):
    ok(any_server.http.post("/v1/models", content=variant(driver).to_json()), 201)
    upload(any_server.http, driver, 1)
    for arguments in (["show", "none"], ["job", "none"], ["compare", driver]):
        result = CliRunner().invoke(main, ["models", *arguments, "--url", any_server.url, "--key", KEY])
        assert (result.exit_code, "Error: " in result.output, "/v1" in result.output) == (1, True, False)


def test_a_job_of_an_unknown_type_is_followed(capsys):
    result = {"model_version": "m", "trip_count": 1, "warnings": [], "unscorable": []}
    job = {"id": "7", "kind": "rescore", "type": "later", "model_version": "m", "status": "succeeded"}
    follow_job(None, job | {"error": None, "result": result}, wait=False)
    assert "The later job is done, after 1 trip." in capsys.readouterr().out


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
        job = finish(http, http.post("/v1/models/fit", json={"version": "fleet", "settings": SMALL}))
        assert job["result"]["sha256"] == offline(set(range(26)) - {5}, "fleet").sha256
        assert any("Too few drivers" in warning for warning in job["result"]["warnings"])
        request = {
            "version": "some",
            "to": started(24),
            "max_trips": 12,
            "settings": SMALL | {"preset": "paper"},
        }
        job = finish(http, http.post("/v1/models/fit", json=request))
        assert job["result"]["sha256"] == offline(range(12, 24), "some", preset="paper").sha256


def test_drift_fires_when_sensor_noise_doubles_and_not_before(database):
    def month(first, noise_g, **fields):
        signals = {
            n: simulate_trip(STYLES[n % 3], seed=n, noise_g=noise_g, gps=False)
            for n in range(first, first + 60)
        }
        named = {
            n: {"driver_id": f"d{n % 20}", "trip_id": f"t{first}-{n}", "started_at": started(first + n % 19)}
            for n in signals
        }
        upload_all(server.http, [signal_fields(signals[n]) | named[n] | fields for n in signals])

    with Server(database, jobs=True) as server:
        http = server.http
        empty = ok(http.get(f"/v1/models/{DEFAULT_MODEL}/drift"))
        assert (empty["verdict"], empty["conclusion"]) == ("too_few_trips", "inconclusive")
        month(0, 0.016)
        finish(
            http,
            http.post("/v1/models/fit", json={"version": "own", "settings": SMALL | {"preset": "robust"}}),
        )
        finish(http, http.post("/v1/models/own/activate"))
        for first, noise_g, verdict in (
            (100, 0.016, "stable"),
            (200, 0.016, "stable"),
            (300, 0.032, "drifted"),
        ):
            month(first, noise_g)
            drift = ok(http.get("/v1/models/own/drift"))
            assert (drift["verdict"], drift["trip_count"]) == (verdict, 60)
        assert drift["devices"] == []

        month(400, 0.016, device="old app")
        month(410, 0.032, device="new app")
        devices = {found["device"]: found for found in ok(http.get("/v1/models/own/drift"))["devices"]}
        assert devices["new app"]["conclusion"] == "drifted" != devices["old app"]["conclusion"]
        only_old = ok(http.get("/v1/models/own/drift", params={"device": "old app"}))
        assert (only_old["trip_count"], only_old["overall"]) == (60, devices["old app"]["overall"])


def assert_activation_is_guarded(server, monkeypatch):
    """The model at-20-hz cannot score 20 of 21 trips, which is not known until it has been rescored."""

    def command(*options, answer=None):
        arguments = ["models", "activate", "at-20-hz", "--url", server.url, "--key", KEY, *options]
        result = CliRunner().invoke(main, arguments, input=answer, catch_exceptions=False)
        assert ok(server.http.get("/v1/models/at-20-hz"))["active"] == (result.exit_code == 0)
        return result

    guarded = "/v1/models/at-20-hz/activate?max_unscorable_share=0.05"
    assert "20 of 21 trips" in finish(server.http, server.http.post(guarded), "failed")["error"]
    problem(server.http.post(guarded), 409, "too-many-unscorable")
    assert command("--max-unscorable-share", "0.5").exit_code == 1
    monkeypatch.setattr("tailscore.cli.models._at_terminal", lambda: True)
    declined = command(answer="n\n")
    assert (declined.exit_code, "Activate it all the same?" in declined.output) == (1, True)
    assert command("--no-wait").exit_code == 1
    assert command(answer="y\n").exit_code == 0


def test_comparison_and_a_model_that_cannot_score_some_trips(database, monkeypatch):
    with Server(database, jobs=True) as server:
        http, names = server.http, [f"d{number:02}" for number in range(20)]
        upload_all(http, [trip(number, driver_id=name) for number, name in enumerate(names)])
        problem(http.get("/v1/models/paper-1/comparison"), 409, "not-rescored")
        finish(http, http.post("/v1/models/paper-1/rescore"))
        found = ok(http.get("/v1/models/paper-1/comparison"))
        indices = [
            [replay("", [n], version)["risk_index"] for n in range(20)]
            for version in (DEFAULT_MODEL, "paper-1")
        ]
        assert found["rank_correlation"] == pytest.approx(spearmanr(*indices).statistic)
        means = [
            np.mean([replay("", [n], v)["relativity"] for n in range(20)]) for v in (DEFAULT_MODEL, "paper-1")
        ]
        assert found["price_shift"]["mean_change"] == pytest.approx(means[1] / means[0] - 1)
        assert sum(map(sum, found["decile_moves"])) == found["drivers"] == 20
        moves = [abs(mover["relativity"] - mover["active_relativity"]) for mover in found["largest_movers"]]
        assert moves == sorted(moves, reverse=True) != []

        faster = variant("at-20-hz", recipe=load_model().recipe.model_dump() | {"sample_rate_hz": 20})
        ok(http.post("/v1/models", content=faster.to_json()), 201)
        upload(http, "d00", 30, seconds=120, sample_rate_hz=20)
        assert_activation_is_guarded(server, monkeypatch)
        result = finish(http, http.post("/v1/models/at-20-hz/activate"))["result"]
        assert sorted(refusal["driver_id"] for refusal in result["unscorable"]) == names
        assert "needs 20 Hz" in result["unscorable"][0]["detail"]
        assert (
            len(list(every_item(http, "/v1/trips", quality="unscorable"))) == result["unscorable_count"] == 20
        )
        assert ok(http.get("/v1/drivers/d00"))["trip_count"] == 1
        assert upload(http, "d01", 1, 200)["trip"]["excluded"]
        problem(http.post("/v1/drivers/d01/trips", json=trip(2)), 422, "rate-too-low")
        finish(http, http.post(f"/v1/models/{DEFAULT_MODEL}/activate"))
        assert ok(http.get("/v1/drivers/d01")) == replay("d01", [1], DEFAULT_MODEL)
    assert differences(database, with_signals=True) == []
