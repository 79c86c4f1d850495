"""Simulated faults that only a second sensor can reveal, each in several sizes, places, rates and mounts."""

from dataclasses import replace

import numpy as np
import pytest

from tailscore import Gps, Signal, SignalError, load_model, score_trip, simulate_trip
from tests.support.drives import drive, flags, hard_brakings

DRIVE = drive()
MOUNTS = pytest.mark.parametrize("mount", [None, 1, 2])
POSITIONS = pytest.mark.parametrize("positions", [True, False])


def assert_as_without_the_fault(scored, control=DRIVE):
    expected = score_trip(control.signal(), load_model(scored.model_version))
    assert scored.quality.doubts() == []
    assert scored.risk_index == pytest.approx(expected.risk_index, rel=0.1)
    assert [event.peak_s for event in hard_brakings(scored)] == [pytest.approx(150, abs=1.5)]


@MOUNTS
@pytest.mark.parametrize("rate", [10, 50])
def test_sensors_that_agree_raise_no_warning(model, rate, mount):
    assert score_trip(drive(rate).signal(mount=mount), model).quality.status == "ok"


@MOUNTS
@POSITIONS
@pytest.mark.parametrize("mps", [0, -1, 25.0], ids=["zero", "negative", "held"])
@pytest.mark.parametrize("span", [(145, 158), (110, 160), (120, 999)], ids=str)
def test_a_speed_that_fails_during_the_braking_is_set_aside(span, mps, positions, mount):
    speed = DRIVE.speed_during(*span, mps)
    scored = score_trip(DRIVE.signal(speed_mps=speed, positions=positions, mount=mount))
    assert flags(scored)["gps_unused"] == "warning"
    assert scored.scored_seconds == 240
    assert_as_without_the_fault(scored)


@POSITIONS
@pytest.mark.parametrize("mps", [0, -1])
def test_a_speed_that_never_works_is_not_used(model, mps, positions):
    scored = score_trip(DRIVE.signal(speed_mps=np.full(240, mps), positions=positions), model)
    assert flags(scored) == {"gps_unused": "warning"}
    assert scored.distance_km == (pytest.approx(5.9, abs=0.2) if positions else None)
    assert_as_without_the_fault(scored)


@MOUNTS
@pytest.mark.parametrize(
    ("factor", "words"),
    [(1 / 3.6, "m/s is taken for km/h"), (3.6, "km/h is taken for m/s"), (2.237, "mph is taken for m/s")],
)
def test_a_speed_in_another_unit_is_named(factor, words, mount):
    wrong = DRIVE.gps.speed_mps * factor
    located = score_trip(DRIVE.signal(speed_mps=wrong, mount=mount))
    assert any(words in flag.detail for flag in located.quality.flags)
    assert located.distance_km == pytest.approx(5.9, abs=0.2)
    unlocated = score_trip(DRIVE.signal(speed_mps=wrong, mount=mount, positions=False))
    for scored in (located, unlocated):
        assert flags(scored)["gps_speed_unit"] == "warning"
        assert_as_without_the_fault(scored)


@MOUNTS
def test_positions_stand_in_for_speed(mount):
    scored = score_trip(DRIVE.signal(speed_mps=None, mount=mount))
    assert (scored.quality.status, flags(scored)["speed_from_positions"]) == ("ok", "ok")
    assert_as_without_the_fault(scored)


def test_real_stops_stay_standstill_while_parked_positions_wander():
    trip, rng = simulate_trip(road="town"), np.random.default_rng(0)
    parked = trip.gps.speed_mps < 0.5
    wandering = replace(trip.gps, latitude=trip.gps.latitude + parked * rng.normal(0, 3e-5, len(parked)))
    scored = score_trip(replace(trip, gps=wandering))
    assert flags(scored) == {"standstill": "ok"}
    assert scored.scored_seconds == score_trip(trip).scored_seconds < 580


@pytest.mark.parametrize("degrees", [70, 90, -90])
@pytest.mark.parametrize("other_axis", [1, 2])
def test_an_axis_that_misses_the_braking_is_suspect(model, other_axis, degrees):
    seen = np.cos(np.radians(degrees)) * DRIVE.axes[0] + np.sin(np.radians(degrees)) * DRIVE.axes[other_axis]
    scored = score_trip(replace(DRIVE.signal(), acceleration=seen), model)
    assert flags(scored)["axis_misses_manoeuvres"] == "suspect"


