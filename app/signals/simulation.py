"""Simulated trips, for examples, tests and benchmarks. They are no evidence about real driving."""

from dataclasses import dataclass
from numbers import Integral, Real
from typing import Literal, get_args

import numpy as np

from ..arrays import Floats
from ..errors import SignalError
from .positions import METRES_A_DEGREE
from .signal import MAX_SAMPLES, STANDARD_GRAVITY, Gps, Signal

Style = Literal["normal", "aggressive", "drowsy"]
Road = Literal["highway", "town"]
Mount = Literal["quiet", "rattling"]
Device = Literal["phone", "gps", "obd"]

_RATE_HZ = 10
_CRUISE_MPS = 24.0
_RATTLE_G = 0.037
_IDLING_NOISE_SHARE = 0.25


@dataclass(frozen=True)
class _Habits:
    wander_g: float  # The sd of slow, ordinary changes of speed.
    manoeuvres_a_minute: float
    manoeuvre_g: float
    hard_stops_a_minute: float
    junction_g: float  # The usual peak of a braking in town.


_HABITS: dict[Style, _Habits] = {
    "normal": _Habits(0.012, 1.6, 0.065, 0.0, 0.17),
    "aggressive": _Habits(0.022, 3.6, 0.11, 0.12, 0.26),
    "drowsy": _Habits(0.010, 0.8, 0.06, 0.3, 0.15),
}


def simulate_trip(
    style: Style = "normal",
    *,
    seed: int = 0,
    seconds: float = 600.0,
    noise_g: float = 0.016,
    gps: bool = True,
    road: Road = "highway",
    mount: Mount = "quiet",
    device: Device = "phone",
) -> Signal:
    """Simulate a trip. The same arguments give the same trip, and every mount and device the same driving.

    Args:
        style: "aggressive" trips manoeuvre often and hard. "drowsy" trips are quiet, with rare hard stops.
        seed: A whole number from 0. Each gives another trip.
        seconds: The trip's length, standstill included. Scoring needs 30 s of driving.
        noise_g: The standard deviation of the accelerometer's noise on a quiet mount.
        gps: Whether a phone also records speed and position, once a second.
        road: "highway" cruises at about 85 km/h. "town" stops and starts, at up to about 55 km/h.
        mount: A "rattling" mount adds bursts of vibration of about 0.04 g to a phone's recording.
        device: A "phone" records acceleration at 10 Hz. The others make a speed-only signal at 1 Hz:
            "gps" with positions, "obd" in whole km/h and with none.

    Raises:
        SignalError: An argument is not one of its choices, or is out of range.

    Example:
        >>> simulate_trip("aggressive", seconds=60).sample_count
        600
        >>> simulate_trip(road="town", device="obd").speed_only
        True
    """
    _check_choice("style", style, get_args(Style))
    _check_choice("road", road, get_args(Road))
    _check_choice("mount", mount, get_args(Mount))
    _check_choice("device", device, get_args(Device))
    _check_number("seconds", seconds, 0.1, MAX_SAMPLES / _RATE_HZ)
    _check_number("noise_g", noise_g, 0, 100)
    if not isinstance(seed, Integral) or seed < 0:
        raise SignalError(f"seed is {seed!r}. Give a whole number, 0 or more.")
    stream = [seed, list(_HABITS).index(style)]
    rng = np.random.default_rng(stream)
    drive = _town_drive if road == "town" else _highway_drive
    motion, speed = drive(rng, _HABITS[style], seconds)
    n = len(motion)
    roughness = np.exp(0.15 * _wander(rng, n, 100)) * np.where(speed > 0, 1.0, _IDLING_NOISE_SHARE)
    samples = motion + noise_g * roughness * rng.standard_normal(n)
    if device == "obd":
        whole_kmh = (3.6 * speed[::_RATE_HZ]).round()
        return Signal(gps=Gps(np.arange(len(whole_kmh)), (whole_kmh / 3.6).round(3)))
    if device == "gps":
        return Signal(gps=_fixes(rng, speed))
    if mount == "rattling":
        samples += _rattle(np.random.default_rng([*stream, 1]), n) * (speed > 0)
    return Signal(
        samples.round(3), unit="g", sample_rate_hz=_RATE_HZ, gps=_fixes(rng, speed) if gps else None
    )


