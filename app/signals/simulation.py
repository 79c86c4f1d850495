"""Simulated trips, for examples, tests and benchmarks. They are no evidence about real driving."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from ..arrays import Floats
from .signal import STANDARD_GRAVITY, Gps, Signal

Style = Literal["normal", "aggressive", "drowsy"]

_RATE_HZ = 10
_CRUISE_MPS = 24.0
_METRES_A_DEGREE = 111_195.0


@dataclass(frozen=True)
class _Habits:
    wander_g: float  # The sd of slow, ordinary changes of speed.
    manoeuvres_a_minute: float
    manoeuvre_g: float
    hard_stops_a_minute: float


_HABITS: dict[Style, _Habits] = {
    "normal": _Habits(0.012, 1.6, 0.065, 0.0),
    "aggressive": _Habits(0.022, 3.6, 0.11, 0.12),
    "drowsy": _Habits(0.010, 0.8, 0.06, 0.3),
}


def simulate_trip(
    style: Style = "normal",
    *,
    seed: int = 0,
    seconds: float = 600.0,
    noise_g: float = 0.016,
    gps: bool = True,
) -> Signal:
    """A simulated 10 Hz trip, scaled like a phone's recording. The same arguments give the same trip.

    Aggressive trips manoeuvre often and hard. Drowsy trips are quiet, with rare hard stops.
    """
    habits = _HABITS[style]
    rng = np.random.default_rng([seed, list(_HABITS).index(style)])
    n = round(seconds * _RATE_HZ)
    motion = habits.wander_g * _wander(rng, n, 15)
    for _ in range(rng.poisson(habits.manoeuvres_a_minute * seconds / 60)):
        peak = habits.manoeuvre_g * rng.lognormal(0, 0.3)
        _add_pulse(motion, rng.integers(n), rng.uniform(2, 5), -peak if rng.random() < 0.55 else 0.8 * peak)
    for _ in range(rng.poisson(habits.hard_stops_a_minute * seconds / 60)):
        _add_pulse(motion, rng.integers(n), rng.uniform(1.2, 2.5), -rng.uniform(0.22, 0.45))
    # The driver drifts back to cruising speed over about half a minute.
    recovery = np.exp(-np.arange(1500) / 300) / 300
    motion -= _convolve(motion, recovery / recovery.sum())[:n]
    roughness = np.exp(0.15 * _wander(rng, n, 100))
    samples = (motion + noise_g * roughness * rng.standard_normal(n)).round(3)
    return Signal(samples, unit="g", sample_rate_hz=_RATE_HZ, gps=_fixes(rng, motion) if gps else None)


def _convolve(values: Floats, taps: Floats) -> Floats:
    size = 1 << (len(values) + len(taps)).bit_length()
    return np.fft.irfft(np.fft.rfft(values, size) * np.fft.rfft(taps, size), size)


def _wander(rng: np.random.Generator, n: int, reach: int) -> Floats:
    """Smooth noise of sd 1."""
    taps = np.hanning(2 * reach + 1)
    return _convolve(rng.standard_normal(n + 2 * reach), taps / np.sqrt((taps**2).sum()))[2 * reach :][:n]


def _add_pulse(motion: Floats, start: int | np.integer, seconds: float, peak: float) -> None:
    shape = peak * np.sin(np.linspace(0, np.pi, round(seconds * _RATE_HZ))) ** 2
    part = motion[start : start + len(shape)]
    part += shape[: len(part)]


def _fixes(rng: np.random.Generator, motion: Floats) -> Gps:
    """One fix a second, a second late, along a winding road in the open Atlantic."""
    speed = np.maximum(_CRUISE_MPS + np.cumsum(motion) * STANDARD_GRAVITY / _RATE_HZ, 2.0)[::_RATE_HZ]
    heading = rng.uniform(0, 2 * np.pi) + 0.6 * _wander(rng, len(speed), 60)
    return Gps(
        timestamps_s=np.arange(len(speed)) + 1.0,
        speed_mps=(speed + 0.1 * rng.standard_normal(len(speed))).round(2),
        latitude=(np.cumsum(speed * np.cos(heading)) / _METRES_A_DEGREE).round(6),
        longitude=(-25 + np.cumsum(speed * np.sin(heading)) / _METRES_A_DEGREE).round(6),
    )
