"""Check the longitudinal acceleration and the speed against each other, before either is believed."""

import math
from dataclasses import dataclass

import numpy as np

from ..arrays import Bools, Floats
from .handling import find_handling
from .impacts import Impact
from .medians import median, running_median
from .quality import Flag
from .regression import (
    FAINT_EVIDENCE,
    GPS_LAGS_S,
    WINDOW_S,
    Fit,
    SecondMeans,
    best_fit,
    detrended,
    moments_by_lag,
    speed_changes,
)
from .signal import STANDARD_GRAVITY
from .speed import Speed
from .speed_check import CheckedSpeed
from .stuck_speed import flag_stuck_speed, without_false_stops
from .track import Track, cover

# Acceleration over the change in speed is 0.3 to 1.4 on the reference trips, and near 1 where the two
# agree closely. The wrong unit of acceleration multiplies it by 9.8, and that of speed by 1.9 to 3.6.
_MAX_GAIN = 3.0
_CLOSE_AGREEMENT = 0.85
_SLOW_SPEED_GAINS = (1.7, 5.5)
_FAST_SPEED_GAIN = 0.5
_BLIND_GAIN = 0.25
_ROAD_TOP_MPS = 45.0
_NOISY_MPS = 0.5
_COLLISION_REACH_S = 8.0


@dataclass(frozen=True, eq=False)
class CrossCheck:
    """The speed that is still believed, the samples at which the device was handled, and the flags."""

    speed: Speed | None
    handled: Bools | None
    flags: list[Flag]


def cross_check(
    track: Track, checked: CheckedSpeed, impacts: list[Impact], *, axis_was_found: bool
) -> CrossCheck:
    """Compare a signal at the model's rate with its speed. `axis_was_found` if the speed chose the axis."""
    if checked.speed is None:
        return CrossCheck(None, None, [])
    seconds = SecondMeans.of(track.values[None, :], track.times, np.array([median(track.values)]))
    speed, flags = without_false_stops(checked.speed, checked.by_positions, seconds, impacts)
    if speed is None:
        return CrossCheck(None, None, flags)
    handled, handling_flags = find_handling(track, seconds, speed, checked.by_positions)
    if handled is not None and not handled.all():
        rest = track.without(handled)
        seconds = SecondMeans.of(rest.values[None, :], rest.times, np.array([median(rest.values)]))
    flags += flag_stuck_speed(speed, seconds)
    starts, means = _windows_clear_of(impacts, seconds)
    fit = best_fit([lag.fit_each_axis() for lag in moments_by_lag(means, speed_changes(starts, speed))])
    if fit is not None and not checked.unit_confirmed and _speed_unit_is_wrong(fit, speed, axis_was_found):
        detail = (
            f"The accelerometer shows {fit.gain:.2g} times the changes in the speed, as when a speed is in "
            "another unit, so the speed was set aside. Check its unit; for a file, set speed_unit."
        )
        return CrossCheck(None, None, [Flag(code="gps_speed_unit", status="warning", detail=detail)])
    doubts = [] if fit is None else _check_axis(fit, starts, means[0], speed)
    # Nothing is masked on the word of a speed that the signal contradicts throughout.
    if doubts:
        return CrossCheck(speed, None, flags + doubts)
    return CrossCheck(speed, handled, flags + handling_flags)


def _windows_clear_of(impacts: list[Impact], seconds: SecondMeans) -> tuple[Floats, Floats]:
    """A collision takes speed away in samples that were masked, which is no fault of the axis."""
    starts, means = seconds.windows()
    at = np.array([impact.peak_s for impact in impacts if impact.possible_collision])
    if len(at) == 0:
        return starts, means
    firsts, stops = starts.searchsorted(at - _COLLISION_REACH_S), starts.searchsorted(at + _COLLISION_REACH_S)
    clear = ~cover(firsts, stops, len(starts))
    return starts[clear], np.ascontiguousarray(means[:, clear])


def _speed_unit_is_wrong(fit: Fit, speed: Speed, axis_was_found: bool) -> bool:
    if fit.evidence < FAINT_EVIDENCE or fit.correlation < _CLOSE_AGREEMENT or fit.slopes[0] < 0:
        return False
    # An axis that points partly sideways also shows too little, so the speed must itself be past belief.
    too_fast = fit.gain < _FAST_SPEED_GAIN and (axis_was_found or speed.mps.max() > _ROAD_TOP_MPS)
    return too_fast or _SLOW_SPEED_GAINS[0] < fit.gain < _SLOW_SPEED_GAINS[1]


def _check_axis(fit: Fit, starts: Floats, means: Floats, speed: Speed) -> list[Flag]:
    """Flag a signal whose sign or size the speed contradicts."""
    follows = fit.evidence >= FAINT_EVIDENCE
    if follows and fit.slopes[0] < 0:
        detail = (
            "The signal falls when GPS speed rises, so the axis is inverted. "
            "Negate it; for a file, set invert."
        )
        return [Flag(code="axis_inverted", status="suspect", detail=detail)]
    if follows and fit.gain > _MAX_GAIN:
        detail = (
            f"The signal is {fit.gain:.1f} times what GPS speed implies. If the samples are m/s2, set unit "
            "to m/s2; if not, check the speed's unit."
        )
        return [Flag(code="implausible_unit", status="suspect", detail=detail)]
    too_faint = follows and fit.correlation >= _CLOSE_AGREEMENT and fit.gain < _FAST_SPEED_GAIN
    if too_faint or (fit.slopes[0] < _BLIND_GAIN and _misses_manoeuvres(starts, means, speed)):
        detail = (
            "The signal misses brakings and accelerations that the speed shows, so its axis does not point "
            "forward. Send the forward axis or all three, and check the speed's unit and clock."
        )
        return [Flag(code="axis_misses_manoeuvres", status="suspect", detail=detail)]
    return []


def _misses_manoeuvres(starts: Floats, means: Floats, speed: Speed) -> bool:
    """Whether the speed, rid of its glitches, has clear manoeuvres that the signal shows at no lag."""
    clock = np.unique(starts[:, None] + np.arange(-1, 2 * WINDOW_S + 2))
    if speed.noise_mps > _NOISY_MPS:
        speed = speed.smoothed(1, 2)
    steps = np.diff(speed.at(clock)) / np.diff(clock) / STANDARD_GRAVITY
    gained = np.append(0.0, np.cumsum(running_median(np.where(np.abs(steps) < 1.2, steps, 0.0), 1)))
    beyond_noise_g = max(0.03, 0.1 * max(speed.noise_mps, speed.noise_removed_mps))
    felt, judged = detrended(means), False
    for lag in GPS_LAGS_S:
        change = np.interp(starts + lag + WINDOW_S, clock, gained) - np.interp(starts + lag, clock, gained)
        change = detrended(change / WINDOW_S)
        change[np.abs(change) < beyond_noise_g] = 0
        power = float((change**2).sum())
        if power >= 0.02:
            gain = float((felt * change).sum()) / power
            error = math.sqrt(WINDOW_S * float(((felt - gain * change) ** 2).mean()) / power)
            if gain >= _BLIND_GAIN or gain + 2 * error >= 0.6:
                return False
            judged = True
    return judged
