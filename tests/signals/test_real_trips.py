"""What ordinary mishaps do to the index of the 40 real trips, under the default model."""

import numpy as np
import pytest
from scipy.signal import resample
from scipy.spatial.transform import Rotation

from tailscore import Signal, SignalError, score_trip

G = 9.80665


def changes(trips, disturb):
    """Each trip's relative change in index."""
    rng = np.random.default_rng(4)
    scores = [score_trip(disturb(trip, rng)) for trip in trips]
    assert [score.quality.flags for score in scores if score.quality.status == "suspect"] == []
    return np.array(
        [
            abs(s.risk_index / score_trip(t.signal()).risk_index - 1)
            for s, t in zip(scores, trips, strict=True)
        ]
    )


def parked(trip, rng):
    at = rng.choice([0, len(trip.g), rng.integers(len(trip.g))])
    return trip.signal(np.insert(trip.g, at, rng.normal(0, 0.003, 18_000)))


def knocked(trip, rng):
    values = trip.g.copy()
    at = rng.integers(len(values) - 3)
    values[at : at + 3] += 3 * rng.choice([-1, 1])
    return trip.signal(values)


def holed(trip, rng):
    times = trip.times.copy()
    times[rng.integers(100, len(times) - 100) :] += 1200
    return Signal(trip.g, unit="g", timestamps_s=times)


def moth_eaten(trip, rng):
    return trip.signal(np.where(rng.random(len(trip.g)) < 0.01, np.nan, trip.g))


def upsampled(trip, rng):
    return Signal(resample(trip.g, 5 * len(trip.g)), unit="g", sample_rate_hz=50)


def rotated(trip, rng):
    turned = Rotation.random(rng=rng).as_matrix() @ (trip.axes + np.array([[1.0], [0], [0]]))
    return Signal(acceleration_xyz=turned, unit="g", timestamps_s=trip.times, gps=trip.gps)


def test_no_ordinary_trip_is_refused_or_suspect(real_trips):
    for trip in real_trips:
        for signal in (trip.signal(), trip.full_signal()):
            assert score_trip(signal).quality.doubts() == [], trip.folder.name


@pytest.mark.parametrize("disturb", [parked, knocked, holed, moth_eaten])
def test_the_index_of_36_trips_stays_within_a_tenth(real_trips, disturb):
    assert np.count_nonzero(changes(real_trips, disturb) <= 0.1) >= 36


@pytest.mark.parametrize("disturb", [upsampled, rotated])
def test_the_median_index_stays_within_a_tenth(real_trips, disturb):
    assert np.median(changes(real_trips, disturb)) <= 0.1


@pytest.mark.parametrize(("factor", "unit"), [(G, "g"), (1, "m/s2")])
def test_a_wrong_unit_never_passes(real_trips, factor, unit):
    for trip in real_trips:
        for signal in (trip.signal(trip.g * factor, unit), trip.full_signal(trip.g * factor, unit)):
            assert "implausible_unit" in [flag.code for flag in score_trip(signal).quality.doubts()]


def test_an_inverted_axis_never_passes_with_gps(real_trips):
    for trip in real_trips:
        assert [flag.code for flag in score_trip(trip.full_signal(-trip.g)).quality.doubts()] == [
            "axis_inverted"
        ]


def test_gps_from_another_trip_gives_no_forward_axis(real_trips):
    passed = 0
    for trip, other in zip(real_trips, real_trips[17:] + real_trips[:17], strict=True):
        try:
            signal = Signal(acceleration_xyz=trip.axes, unit="g", timestamps_s=trip.times, gps=other.gps)
            passed += score_trip(signal).quality.status != "suspect"
        except SignalError as error:
            assert error.code == "forward-axis-unknown"  # noqa: PT017
    assert passed <= 1


def test_the_apps_medium_and_hard_brakings_are_found(real_trips):
    found = []
    for trip in real_trips:
        events = [event for event in score_trip(trip.full_signal()).events if event.kind == "braking"]
        found += [any(e.start_s - 2 <= time <= e.end_s + 2 for e in events) for time in trip.brakings()]
    assert len(found) == 47
    assert np.mean(found) >= 0.9


def test_distance_matches_the_data_sets_own_figure(real_trips):
    for trip in real_trips:
        stated = int(trip.folder.name.split("-")[1].removesuffix("km"))
        assert score_trip(trip.full_signal()).distance_km == pytest.approx(stated, abs=1.1)
