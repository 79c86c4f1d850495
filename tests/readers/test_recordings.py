"""Real exports of phone apps and loggers."""

import numpy as np
import pytest

from tailscore import FileError, FileOptions, SignalError, read_file, score_trip
from tests.support.needs import data_folder


def read(name, **options):
    return read_file(data_folder("recordings") / f"{name}.csv", FileOptions(**options))


@pytest.mark.parametrize(
    ("name", "options", "seconds"),
    [
        ("racechrono", {}, 84),
        ("androsensor", {"column": "x"}, 355),
        ("phyphox", {"column": "x"}, 90),
        ("sensor-logger", {"column": "y", "unit": "m/s2"}, 101),
    ],
)
def test_a_recording_is_scored_whole(name, options, seconds):
    assert score_trip(read(name, **options).signal).scored_seconds == pytest.approx(seconds, abs=1)


def test_the_longitudinal_column_is_found_among_repeated_names():
    report = read("racechrono").report
    assert (report.columns, report.unit) == (["longitudinal_acc"], "g")


def test_a_pause_in_logging_is_a_gap():
    score = score_trip(read("physics-toolbox", column="x").signal)
    assert score.scored_seconds < 180
    assert "gaps" in [flag.code for flag in score.quality.flags]


def test_refusals_name_the_cause():
    with pytest.raises(SignalError, match=r"1\.8\d Hz.*10 Hz"):
        score_trip(read("two-hertz", column="x", unit="m/s2").signal)
    with pytest.raises(FileError, match=r"sample_rate_hz.*unit"):
        read("no-clock")
    for name in ("androsensor", "phyphox", "sensor-logger", "physics-toolbox"):
        with pytest.raises(FileError, match=r"Set column to one of: '.*, '.*, '"):
            read(name)


def test_a_uah_folder_gives_its_fifth_column_and_its_gps(real_trips):
    for trip in real_trips[::13]:
        signal = read_file(trip.folder).signal
        assert np.array_equal(signal.samples, trip.g)
        assert np.allclose(signal.gps.speed_mps, trip.gps.speed_mps)
