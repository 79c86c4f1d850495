"""Loggers' files through the command line and the file routes."""

import json

from click.testing import CliRunner

from tailscore.cli.main import main
from tailscore.cli.options import with_flags
from tests.support import loggers
from tests.support.book import ok, problem
from tests.support.loggers import FIXES, SAMPLES, csv
from tests.support.servers import KEY, Server

TWO_DIGIT_YEAR = csv("time,accel (g)", "{at:%y-%m-%d %T.%f},{y}")


def run(*arguments):
    return CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False)


def test_score_says_the_source_and_leads_with_harsh_events(tmp_path):
    stop = [v | {"mps": max(min(30.0, 30 - 6 * (v["t"] - 60)), 6)} for v in FIXES]
    (tmp_path / "trip.csv").write_text(csv("time,speed (m/s)", "{ms},{mps}", stop))
    printed = run("score", tmp_path / "trip.csv").stdout
    assert "from changes in speed" in printed
    assert "Events: 1 harsh, 0 firm" in printed
    event = next(line for line in printed.splitlines() if line.startswith("harsh braking"))
    assert 60 <= float(event.split()[2]) <= 64
    assert printed.index(event) < printed.index("Layer")
    assert (
        json.loads(run("score", tmp_path / "trip.csv", "--json").stdout)["file"]["started_at"]
        == "2025-12-31T23:59:15Z"
    )


def test_refusals_name_flags_and_leave_the_files_own_words_alone(tmp_path):
    (tmp_path / "trip.csv").write_text(csv("x,y,z", "{x},{y},{z}", SAMPLES))
    refusal = run("score", tmp_path / "trip.csv").stderr
    assert all(
        flag in refusal for flag in ("--sample-rate-hz", "--time-column", "set --unit", "Set --column")
    )
    assert with_flags("The file's column 'set unit' has no unit: set unit.").endswith(
        "'set unit' has no unit: set --unit."
    )


def test_a_speed_only_file_is_stored_with_its_own_start(server):
    stored = ok(server.http.post("/v1/drivers/nmea/trips/file?trip_id=1", content=loggers.nmea("RMC")), 201)
    assert stored["trip"]["started_at"] == stored["file"]["started_at"] == "2025-12-31T23:59:15Z"
    assert (stored["file"]["format"], stored["file"]["layout"], stored["file"]["unit"]) == (
        "text",
        "nmea",
        "knots",
    )
    assert stored["trip"]["source"] == "speed"


def test_an_upload_with_a_doubtful_date_is_asked_for_its_start(server):
    path = "/v1/drivers/doubtful/trips/file?trip_id=1"
    assert "four digits. Add started_at" in problem(server.http.post(path, content=TWO_DIGIT_YEAR), 422)
    ok(server.http.post(f"{path}&started_at=2025-12-31T23:59:15Z", content=TWO_DIGIT_YEAR), 201)


def test_import_carries_a_manifests_references_and_asks_for_a_doubtful_start(server, tmp_path):
    (tmp_path / "a.gpx").write_text(loggers.gpx())
    (tmp_path / "b.csv").write_text(TWO_DIGIT_YEAR)
    manifest = (
        "File;Driver ID;Policy ID;Vehicle ID;Device\na.gpx;imported;P 1;007;dongle\nb.csv;imported;;;\n"
    )
    (tmp_path / "manifest.csv").write_text(manifest)
    result = run("import", tmp_path / "manifest.csv", "--url", server.url, "--key", KEY)
    assert "1 stored, 0 already there, 1 failed" in result.stdout
    assert "gives its started_at" in result.stderr
    trip = ok(server.http.get("/v1/drivers/imported/trips/a.gpx"))
    assert [trip[name] for name in ("policy_id", "vehicle_id", "device")] == ["P 1", "007", "dongle"]
    assert trip["started_at"] == "2025-12-31T23:59:15Z"


def test_a_slow_parse_is_not_blamed_on_the_database(new_database):
    records = loggers.json_lines(loggers.records(t="t", x="x", y="y", z="z")) * 100
    # Work that uses the database gets 0.2 s here.
    with Server(new_database("sqlite"), statement_timeout_s=0.05) as server:
        assert "Set column" in problem(server.http.post("/v1/score/file", content=records), 422)
