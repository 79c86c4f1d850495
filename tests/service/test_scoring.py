import gzip
import json

import pytest

from tailscore import score_trip, simulate_trip
from tailscore.readers.signal_json import signal_fields
from tests.support.book import ok, problem, replay, trip, upload
from tests.support.needs import ROOT

CSV = (ROOT / "examples/simulated-trip.csv").read_bytes()


def body_of(real):
    return {"acceleration": real.g.tolist(), "unit": "g", "sample_rate_hz": 10}


def test_the_papers_22_trips_come_out_exactly(any_server, paper, real_trips):
    by_folder = {real.folder.name: real for real in real_trips}
    assert len(paper["trips"]) == 22
    for published in paper["trips"]:
        body, recovered = body_of(by_folder[published["folder"]]), published["recovered"]
        query = {"model_version": "paper-1"}
        one = ok(
            any_server.http.post(
                "/v1/score", params=query | {"thinning_phase": recovered["phase"]}, json=body
            )
        )
        assert one["thinning_lag"] == recovered["lag"]
        assert one["exposure"] == published["published"]["exposure"]
        assert [layer["count"] for layer in one["layers"]] == recovered["counts_with_rounded_edges"]
        every = ok(any_server.http.post("/v1/score", params=query, json=body))
        assert every["risk_index"] * 1e4 == pytest.approx(recovered["all_phase_index_e4"], abs=0.001)


def test_all_40_real_trips_upload_and_count(server, real_trips, driver):
    for number, real in enumerate(real_trips):
        body = signal_fields(real.full_signal()) | {
            "trip_id": real.folder.name,
            "started_at": "2015-11-10T17:57:12+01:00",
        }
        assert (
            ok(server.http.post(f"/v1/drivers/{driver}/trips", json=body), 201)["driver"]["trip_count"]
            == number + 1
        )


@pytest.mark.parametrize("seconds", [60, 5000])
def test_the_api_gives_what_python_gives(any_server, seconds):
    signal = simulate_trip("aggressive", seconds=seconds)
    assert (
        ok(any_server.http.post("/v1/score", json=signal_fields(signal))) == score_trip(signal).model_dump()
    )


def test_gzip_and_chunks_change_nothing(any_server):
    body = json.dumps(signal_fields(simulate_trip())).encode()
    plain = ok(any_server.http.post("/v1/score", content=body))
    assert (
        ok(
            any_server.http.post(
                "/v1/score", content=gzip.compress(body), headers={"Content-Encoding": "gzip"}
            )
        )
        == plain
    )
    assert ok(any_server.http.post("/v1/score", content=iter([body[:999], body[999:]]))) == plain


def test_a_phase_is_for_scoring_only_and_within_the_lag(any_server, driver):
    body = signal_fields(simulate_trip())
    assert "from 0 to" in problem(
        any_server.http.post("/v1/score?thinning_phase=99", json=body), 422, "invalid-phase"
    )
    problem(any_server.http.post(f"/v1/drivers/{driver}/trips?thinning_phase=0", json=trip(1)), 422)
    problem(any_server.http.post("/v1/score?model_version=none", json=body), 404)


def test_a_file_scores_as_its_samples_do_and_says_how_it_was_read(any_server):
    score = ok(any_server.http.post("/v1/score/file", content=CSV))
    assert score["risk_index"] == score_trip(simulate_trip("aggressive", seed=3, seconds=120)).risk_index
    assert (score["file"]["columns"], score["file"]["time_unit"]) == (["acceleration (g)"], "s")
    assert ok(any_server.http.post("/v1/score/file", content=gzip.compress(CSV))) == score
    inverted = ok(any_server.http.post("/v1/score/file?invert=true", content=CSV))
    assert [flag["code"] for flag in inverted["quality"]["flags"]] == ["axis_inverted"]


def test_a_file_uploads_once_and_needs_a_start(server, driver):
    path, query = (
        f"/v1/drivers/{driver}/trips/file",
        {"trip_id": "f", "started_at": "2025-03-01T08:30:00+01:00"},
    )
    assert "started_at" in problem(server.http.post(path, params={"trip_id": "f"}, content=CSV), 422)
    assert (
        ok(server.http.post(path, params=query, content=CSV), 201)["trip"]["started_at"]
        == "2025-03-01T07:30:00Z"
    )
    assert ok(server.http.post(path, params=query, content=CSV))["driver"]["trip_count"] == 1


def test_an_ambiguous_file_names_the_option(any_server):
    content = "t,ax (g),ay (g),az (g)\n" + "".join(f"{at / 10},0.01,0.02,1\n" for at in range(400))
    assert "Set column" in problem(
        any_server.http.post("/v1/score/file", content=content), 422, "ambiguous-file"
    )
    problem(any_server.http.post("/v1/score/file", files={"file": CSV}), 415)


def test_a_suspect_trip_is_stored_but_counts_only_when_vouched_for(server, driver):
    upload(server.http, driver, 1)
    stored = upload(server.http, driver, 2, unit="m/s2")
    assert (stored["trip"]["quality"]["status"], stored["trip"]["excluded"]) == ("suspect", True)
    assert "implausible_unit" in stored["trip"]["exclusion_reason"]
    assert stored["driver"] == replay(driver, [1])
    vouched = ok(server.http.patch(f"/v1/drivers/{driver}/trips/t2", json={"excluded": False}))
    assert (vouched["trip"]["excluded"], vouched["driver"]["trip_count"]) == (False, 2)
