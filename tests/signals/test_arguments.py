"""What Signal, Gps and simulate_trip accept, and what the simulator makes."""

import hashlib

import numpy as np
import pytest

from tailscore import Gps, Signal, SignalError, score_trip, simulate_trip
from tailscore.signals.packing import canonical
from tailscore.signals.severity import severity_of

GPS = Gps([0, 1], [5, 6])


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (Signal, "send gps alone"),
        (lambda: Signal(gps=GPS, sample_rate_hz=10), "send gps alone"),
        (lambda: Signal(gps=GPS, unit="km/h"), "Set unit"),
        (lambda: Signal(gps={"timestamps_s": [0]}), "Give gps as Gps"),
        (lambda: Signal(gps=Gps([], [])), "gps is empty"),
        (lambda: Signal([0.1], sample_rate_hz=10), "Set unit"),
        (lambda: Signal([0.1], unit="g", sample_rate_hz="10"), "positive number"),
        (lambda: Signal(acceleration_xyz=3, unit="g", sample_rate_hz=10, gps=GPS), "three rows"),
        (lambda: Gps([0, 1]), "speed_mps, or latitude and longitude"),
        (lambda: Gps([0, 1], latitude=[1, 2]), "both latitude and longitude"),
        (lambda: simulate_trip("reckless"), "normal, aggressive, drowsy"),
        (lambda: simulate_trip(road="city"), "highway, town"),
        (lambda: simulate_trip(mount=None), "quiet, rattling"),
        (lambda: simulate_trip(device="dongle"), "phone, gps, obd"),
        (lambda: simulate_trip(seconds=0), "seconds is 0"),
        (lambda: simulate_trip(seconds=np.nan), "seconds is nan"),
        (lambda: simulate_trip(noise_g="loud"), "noise_g is 'loud'"),
        (lambda: simulate_trip(seed=-1), "seed is -1"),
    ],
)
def test_a_wrong_argument_is_named(make, words):
    with pytest.raises(SignalError, match=words):
        make()


def test_a_simulated_trip_keeps_the_samples_and_the_hash_of_the_first_release():
    digest = hashlib.sha256(canonical(simulate_trip(seed=3, seconds=60))).hexdigest()
    assert digest == "6ecb15981e6d7979e4b3c620d22fc15800474db38c40569a543028e8ae5f3302"


@pytest.mark.parametrize("road", ["highway", "town"])
def test_every_mount_and_device_records_the_same_driving(road):
    quiet = simulate_trip("aggressive", road=road)
    rattling = simulate_trip("aggressive", road=road, mount="rattling")
    assert (rattling.samples - quiet.samples).std() == pytest.approx(0.04, abs=0.008)
    for device in ("gps", "obd"):
        other = simulate_trip("aggressive", road=road, device=device)
        assert other.gps.speed_mps == pytest.approx(quiet.gps.speed_mps, abs=0.6)
        assert (score_trip(other).source, score_trip(other).quality.status) == ("speed", "ok")
    assert (quiet.gps.speed_mps.min() < 0.5) == (road == "town")


def test_severity_follows_the_stated_limits():
    peaks = (-0.249, -0.25, 0.399, 0.4, -3)
    assert list(map(severity_of, peaks)) == ["mild", "firm", "firm", "harsh", "harsh"]
