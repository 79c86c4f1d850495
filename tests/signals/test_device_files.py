"""The files of `devices/` whose fault lies in the signal, and not in how the file is written."""

import pytest

from tailscore import FileOptions, load_model, read_file, score_trip
from tests.support.drives import flags, hard_brakings
from tests.support.needs import data_folder


def score(name, model=None, column=None):
    return score_trip(read_file(data_folder("devices") / name, FileOptions(column=column)).signal, model)


@pytest.mark.parametrize(
    ("name", "warnings"),
    [
        ("speed-zero-while-moving.csv", ["gps_unused"]),
        ("speed-always-zero.csv", ["gps_unused"]),
        ("phone-picked-up.csv", ["handling"]),
        ("resent-rows.csv", ["duplicate_samples"]),
        ("batched-arrival-clock.csv", ["batched_timestamps"]),
        ("long-bend-as-moved-device.csv", []),
        ("mps-under-kmh-heading.csv", ["gps_speed_unit"]),
    ],
)
def test_a_file_scores_as_its_control_and_names_its_fault(model, name, warnings):
    scored = score(name, model)
    assert [code for code, status in flags(scored).items() if status != "ok"] == warnings
    assert scored.quality.doubts() == []
    assert scored.relativity == pytest.approx(score("control.csv", model).relativity, rel=0.1)
    assert [event.peak_s for event in hard_brakings(scored)] == [pytest.approx(99.9, abs=0.5)]


def test_corners_do_not_pull_the_forward_axis(model):
    name = "corners-pull-forward-axis.csv"
    assert score(name, model).relativity == pytest.approx(score(name, model, "y").relativity, rel=0.1)


@pytest.mark.parametrize("column", ["x", "z"])
def test_a_sideways_axis_is_suspect(model, column):
    assert flags(score("sideways-axis.csv", model, column)) == {"axis_misses_manoeuvres": "suspect"}


def test_a_vibrating_mount_scores_as_a_quiet_one_or_is_flagged():
    quiet = score("control-quiet-mount.csv")
    assert score("vibrating-mount.csv").relativity == pytest.approx(quiet.relativity, rel=0.15)
    for version in ("paper-1", "starter-1"):
        assert "vibration" in flags(score("vibrating-mount.csv", load_model(version)))


def test_axes_at_one_hertz_give_way_to_the_speed():
    scored = score("one-hertz.csv")
    assert (scored.source, flags(scored)) == ("speed", {"accelerometer_unused": "warning"})
    assert len(hard_brakings(scored)) == 1
