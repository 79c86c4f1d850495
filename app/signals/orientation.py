"""Which way is forward, told by comparing the accelerometer with the change in GPS speed."""

import math
from dataclasses import dataclass

import numpy as np

from ..arrays import Floats
from ..errors import SignalError
from .quality import Flag
from .speed import Speed

_WINDOW_S = 3
_GPS_LAGS_S = (0.0, 0.75, 1.5, 2.25, 3.0)
_MIN_WINDOWS = 20
_TREND_WINDOWS = 11
# Fisher's z of the correlation over separate windows. Another trip's GPS reaches about 4 by chance.
_CLEAR, _FAINT = 5.0, 4.0
_MAX_GAIN = 3.0
_PITCHED_G, _ROLLED_G, _UPSET_G = 0.25, 0.3, 0.6


@dataclass(frozen=True, eq=False)
class _Match:
    """The regression of 3 s means of acceleration on the change in speed, at the best GPS lag."""

    slopes: Floats  # One an axis.
    correlation: float  # Along the direction of the slopes, so never negative.
    windows: int

    @property
    def evidence(self) -> float:
        return math.atanh(min(self.correlation, 0.999)) * math.sqrt(self.windows / _WINDOW_S - 3)


def forward_axis(axes: Floats, times: Floats, speed: Speed | None) -> tuple[Floats, list[Flag]]:
    """Longitudinal acceleration (n,), without gravity, from (3, n) samples in g in the device's frame."""
    complete = ~np.isnan(axes).any(axis=0)
    match = None
    if speed is not None and complete.any():
        rest = np.median(axes[:, complete], axis=1)
        moving = np.clip(axes[:, complete] - rest[:, None], -1.5, 1.5)
        gravity = float(np.sqrt((rest**2).sum()))
        if gravity > 3:
            detail = f"Gravity reads as {gravity:.1f} g. If the samples are m/s2, set unit to m/s2."
            raise SignalError(detail, code="implausible-unit", pointer="/unit")
        level = moving
        if gravity > 0.5:
            level = moving - np.outer(rest, _along(rest, moving)) / gravity**2
        match = _regress(level, times[complete], speed)
    if match is None or match.evidence < _FAINT:
        raise SignalError(
            "The forward axis cannot be told: the acceleration does not follow the changes in GPS speed, "
            "or there are too few of them. Check that gps.timestamps_s is on the signal's clock, "
            "or send the longitudinal axis as acceleration (for a file, name it with column).",
            code="forward-axis-unknown",
            pointer="/acceleration_xyz",
        )
    direction = match.slopes / np.sqrt((match.slopes**2).sum())
    words = ", ".join(f"{axis} {part:+.2f}" for axis, part in zip("xyz", direction, strict=True))
    if match.evidence < _CLEAR:
        detail = f"Forward may be ({words}), but GPS speed gives too little to go on. Check the mount."
        flags = [Flag(code="forward_axis", status="suspect", detail=detail)]
    else:
        flags = [Flag(code="forward_axis", status="ok", detail=f"GPS speed shows forward to be ({words}).")]
    if gravity > 0.5:
        flags += _check_mount(moving, direction)
    return _along(direction, axes - rest[:, None]), flags


def check_against_speed(values: Floats, times: Floats, speed: Speed) -> list[Flag]:
    """Flag a longitudinal signal whose sign or size GPS speed contradicts."""
    match = _regress(values[None, :], times, speed)
    if match is None or match.evidence < _FAINT:
        return []
    if match.slopes[0] < 0:
        detail = (
            "The signal falls when GPS speed rises, so the axis is inverted. "
            "Negate it; for a file, set invert."
        )
        return [Flag(code="axis_inverted", status="suspect", detail=detail)]
    if match.slopes[0] > _MAX_GAIN:
        detail = (
            f"The signal is {match.slopes[0]:.1f} times what GPS speed implies. "
            "If the samples are m/s2, set unit to m/s2."
        )
        return [Flag(code="implausible_unit", status="suspect", detail=detail)]
    return []


def _along(direction: Floats, axes: Floats) -> Floats:
    # Not a matrix product: BLAS adds in an order that depends on the processor.
    return np.asarray((direction[:, None] * axes).sum(axis=0))


def _regress(axes: Floats, times: Floats, speed: Speed) -> _Match | None:
    starts, means = _window_means(axes, times)
    best = None
    for lag in _GPS_LAGS_S:
        change = speed.change_g(starts + lag, starts + lag + _WINDOW_S)
        known = ~np.isnan(change)
        if np.count_nonzero(known) < _MIN_WINDOWS:
            continue
        change, centred = _detrended(change[known]), _detrended(means[:, known])
        power = float((change**2).sum())
        if power < 1e-6 * len(change):
            continue
        slopes = (centred * change).sum(axis=1) / power
        projected = _along(slopes, centred)
        spread = float((projected**2).sum())
        if spread > 1e-30:
            correlation = float((projected * change).sum()) / (spread * power) ** 0.5
            if best is None or correlation > best.correlation:
                best = _Match(slopes, correlation, len(change))
    return best


def _detrended(series: Floats) -> Floats:
    """Less the mean of the ten seconds around: a hill or a long bend tilts the sensor at a steady speed."""
    count, half = series.shape[-1], _TREND_WINDOWS // 2
    sums = np.cumsum(np.concatenate((np.zeros_like(series[..., :1]), series), axis=-1), axis=-1)
    first, stop = np.maximum(np.arange(count) - half, 0), np.minimum(np.arange(count) + half + 1, count)
    return np.asarray(series - (sums[..., stop] - sums[..., first]) / (stop - first))


def _window_means(axes: Floats, times: Floats) -> tuple[Floats, Floats]:
    """The start (w,) and mean (axes, w) of each 3 s window without a gap, one a second."""
    origin = times.min()
    seconds, which = np.unique(np.floor(times - origin + 1e-4), return_inverse=True)
    means = np.array([np.bincount(which, weights=axis) for axis in axes]) / np.bincount(which)
    first = np.flatnonzero(seconds[_WINDOW_S - 1 :] - seconds[: 1 - _WINDOW_S] == _WINDOW_S - 1)
    return origin + seconds[first], np.mean([means[:, first + k] for k in range(_WINDOW_S)], axis=0)


def _check_mount(moving: Floats, forward: Floats) -> list[Flag]:
    """Flag a device that leans further, in some twentieth of the trip, than hills and bends can explain."""
    parts = np.array_split(moving, min(20, max(1, moving.shape[1] // 300)), axis=1)
    leans = np.array([np.median(part, axis=1) for part in parts]).T
    lean = np.sqrt((leans**2).sum(axis=0)).max()
    if lean > _UPSET_G or np.abs(_along(forward, leans)).max() > _PITCHED_G:
        detail = "The device was moved during the trip, so no one axis is forward. Fix its mount."
        return [Flag(code="device_moved", status="suspect", detail=detail)]
    if lean > _ROLLED_G:
        detail = "The device rolled in its mount, which leaves the forward axis as it was. Tighten the mount."
        return [Flag(code="device_moved", status="warning", detail=detail)]
    return []
