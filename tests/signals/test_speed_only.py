import json

import numpy as np
import pytest

from tailscore import Gps, Signal, SignalError, load_model, score_trip, simulate_trip
from tailscore.readers.signal_json import ExportedSignal, SignalBody, signal_json
from tailscore.signals.packing import canonical, pack, unpack
from tests.support.drives import drive, flags, hard_brakings

DRIVE = drive()
TIMES, SPEED = DRIVE.gps.timestamps_s, DRIVE.gps.speed_mps
CALM = drive(braking_g=0).gps


def score(speed=SPEED, times=TIMES, **positions):
    return score_trip(Signal(gps=Gps(times, speed, **positions)))


def test_speed_alone_shows_the_braking_that_the_accelerometer_shows():
    scored, felt = score(), score_trip(DRIVE.signal())
    assert (scored.source, felt.source, flags(scored)) == ("speed", "accelerometer", {})
    [braking] = hard_brakings(scored)
    assert (braking.peak_s, braking.peak_g) == (pytest.approx(151, abs=1), pytest.approx(-0.5, abs=0.06))
    assert scored.distance_km == felt.distance_km
    assert scored.risk_index == pytest.approx(felt.risk_index, rel=0.35)


def test_a_short_panic_stop_keeps_its_peak():
    speed = 25 - np.cumsum(np.r_[np.zeros(60), 3, 8.5, 2.5, np.zeros(60)]) + 0.1 * np.sin(np.arange(123))
    assert [event.peak_g for event in hard_brakings(score(speed, np.arange(123)))] == [
        pytest.approx(-0.8, abs=0.1)
    ]


FAST = np.arange(10, 2401) / 10