@MOUNTS
@pytest.mark.parametrize(
    ("rate", "at_s", "seconds", "radians"),
    [(10, 40, 2, 0.6), (10, 200, 4, -1.2), (25, 90, 12, 0.4), (50, 10, 3, -0.9)],
)
def test_handling_is_masked_and_reported(model, rate, at_s, seconds, radians, mount):
    control = drive(rate)
    handled = control.tilted(radians * control.ramp(at_s, at_s + seconds))
    scored = score_trip(handled.signal(mount=mount, positions=False), model)
    assert flags(scored)["handling"] == "warning"
    assert scored.scored_seconds == pytest.approx(238 - seconds, abs=1.5)
    assert_as_without_the_fault(scored, control)


@pytest.mark.parametrize(("positions", "code"), [(True, "handling"), (False, "gps_unused")])
def test_a_constant_speed_is_a_witness_only_if_the_positions_bear_it_out(positions, code):
    steady = drive(braking_g=0)
    handled, latitude = steady.tilted(0.8 * steady.ramp(100, 104)), 10 + 25 * np.arange(240) / 111_195
    scored = score_trip(handled.signal(speed_mps=np.full(240, 25), latitude=latitude, positions=positions))
    assert flags(scored) == {code: "warning"}


@pytest.mark.parametrize("lag_s", [0, 2])
@pytest.mark.parametrize("fault", [None, np.nan, 25.0], ids=["working", "missing", "held"])
def test_a_panic_stop_is_never_taken_for_handling(fault, lag_s):
    panic = drive(braking_g=0.9)
    speed = panic.gps.speed_mps if fault is None else panic.speed_during(146, 185, fault)
    late = panic.gps.timestamps_s + lag_s
    scored = score_trip(panic.signal(speed_mps=speed, timestamps_s=late, positions=False))
    assert "handling" not in flags(scored)
    assert [event.peak_g for event in hard_brakings(scored)] == [pytest.approx(-0.9, abs=0.1)]


@pytest.mark.parametrize("mount", [1, 2])
@pytest.mark.parametrize("pull", [0.5, -1.0])
def test_cornering_that_goes_with_speeding_up_does_not_pull_the_forward_axis(model, pull, mount):
    axes = DRIVE.axes.copy()
    speeding_up = np.convolve(axes[0], np.ones(20) / 20, "same")
    axes[1] += pull * speeding_up + 0.15 * np.sin(DRIVE.times / 1.7) * DRIVE.ramp(20, 120)
    assert_as_without_the_fault(score_trip(replace(DRIVE, axes=axes).signal(mount=mount), model))


@pytest.mark.parametrize(("first_s", "last_s", "sideways_g"), [(20, 60, 0.65), (30, 110, -0.4)])
def test_a_long_bend_is_not_a_moved_device(first_s, last_s, sideways_g):
    axes = DRIVE.axes.copy()
    axes[1] += sideways_g * DRIVE.ramp(first_s, last_s, 3)
    scored = score_trip(replace(DRIVE, axes=axes).signal(mount=3))
    assert flags(scored) == {"forward_axis": "ok"}
    assert_as_without_the_fault(scored)


@pytest.mark.parametrize("radians", [0.35, -0.9])
def test_a_device_that_stays_tilted_was_moved(radians):
    scored = score_trip(DRIVE.tilted(radians * DRIVE.ramp(180, 999)).signal(mount=3))
    assert flags(scored)["device_moved"] == "suspect"


def test_three_axes_with_no_usable_speed_are_refused_for_that():
    with pytest.raises(SignalError, match="no usable speed"):
        score_trip(DRIVE.signal(speed_mps=np.full(240, -1), positions=False, mount=1))


@pytest.mark.parametrize(("seconds_to_stop", "collision"), [(0.2, True), (2, True), (np.inf, False)])
def test_an_impact_is_a_possible_collision_only_if_the_speed_collapses(model, seconds_to_stop, collision):
    values, fixes = DRIVE.axes[0].copy(), DRIVE.gps.timestamps_s
    values[2000:2003] -= 4
    speed = DRIVE.gps.speed_mps * np.clip(1 - (fixes - 200.5) / seconds_to_stop, 0, 1)
    scored = score_trip(Signal(values, unit="g", sample_rate_hz=10, gps=Gps(fixes, speed)), model)
    assert [event.possible_collision for event in scored.events if event.kind == "impact"] == [collision]
    assert ("possible_collision" in flags(scored)) == collision
    assert ("knock" in " ".join(flag.detail for flag in scored.quality.flags)) != collision
    assert scored.quality.status == "warning"
    assert scored.scored_seconds == pytest.approx(202 if collision else 240, abs=2)
