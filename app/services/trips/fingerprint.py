"""What tells that two trips are the same, or were under way together: their samples, and how long they took."""

import hashlib
from datetime import UTC, datetime, timedelta
from typing import NamedTuple

import numpy as np

from ...arrays import Floats
from ...signals.signal import STANDARD_GRAVITY, Gps, Signal
from ...store.neighbours import LONGEST_TRIP

# Databases hold fingerprints, so these can never change. Samples are compared to 0.0001 g, 0.01 m/s or a
# millionth of a degree. They are rounded at an odd fraction of a step, on which no decimal sample falls, so
# that the last bits of a change of unit cannot tip one over.
_STEPS_PER_G, _STEPS_PER_MPS, _STEPS_PER_DEGREE = 1e4, 1e2, 1e6
_ROUNDING = 0.5448771
_SLOWEST_SENSOR_HZ = 5

# Devices round a trip's start, so one trip may seem to begin just before the last has ended.
_ALLOWED_OVERLAP_S = 5
# A longer step is a fault of the clock, or a break in which another trip may well have been driven.
_LONGEST_STEP_S = 600
_LAST_MOMENT = datetime.max.replace(tzinfo=UTC)


class Identity(NamedTuple):
    fingerprint: int
    seconds: float

    def busy_until(self, started_at: datetime) -> datetime:
        """Another trip that starts before this time overlaps this one."""
        seconds = min(max(self.seconds - _ALLOWED_OVERLAP_S, 0), LONGEST_TRIP.total_seconds())
        return started_at + min(timedelta(seconds=seconds), _LAST_MOMENT - started_at)


def identify(signal: Signal) -> Identity:
    """The fingerprint is of the samples that are scored, whatever their clock, their unit and any other GPS."""
    seconds = _duration_s(signal)
    steps_per_unit = _STEPS_PER_G if signal.unit == "g" else _STEPS_PER_G / STANDARD_GRAVITY
    steps = _whole_steps(signal.samples * steps_per_unit)
    # An accelerometer that is absent, dead or too slow does not tell one trip from another.
    is_telling = len(steps) > 0 and signal.sample_count >= _SLOWEST_SENSOR_HZ * seconds and _varies(signal)
    if signal.gps is not None and not is_telling:
        steps = _gps_steps(signal.gps)
    return Identity(fingerprint_of(steps.tobytes()), seconds)


def fingerprint_of(content: bytes) -> int:
    """64 bits are plenty: only one driver's trips are ever compared."""
    return int.from_bytes(hashlib.sha256(content).digest()[:8], "little", signed=True)


def _varies(signal: Signal) -> bool:
    samples = signal.samples
    return bool((np.fmax.reduce(samples, axis=-1) > np.fmin.reduce(samples, axis=-1)).any())


def _gps_steps(gps: Gps) -> Floats:
    speeds = gps.speed_mps[gps.speed_mps >= 0]
    if (len(speeds) and np.ptp(speeds) > 0) or gps.latitude is None or gps.longitude is None:
        return _whole_steps(speeds * _STEPS_PER_MPS)
    return _whole_steps(np.concatenate((gps.latitude, gps.longitude)) * _STEPS_PER_DEGREE)


def _whole_steps(values: Floats) -> Floats:
    """Without missing samples, so that padding a trip with them does not make it another."""
    return np.floor(values[~np.isnan(values)] + _ROUNDING).astype("<f8", copy=False)


def _duration_s(signal: Signal) -> float:
    if signal.sample_rate_hz is not None:
        return signal.sample_count / signal.sample_rate_hz
    clock = signal.gps.timestamps_s if signal.speed_only and signal.gps else signal.timestamps_s
    assert clock is not None
    steps = np.diff(clock)
    return float(min(np.ptp(clock), steps[(steps > 0) & (steps <= _LONGEST_STEP_S)].sum()))