def _check_choice(name: str, value: object, choices: tuple[str, ...]) -> None:
    if value not in choices:
        raise SignalError(f"{name} is {value!r}. Choose from: {', '.join(choices)}.")


def _check_number(name: str, value: object, least: float, most: float) -> None:
    if not isinstance(value, Real) or not least <= float(value) <= most:
        raise SignalError(f"{name} is {value!r}. Give a number from {least:g} to {most:,g}.")


def _highway_drive(rng: np.random.Generator, habits: _Habits, seconds: float) -> tuple[Floats, Floats]:
    """Acceleration in g and speed in m/s."""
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
    return motion, np.maximum(_CRUISE_MPS + np.cumsum(motion) * STANDARD_GRAVITY / _RATE_HZ, 2.0)


def _town_drive(rng: np.random.Generator, habits: _Habits, seconds: float) -> tuple[Floats, Floats]:
    """From junction to junction: move off, cruise, then slow for a turn or stop and wait."""
    n = round(seconds * _RATE_HZ)
    legs, length, slowest = [], 0, 0.0
    while length < n:
        cruise = rng.uniform(9, 15)
        moving_off = _change_speed(slowest, cruise, 0.85 * habits.junction_g * rng.lognormal(0, 0.15))
        slowest = 0.0 if rng.random() < 0.5 else rng.uniform(3, 6)
        braking_g = habits.junction_g * rng.lognormal(0, 0.2)
        if rng.random() < habits.hard_stops_a_minute:
            braking_g = rng.uniform(0.35, 0.55)
        cruising = np.full(round(rng.uniform(15, 70) * _RATE_HZ), cruise)
        waiting = np.full(round((1 if slowest else rng.uniform(5, 30)) * _RATE_HZ), slowest)
        legs.append(
            np.concatenate((moving_off, cruising, _change_speed(cruise, slowest, braking_g), waiting))
        )
        length += len(legs[-1])
    speed = np.concatenate(legs)[:n] * np.exp(2.5 * habits.wander_g * _wander(rng, n, 60))
    return np.diff(speed, prepend=speed[0]) * _RATE_HZ / STANDARD_GRAVITY, speed


def _change_speed(from_mps: float, to_mps: float, peak_g: float) -> Floats:
    seconds = abs(to_mps - from_mps) * np.pi / (2 * peak_g * STANDARD_GRAVITY)
    progress = (1 - np.cos(np.linspace(0, np.pi, round(seconds * _RATE_HZ) + 2))) / 2
    return np.asarray(from_mps + (to_mps - from_mps) * progress)


def _rattle(rng: np.random.Generator, n: int) -> Floats:
    """Vibration that swells and fades over a few seconds."""
    return _RATTLE_G * np.exp(0.3 * _wander(rng, n, 40)) * rng.standard_normal(n)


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


def _fixes(rng: np.random.Generator, true_speed: Floats) -> Gps:
    """One fix a second, a second late, along a winding road in the open Atlantic."""
    speed = true_speed[::_RATE_HZ]
    heading = rng.uniform(0, 2 * np.pi) + 0.6 * _wander(rng, len(speed), 60)
    return Gps(
        timestamps_s=np.arange(len(speed)) + 1.0,
        speed_mps=np.abs(speed + 0.1 * rng.standard_normal(len(speed))).round(2),
        latitude=(np.cumsum(speed * np.cos(heading)) / METRES_A_DEGREE).round(6),
        longitude=(-25 + np.cumsum(speed * np.sin(heading)) / METRES_A_DEGREE).round(6),
    )
