"""What ordinary mishaps do to the index of the 40 real trips, under each starter model."""

from functools import partial

import numpy as np
import pytest
from scipy.signal import resample
from scipy.spatial.transform import Rotation

from tailscore import Gps, Signal, SignalError, score_trip

G = 9.80665


@pytest.fixture
def score(model):
    return partial(score_trip, model=model)


def changes(score, trips, disturb):
    """Each trip's relative change in index."""
    rng = np.random.default_rng(4)
    disturbed = [score(disturb(trip, rng)) for trip in trips]
    assert [scored.quality.doubts() for scored in disturbed if scored.quality.doubts()] == []
    before = [score(trip.signal()).risk_index for trip in trips]
    return np.abs(np.array([scored.risk_index for scored in disturbed]) / before - 1)


def parked(trip, rng):
    at = rng.choice([0, len(trip.g), rng.integers(len(trip.g))])
    return trip.signal(np.insert(trip.g, at, rng.normal(0, 0.003, 18_000)))


def knocked(trip, rng):
    values = trip.g.copy()
    at = rng.integers(len(values) - 3)
    values[at : at + 3] += 3 * rng.choice([-1, 1])
    return trip.signal(values)


def with_a_gap(trip, rng):
    times = trip.times.copy()
    times[rng.integers(100, len(times) - 100) :] += 1200
    return Signal(trip.g, unit="g", timestamps_s=times)


def with_missing_samples(trip, rng):
    return trip.signal(np.where(rng.random(len(trip.g)) < 0.01, np.nan, trip.g))


def upsampled(trip, rng):
    return Signal(resample(trip.g, 5 * len(trip.g)), unit="g", sample_rate_hz=50)


def rotated(trip, rng):
    turned = Rotation.random(rng=rng).as_matrix() @ (trip.axes + np.array([[1.0], [0], [0]]))
    return Signal(acceleration_xyz=turned, unit="g", timestamps_s=trip.times, gps=trip.gps)


def test_no_ordinary_trip_is_refused_or_suspect(score, real_trips):
    for trip in real_trips:
        for signal in (trip.signal(), trip.full_signal()):
            assert score(signal).quality.doubts() == [], trip.folder.name


@pytest.mark.parametrize("disturb", [parked, knocked, with_a_gap, with_missing_samples, upsampled, rotated])
def test_the_index_of_36_trips_stays_within_a_tenth_and_of_all_within_a_third(score, real_trips, disturb):
    found = changes(score, real_trips, disturb)
    assert np.count_nonzero(found <= 0.1) >= 36
    assert found.max() <= 1 / 3


@pytest.mark.parametrize(("factor", "unit"), [(G, "g"), (1, "m/s2")])
def test_a_wrong_unit_never_passes(score, real_trips, factor, unit):
    for trip in real_trips:
        for signal in (trip.signal(trip.g * factor, unit), trip.full_signal(trip.g * factor, unit)):
            assert "implausible_unit" in [flag.code for flag in score(signal).quality.doubts()]


def test_an_inverted_axis_never_passes_with_gps(score, real_trips):
    for trip in real_trips:
        assert [flag.code for flag in score(trip.full_signal(-trip.g)).quality.doubts()] == ["axis_inverted"]


def test_gps_from_another_trip_gives_no_forward_axis(score, real_trips):
    passed = 0
    for trip, other in zip(real_trips, real_trips[17:] + real_trips[:17], strict=True):
        try:
            signal = Signal(acceleration_xyz=trip.axes, unit="g", timestamps_s=trip.times, gps=other.gps)
            passed += score(signal).quality.status != "suspect"
        except SignalError as error:
            assert error.code == "forward-axis-unknown"  # noqa: PT017
    assert passed <= 1


def test_the_apps_medium_and_hard_brakings_are_found(score, real_trips):
    found = []
    for trip in real_trips:
        events = [event for event in score(trip.full_signal()).events if event.kind == "braking"]
        found += [any(e.start_s - 2 <= time <= e.end_s + 2 for e in events) for time in trip.brakings()]
    assert len(found) == 47
    assert np.mean(found) >= 0.9


def test_distance_matches_the_data_sets_own_figure(score, real_trips):
    for trip in real_trips:
        stated = int(trip.folder.name.split("-")[1].removesuffix("km"))
        assert score(trip.full_signal()).distance_km == pytest.approx(stated, abs=1.1)


def test_most_sideways_axes_are_suspect_with_gps(real_trips):
    """The calmest trips have no manoeuvre for an axis to miss."""
    for axis in (0, 1):
        statuses = [score_trip(trip.full_signal(trip.axes[axis])).quality.status for trip in real_trips]
        assert statuses.count("suspect") >= 30


def test_noisy_positions_in_place_of_speed_make_no_trip_suspect(real_trips):
    for trip in real_trips:
        gps = Gps(trip.gps.timestamps_s, latitude=trip.gps.latitude, longitude=trip.gps.longitude)
        scored = score_trip(Signal(trip.g, unit="g", timestamps_s=trip.times, gps=gps))
        assert scored.quality.doubts() == [], trip.folder.name


def test_speed_alone_makes_no_trip_suspect_and_one_hard_event_in_the_normal_trips(real_trips):
    """That one is a fall from 70 to 30 km/h in three readings, where the accelerometer shows 0.14 g."""
    scores = [(trip.label, score_trip(Signal(gps=trip.gps))) for trip in real_trips]
    assert [scored.quality.doubts() for _, scored in scores if scored.quality.doubts()] == []
    severities = [event.severity for label, scored in scores if label == "normal" for event in scored.events]
    assert len(severities) - severities.count("mild") <= 1
