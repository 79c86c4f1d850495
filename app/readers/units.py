"""Settle a unit that a file does not name, where its own numbers leave no doubt."""

import numpy as np

from ..arrays import Floats
from ..signals.positions import speed_from_positions
from ..signals.signal import MAX_MAGNITUDE, STANDARD_GRAVITY, Gps

METRES_A_SECOND = {"m/s": 1.0, "km/h": 1 / 3.6, "mph": 0.44704, "knots": 1852 / 3600}
_METRES_A_SECOND_SQUARED = {"g": STANDARD_GRAVITY, "m/s2": 1.0}

_GRAVITY_TOLERANCE = 0.12
# Miles an hour and knots are 15% apart.
_SPEED_TOLERANCE = 0.05
# g and m/s2 are a factor of 9.8 apart. A speed in the wrong unit, off by 1.9 or more, falls between the two.
_GAIN_FACTOR = 1.6
_MIN_CORRELATION = 0.8
_MIN_SECONDS = 20
_MAX_SECONDS = 10**6
_WINDOW_S = 3
_SPEED_LAGS_S = (0, 1, 2, 3)


def unit_from_gravity(axes: Floats) -> str | None:
    """The unit in which the axes, shape (2 or 3, n), rest at 1 g."""
    axes = axes[:, (np.abs(axes) < MAX_MAGNITUDE).all(axis=0)]
    if axes.shape[1] < 10:
        return None
    axes = axes[:, :: 1 + axes.shape[1] // 5000]
    at_rest = float(np.sqrt((np.median(axes, axis=1) ** 2).sum()))
    # Without gravity, a long pull of 1 m/s2 may read as 1 too, but the samples do not keep to it.
    low, high = np.quantile(np.sqrt((axes**2).sum(axis=0)), (0.1, 0.9))
    for unit, size in _METRES_A_SECOND_SQUARED.items():
        gravity = STANDARD_GRAVITY / size
        if abs(at_rest / gravity - 1) < _GRAVITY_TOLERANCE and 0.65 * gravity < low <= high < 1.5 * gravity:
            return unit
    return None


def unit_from_speed(axes: Floats, times: Floats, gps: Gps) -> str | None:
    """The unit in which the axes, shape (1 or 3, n), account for the changes in speed."""
    speed_times, speed = gps.timestamps_s, gps.speed_mps
    if not (speed > 0).any():
        speed_times, speed = speed_from_positions(gps)
    first, last = np.nanmin(times), np.nanmax(times)
    if not _MIN_SECONDS < last - first < _MAX_SECONDS:
        return None
    seconds = int(last - first) + 1
    speeds = _mean_each_second(speed_times - first, np.where(speed >= 0, speed, np.nan), seconds)
    means = np.array([_mean_each_second(times - first, axis, seconds) for axis in axes])
    # From the middle of one second to the middle of another, so the two at the ends count half.
    weights = np.array([0.5, *[1.0] * (_WINDOW_S - 1), 0.5])
    gained = np.array([np.convolve(axis, weights, "valid") for axis in means])
    changes = speeds[_WINDOW_S:] - speeds[:-_WINDOW_S]
    correlation, gain = max(_regress(changes[lag:], gained[:, : len(changes) - lag]) for lag in _SPEED_LAGS_S)
    fitting = (
        unit
        for unit, size in _METRES_A_SECOND_SQUARED.items()
        if 1 / _GAIN_FACTOR < gain / size < _GAIN_FACTOR
    )
    return next(fitting, None) if correlation >= _MIN_CORRELATION else None


def speed_unit_from_positions(
    times: Floats, speed: Floats, latitude: Floats, longitude: Floats
) -> str | None:
    """The unit in which the speed agrees with how fast the positions move."""
    moved_at, moved = speed_from_positions(Gps(times, None, latitude, longitude))
    known = np.flatnonzero(speed > 0)
    known = known[np.argsort(times[known], kind="stable")]
    moving = moved > 3
    if len(known) < 2 or np.count_nonzero(moving) < _MIN_SECONDS:
        return None
    ratio = float(np.median(np.interp(moved_at[moving], times[known], speed[known]) / moved[moving]))
    return next(
        (unit for unit, size in METRES_A_SECOND.items() if abs(ratio * size - 1) < _SPEED_TOLERANCE), None
    )


def _mean_each_second(times: Floats, values: Floats, seconds: int) -> Floats:
    known = (times >= 0) & (times < seconds) & (np.abs(values) < MAX_MAGNITUDE)
    second = times[known].astype(np.int64)
    counts = np.bincount(second, minlength=seconds)
    return np.bincount(second, values[known], minlength=seconds) / np.where(counts > 0, counts, np.nan)


def _regress(changes: Floats, gained: Floats) -> tuple[float, float]:
    """The correlation, and the change in speed for each unit of acceleration in the direction that fits best."""
    known = ~np.isnan(changes) & ~np.isnan(gained).any(axis=0)
    if np.count_nonzero(known) < _MIN_SECONDS * len(gained) or np.ptp(changes[known]) < 1:
        return 0.0, 0.0
    changes, gained = (
        changes[known] - changes[known].mean(),
        gained[:, known].T - gained[:, known].mean(axis=1),
    )
    slopes = np.linalg.lstsq(gained, changes)[0]
    correlation = float(np.sqrt(((gained @ slopes) ** 2).sum() / (changes**2).sum()))
    # Noise on both sides: divided by the correlation, the slope lies between the two regression lines.
    return correlation, float(np.sqrt((slopes**2).sum())) / max(correlation, 1e-9)
