from dataclasses import replace

import numpy as np
import pytest
from scipy.signal import resample
from scipy.spatial.transform import Rotation

from tailscore import Gps, Signal, SignalError, score_trip, simulate_trip
from tests.support.drives import flags

TRIP = simulate_trip("aggressive", seed=1)
VALUES, TIMES = TRIP.samples, np.arange(6000) / 10
INDEX = score_trip(TRIP).risk_index


def rng():
    return np.random.default_rng(0)


def score(values=VALUES, times=None, rate=10, **more):
    clock = {"sample_rate_hz": rate} if times is None else {"timestamps_s": times}
    return score_trip(Signal(values, **{"unit": "g"} | clock | more))


@pytest.mark.parametrize(
    "times",
    [
        TIMES + 1.7e9,
        TIMES + rng().uniform(-0.04, 0.04, 6000),
        TIMES + rng().normal(0, 0.06, 6000),
        TIMES // 1,
        TIMES * 1.08,
    ],
    ids=["epoch", "jitter", "out of order", "whole seconds", "a little slow"],
)
def test_near_the_models_rate_samples_are_taken_as_they_come(times):
    assert (score(times=times).risk_index, flags(score(times=times))) == (INDEX, {})


@pytest.mark.parametrize("rate", [12.5, 25, 100, 1000])
def test_a_faster_signal_is_decimated(rate):
    scored = score(resample(VALUES, round(600 * rate)), rate=rate)
    assert (scored.risk_index, scored.scored_seconds) == (
        pytest.approx(INDEX, rel=0.06),
        pytest.approx(600, abs=0.2),
    )


def test_engine_vibration_does_not_alias_into_the_index():
    fast = resample(VALUES, 60_000)
    shaken = fast + 0.15 * np.sin(2 * np.pi * 30.4 * np.arange(60_000) / 100)
    assert score(shaken, rate=100).risk_index == pytest.approx(score(fast, rate=100).risk_index, rel=0.02)


@pytest.mark.parametrize(
    ("given", "code"),
    [
        ({"rate": 8}, "rate-too-low"),
        ({"times": TIMES * 1000}, "rate-too-low"),
        ({"values": np.where(np.arange(6000) % 2, np.nan, VALUES)}, "rate-too-low"),
        ({"values": np.tile(VALUES, 20), "rate": 2000}, "rate-too-high"),
        ({"times": TIMES[::-1]}, "invalid-clock"),
        ({"times": np.zeros(6000)}, "invalid-clock"),
        ({"values": VALUES[:299]}, "signal-too-short"),
        (
            {"values": rng().normal(0, 0.016, 6000), "gps": Gps(TIMES[::10], np.zeros(600))},
            "signal-too-short",
        ),
    ],
)
def test_what_cannot_be_scored_is_refused(given, code):
    with pytest.raises(SignalError) as refusal:
        score(**given)
    assert refusal.value.code == code


@pytest.mark.parametrize(
    ("given", "code", "status"),
    [
        ({"values": np.zeros(6000)}, "flat_signal", "suspect"),
        ({"values": VALUES * 9.81}, "implausible_unit", "suspect"),
        ({"unit": "m/s2"}, "implausible_unit", "suspect"),
        ({"values": np.where(TIMES < 200, 0.013, VALUES)}, "stuck_sensor", "suspect"),
        ({"values": np.repeat(VALUES[::10], 10)}, "stuck_sensor", "suspect"),
        ({"values": VALUES.clip(-0.08, 0.08)}, "clipping", "suspect"),
        ({"values": 0.1 * np.sin(TIMES * 3)}, "lag_capped", "suspect"),
        ({"values": -VALUES, "gps": TRIP.gps}, "axis_inverted", "suspect"),
        ({"times": TIMES % 300}, "clock_steps_back", "suspect"),
        ({"times": TIMES - 9 * (TIMES > 300)}, "clock_steps_back", "warning"),
        ({"times": TIMES + 60 * (TIMES > 300)}, "gaps", "warning"),
        ({"values": np.where(TIMES % 50 == 7, np.nan, VALUES)}, "missing_samples", "warning"),
        ({"values": np.repeat(VALUES, 2), "times": np.repeat(TIMES, 2)}, "duplicate_samples", "warning"),
        ({"values": np.interp(TIMES, TIMES[::20], VALUES[::20])}, "smoothed", "warning"),
        ({"gps": replace(TRIP.gps, timestamps_s=TRIP.gps.timestamps_s + 1e6)}, "gps_unused", "warning"),
    ],
)
def test_each_fault_has_its_flag(given, code, status):
    assert flags(score(**given))[code] == status


def test_standstill_is_no_exposure_by_stillness_or_by_gps():
    parked = score(np.append(VALUES, rng().normal(0, 0.003, 6000)))
    gps = Gps(np.arange(1200), np.append(TRIP.gps.speed_mps, np.zeros(600)))
    idling = score(np.append(VALUES, rng().normal(0, 0.015, 6000)), gps=gps)
    for scored in (parked, idling):
        assert flags(scored) == {"standstill": "ok"}
        assert (scored.scored_seconds, scored.risk_index) == pytest.approx((600, INDEX), rel=0.03)


@pytest.mark.parametrize("gravity", [0, 1])
def test_the_forward_axis_is_found_in_any_mounting(gravity):
    axes = np.array([VALUES, *rng().normal([[0], [gravity]], 0.02, (2, 6000))])
    turned = Rotation.random(rng=rng()).as_matrix() @ axes
    scored = score(None, acceleration_xyz=turned, gps=TRIP.gps)
    assert (scored.quality.status, scored.risk_index) == ("ok", pytest.approx(INDEX, rel=0.1))
    assert max(scored.events, key=lambda e: e.share).kind == max(score().events, key=lambda e: e.share).kind
    with pytest.raises(SignalError, match="forward"):
        score(None, acceleration_xyz=turned, gps=Gps(TIMES[::10], np.full(600, 20.0)))
