"""Simulated files that each show one fault. Faults of the signal itself are in tests/signals."""

from datetime import datetime

import pytest

from tailscore import FileOptions, read_file, score_trip
from tests.support.needs import ROOT, data_folder

AS_CONTROL = [
    "sensor-logger.zip",
    "two-axis-sets.csv",
    "unit-plain-from-gravity.csv",
    "hhmmss-clock.vbo",
    "control-xyz.csv",
]


def read(name, **options):
    return read_file(data_folder("devices") / name, FileOptions(**options))


def score(name, **options):
    return score_trip(read(name, **options).signal)


@pytest.mark.parametrize(
    ("name", "options"), [*((name, {}) for name in AS_CONTROL), (AS_CONTROL[0], {"column": "y"})]
)
def test_a_file_scores_as_its_control(name, options):
    found = score(name, **options)
    assert found.relativity == pytest.approx(score("control.csv").relativity, rel=0.1)
    assert [event.kind for event in found.events if abs(event.peak_g) > 0.4] == ["braking"]
    assert (found.quality.status, found.scored_seconds) == ("ok", pytest.approx(180, abs=1))


def test_a_vbo_gives_positions():
    braking = min(score("hhmmss-clock.vbo").events, key=lambda event: event.peak_g)
    assert (braking.peak_s, braking.latitude, braking.longitude) == pytest.approx(
        (99.9, 10.02, -25), abs=0.11
    )


def test_exported_records_are_scored_whole():
    assert score("sensor-logger-export.json").scored_seconds == pytest.approx(70, abs=1)


def test_a_gpx_is_scored_from_its_positions():
    found = score("gps-only.gpx")
    assert (found.source, round(found.distance_km, 1)) == ("speed", 3.0)


def test_a_space_in_a_cell_is_no_separator():
    assert score("space-in-a-cell.tsv") == score("space-in-a-cell.csv")


def test_a_serial_is_a_date_and_a_two_digit_year_is_not():
    assert read("spreadsheet-serial-dates.csv").started_at == datetime.fromisoformat("2025-03-04T08:30:00Z")
    assert read("two-digit-year.csv").started_at is None


@pytest.mark.parametrize("folder", ["devices", "recordings"])
def test_every_file_is_named_in_a_test(folder):
    sources = ["readers/test_device_files.py", "readers/test_recordings.py", "signals/test_device_files.py"]
    tests = "".join((ROOT / "tests" / source).read_text() for source in sources)
    files = [path for path in data_folder(folder).iterdir() if path.name != "README.md"]
    assert [
        path.name for path in files if f'"{path.stem}"' not in tests and f'"{path.name}"' not in tests
    ] == []