@pytest.mark.parametrize(
    "given",
    [
        {"times": TIMES + 1.7e9},
        {"times": FAST, "speed": np.interp(FAST, TIMES, SPEED)},
        {"times": FAST, "speed": SPEED[FAST.astype(int) - 1]},
        {"times": FAST // 1, "speed": SPEED[FAST.astype(int) - 1]},
        {"times": TIMES[::-1], "speed": SPEED[::-1]},
        {"times": np.r_[TIMES[:160], TIMES[140:]], "speed": np.r_[SPEED[:160], SPEED[140:]]},
        {"times": np.roll(TIMES, 50), "speed": np.roll(SPEED, 50)},
        {"times": (TIMES - 1) // 10 * 10},
        {"speed": (SPEED * 3.6).round() / 3.6},
    ],
    ids=["epoch", "10 Hz", "repeated", "whole seconds", "newest first", "resent", "late", "batched", "km/h"],
)
def test_the_same_speeds_written_another_way_score_alike(given):
    scored = score(**given)
    assert scored.quality.doubts() == []
    assert (scored.risk_index, len(hard_brakings(scored))) == (pytest.approx(score().risk_index, rel=0.1), 1)


@pytest.mark.parametrize("first", [0, 1, 100, 236])
@pytest.mark.parametrize("readings", [1, 2, 3, 20])
@pytest.mark.parametrize("fault", [0, -1, np.nan, 17, 32])
def test_glitches_and_dropouts_are_no_events(fault, readings, first):
    speed = CALM.speed_mps.copy()
    speed[first : first + readings] = fault
    scored = score(speed)
    assert (scored.events, scored.quality.doubts()) == ([], [])
    assert scored.risk_index == pytest.approx(score(CALM.speed_mps).risk_index, rel=0.1)


@pytest.mark.parametrize("step_mps", [1 / 3.6, 0.44704], ids=["km/h", "mph"])
def test_whole_steps_are_no_events(step_mps):
    assert score((CALM.speed_mps / step_mps).round() * step_mps).events == []


def test_positions_stand_in_for_speed():
    scored = score(None, latitude=DRIVE.gps.latitude, longitude=DRIVE.gps.longitude)
    assert flags(scored) == {"speed_from_positions": "ok"}
    assert scored.distance_km == pytest.approx(score().distance_km, rel=0.01)
    assert [(event.peak_g, event.longitude) for event in hard_brakings(scored)] == [
        (pytest.approx(-0.48, abs=0.08), -25)
    ]


def test_the_noise_jumps_repeats_and_late_stamps_of_positions_are_no_events():
    rng = np.random.default_rng(0)
    latitude = CALM.latitude + rng.normal(0, 5e-6, 240)
    latitude[50] += 4e-4
    latitude[[90, 130, 131]] = latitude[[89, 129, 129]]
    scored = score(None, TIMES + rng.uniform(0, 0.12, 240), latitude=latitude, longitude=CALM.longitude)
    assert flags(scored)["smoothed"] == "warning"
    assert [event for event in scored.events if event.severity != "mild"] == []


def test_positions_cross_the_date_line():
    longitude = (179.98 + (DRIVE.gps.latitude - 10) + 180) % 360 - 180
    scored = score(None, latitude=np.full(240, 0.001), longitude=longitude)
    assert (scored.distance_km, len(hard_brakings(scored))) == (pytest.approx(5.9, abs=0.2), 1)


def test_standstill_is_left_out_whether_or_not_the_logger_sleeps_through_it():
    gps = simulate_trip(road="town", device="obd").gps
    awake = np.convolve(gps.speed_mps, np.ones(3), "same") > 0
    whole, slept = (
        score(gps.speed_mps, gps.timestamps_s),
        score(gps.speed_mps[awake], gps.timestamps_s[awake]),
    )
    assert flags(whole) == flags(slept) == {"standstill": "ok"}
    assert whole.scored_seconds == pytest.approx(np.count_nonzero(gps.speed_mps >= 0.5), rel=0.03)
    assert slept.risk_index == pytest.approx(whole.risk_index, rel=0.02)


@pytest.mark.parametrize(
    ("given", "code"),
    [
        ({"speed": np.full(240, 20)}, "flat_signal"),
        ({"speed": SPEED * 3.6}, "implausible_unit"),
        ({"speed": np.repeat(SPEED[::4], 4)}, "stuck_sensor"),
        ({"times": TIMES % 120}, "clock_steps_back"),
    ],
)
def test_a_speed_that_cannot_be_believed_is_suspect(given, code):
    assert flags(score(**given))[code] == "suspect"


@pytest.mark.parametrize(
    ("given", "code"),
    [
        ({"times": TIMES * 2}, "rate-too-low"),
        ({"times": TIMES * 1000}, "rate-too-low"),
        ({"times": TIMES[:25], "speed": SPEED[:25]}, "signal-too-short"),
        ({"times": np.zeros(240)}, "signal-too-short"),
        ({"times": np.arange(240_000), "speed": np.tile(SPEED, 1000)}, "too-many-samples"),
        ({"speed": np.zeros(240)}, "signal-too-short"),
        ({"speed": np.full(240, np.nan)}, "signal-too-short"),
    ],
)
def test_what_cannot_be_scored_is_refused(given, code):
    with pytest.raises(SignalError) as refusal:
        score(**given)
    assert (refusal.value.code, refusal.value.pointer[:4]) == (code, "/gps")


@pytest.mark.parametrize("version", ["paper-1", "starter-1"])
def test_the_older_models_refuse_and_name_one_that_does_not(version):
    slow = Signal(DRIVE.axes[0, ::10], unit="g", sample_rate_hz=1, gps=DRIVE.gps)
    for signal, code in ((Signal(gps=DRIVE.gps), "speed-only-unsupported"), (slow, "rate-too-low")):
        with pytest.raises(SignalError, match="starter-2") as refusal:
            score_trip(signal, load_model(version))
        assert refusal.value.code == code


@pytest.mark.parametrize("every", [2, 10])
def test_a_slow_accelerometer_gives_way_to_the_speed(every):
    axes, times = DRIVE.axes[:, ::every], DRIVE.times[::every]
    for samples in ({"acceleration": axes[0]}, {"acceleration_xyz": axes}):
        scored = score_trip(Signal(**samples, unit="g", timestamps_s=times, gps=DRIVE.gps))
        assert (scored.source, flags(scored)) == ("speed", {"accelerometer_unused": "warning"})
        assert scored.risk_index == score().risk_index


@pytest.mark.parametrize("fields", [("speed_mps",), ("latitude", "longitude")])
def test_an_exported_signal_is_the_same_trip_when_posted_again(fields):
    gps = {name: getattr(DRIVE.gps, name).tolist() for name in ("timestamps_s", *fields)}
    sent = SignalBody.model_validate({"gps": gps}).to_signal()
    exported = json.loads(signal_json(unpack(pack(sent))))
    ExportedSignal.model_validate(exported)
    assert canonical(SignalBody.model_validate(exported).to_signal()) == canonical(sent)
