"""The scoreboard's real driving, and the disturbances that are added to it."""

import csv
import gzip
from collections import defaultdict
from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy.signal import butter, lfilter

from tailscore import Gps, Signal, Trip
from tailscore.arrays import Floats
from tailscore.fitting.passes import trips_of
from tailscore.signals.signal import STANDARD_GRAVITY

RATE_HZ = 10
NOISES = ("white", "rumble", "resonance", "bursts")
VEHICLES = {"all": slice(None), "tuning": slice(0, None, 2), "held-out": slice(1, None, 2)}

_WINDOW_S, _MIN_CLIP_S = 30, 38
_BURST_S, _BURST_SHARE = 2, 0.2
_STOP_MPS = 14


def load_trips(folder: Path) -> list[Trip]:
    return [replace(trip, signal=trip.load()) for trip in trips_of(folder, None)]


def clip_pairs(folder: Path, vehicles: str) -> list[tuple[str, Signal, Signal]]:
    """The vehicle, first 30 s and last 30 s of each 100-Car clip that has 38 s, and 30 s before its event.

    The vehicles, in order of their ids, go in turn to the half that tuned the recipe and to the other.
    """
    with (folder / "events.csv").open() as table:
        vehicle_of = {row["event"]: row["vehicle"] for row in csv.DictReader(table)}
    chosen = set(sorted(set(vehicle_of.values()))[VEHICLES[vehicles]])
    clips = defaultdict(list)
    with gzip.open(folder / "samples.csv.gz", "rt") as table:
        for row in csv.DictReader(table):
            if vehicle_of[row["event"]] in chosen:
                clips[row["event"]].append(
                    [float(row[name] or "nan") for name in ("time_s", "long_g", "in_event")]
                )
    pairs, window = [], _WINDOW_S * RATE_HZ
    for event, rows in clips.items():
        times, values, in_event = np.array(rows).T
        before = times[in_event == 0] if not in_event.any() else times[: int(in_event.argmax())]
        if times[-1] - times[0] >= _MIN_CLIP_S and in_event.any() and len(before) >= window:
            pairs.append((vehicle_of[event], at_10_hz(values[:window]), at_10_hz(values[-window:])))
    return pairs


def at_10_hz(values: Floats) -> Signal:
    return Signal(values, unit="g", sample_rate_hz=RATE_HZ)


def speed_only(signal: Signal) -> Signal:
    assert signal.gps is not None
    return Signal(gps=Gps(signal.gps.timestamps_s, signal.gps.speed_mps))


def with_noise(signal: Signal, kind: str, sd_g: float, rng: np.random.Generator) -> Signal:
    """Add simulated noise whose sd over the whole trip is `sd_g`."""
    noise = rng.normal(size=signal.sample_count)
    if kind == "rumble":  # Stronger the slower it is: each sample keeps half of the one before.
        noise = lfilter([1], [1, -0.5], noise)
    elif kind == "resonance":  # A mount that rings at 1.5 to 3 Hz.
        noise = lfilter(*butter(2, [1.5, 3], "bandpass", fs=RATE_HZ), noise)
    elif kind == "pink":  # As strong in every octave down to 0.05 Hz, and so partly as slow as driving.
        hertz = np.maximum(np.fft.rfftfreq(len(noise), 1 / RATE_HZ), 0.05)
        noise = np.fft.irfft(np.fft.rfft(noise) / np.sqrt(hertz), len(noise))
    elif kind == "bursts":  # Rough patches of road.
        width = _BURST_S * RATE_HZ
        noise *= np.repeat(rng.random(len(noise) // width + 1) < _BURST_SHARE, width)[: len(noise)]
    return at_10_hz(signal.samples + sd_g * noise / noise.std())


def with_stop(signal: Signal, peak_g: float, ramp_s: float) -> Signal:
    """Add a simulated stop that sheds 14 m/s in the middle of the trip."""
    seconds = (np.arange(signal.sample_count) - signal.sample_count // 2) / RATE_HZ
    end_s = _STOP_MPS / STANDARD_GRAVITY / peak_g + ramp_s
    return at_10_hz(signal.samples - peak_g * np.clip(np.minimum(seconds, end_s - seconds) / ramp_s, 0, 1))
