"""Work out acceleration from speed, for a trip that has no usable accelerometer."""

import numpy as np
from pydantic import Field

from ..arrays import Bools, Floats, Ints, kernel
from ..errors import SignalError
from ..schema import Document
from .clock import RATE_TOLERANCE
from .medians import median
from .positions import Route
from .quality import Flag
from .readings import MAX_SPEED_MPS, in_time_order, one_each_step
from .signal import MAX_SAMPLES, STANDARD_GRAVITY, Gps
from .speed import Speed
from .speed_check import JUMP_MPS, check_speed, jumps
from .speedometer import check_speedometer
from .track import Track, cover, runs


class SpeedConversion(Document):
    """How speed becomes acceleration: differences, a running median, then a smooth curve through them."""

    step_s: float = Field(default=1.0, ge=0.1, le=5)
    """Readings are taken this far apart, so that all devices are seen alike. Slower ones are refused."""
    max_gap_s: float = Field(default=2.5, gt=0, le=30)
    """A longer wait for a reading is a gap."""
    max_g: float = Field(default=1.2, gt=0)
    """A faster change of speed is a fault of the device, and is a gap too."""
    median_readings: int = Field(default=3, ge=1, le=15)
    """The width of the running median of the differences, which removes glitches."""
    sustained_g: float = Field(default=0.12, ge=0)
    """The median also flattens a short hard stop. Where it is beyond this, the manoeuvre is real..."""
    peak_gain: float = Field(default=3.0, ge=0)
    """...and its peak may rise above the median again, by up to this many times the excess."""
    noise_mps: float = Field(default=0.5, gt=0)
    """A speed whose second differences are typically larger than this is noisy, and is smoothed first..."""
    max_smoothing_passes: int = Field(default=8, ge=0, le=100)
    """...by one 1-2-1 mean for each multiple of that noise's variance, up to this many."""
    position_median_readings: int = Field(default=5, ge=1, le=15)
    """Speeds from positions first get a running median of this width."""
    stopped_mps: float = Field(default=0.5, ge=0)
    """Standstill is a speed under this..."""
    min_stop_s: float = Field(default=4.0, ge=0)
    """...for this long or more. It is left out."""

    def smoothing_passes(self, speed: Speed) -> int:
        noise = speed.noise_mps / self.noise_mps
        return min(int(noise * noise), self.max_smoothing_passes)

    def speed_along(self, route: Route | None) -> Speed | None:
        """The speed that positions show, smoothed as far as their noise demands."""
        speed = None if route is None else Speed(*route.speeds())
        if speed is None or len(speed.times) < 2:
            return None
        return speed.smoothed(self.position_median_readings // 2, self.smoothing_passes(speed))


def track_from_speed(gps: Gps, conversion: SpeedConversion, rate: float) -> tuple[Track, Speed, list[Flag]]:
    """Acceleration in g at `rate` while the vehicle moved, the speeds that it came from, and any flags.

    Raises SignalError when there are too few speeds, or they come too slowly.
    """
    speed, flags = _believed_speed(gps, conversion)
    steps = np.diff(speed.times).round(6)
    _check_rate(steps, conversion)
    change_g = np.diff(speed.mps) / np.maximum(steps, conversion.step_s / 2) / STANDARD_GRAVITY
    standing, dead = _standing(speed, conversion)
    lost = ((steps > conversion.max_gap_s) | (np.abs(change_g) > conversion.max_g) | dead) & ~standing
    _check_length(float(steps[~lost & ~standing].sum()), rate)
    starts, stops = runs(~lost & ~standing)
    steady_g = _without_glitches(
        change_g, starts, stops, conversion.median_readings // 2, conversion.sustained_g, conversion.peak_gain
    )
    elapsed = (speed.times - speed.times[0]).round(6)
    values, offsets, bounds = _smooth_curve(elapsed, steady_g, starts, stops, rate)
    if lost.any():
        detail = (
            f"The speed is missing or impossible for {steps[lost].sum():.0f} s. "
            "Only covered time is exposure."
        )
        flags.append(Flag(code="gaps", status="warning", detail=detail))
    if standing.any():
        detail = f"{steps[standing].sum():.0f} s of standstill were left out."
        flags.append(Flag(code="standstill", status="ok", detail=detail))
    flags += check_speedometer(speed, steady_g[~standing])
    return Track(values, speed.times[0] + offsets, np.unique(bounds), rate), speed, flags


def _believed_speed(gps: Gps, conversion: SpeedConversion) -> tuple[Speed, list[Flag]]:
    usable = (gps.speed_mps >= 0) & (gps.speed_mps <= MAX_SPEED_MPS)
    times, mps = in_time_order(usable, gps.timestamps_s, gps.speed_mps)
    chosen = one_each_step(times, mps[1:] != mps[:-1], conversion.step_s)
    sent = Speed(times[chosen], mps[chosen]) if len(chosen) > 1 else None
    route = Route.of(gps, conversion.step_s)
    checked = check_speed(gps, sent, route, conversion.speed_along(route))
    if checked.speed is None:
        raise SignalError(
            "gps has fewer than two usable speeds or positions. Send the whole trip, with speed in m/s.",
            code="signal-too-short",
            pointer="/gps",
        )
    speed, flags = checked.speed, checked.flags
    if speed is not checked.by_positions and (passes := conversion.smoothing_passes(speed)):
        speed = speed.smoothed(conversion.median_readings // 2, passes)
    if speed.noise_removed_mps:
        detail = (
            "The speed is noisy, so it was smoothed. That understates short brakings and lowers the index. "
            "Send the speed that the receiver or the vehicle measures, if you can."
        )
        flags.append(Flag(code="smoothed", status="warning", detail=detail))
    return speed, flags


def _check_rate(steps: Floats, conversion: SpeedConversion) -> None:
    usual_step = median(steps)
    if usual_step > conversion.step_s * (1 + RATE_TOLERANCE):
        raise SignalError(
            f"The speed's rate is {1 / usual_step:.3g} Hz and the model needs {1 / conversion.step_s:g} Hz or "
            "more. Record at a higher rate, and check that times are in seconds.",
            code="rate-too-low",
            pointer="/gps/timestamps_s",
        )


def _check_length(seconds: float, rate: float) -> None:
    if seconds * rate > MAX_SAMPLES:
        raise SignalError(
            f"The speeds cover {seconds / 3600:,.1f} hours of driving and the limit is "
            f"{MAX_SAMPLES / rate / 3600:,.1f}. Split the trip.",
            code="too-many-samples",
            pointer="/gps",
        )


def _standing(speed: Speed, conversion: SpeedConversion) -> tuple[Bools, Bools]:
    """Which of the intervals between readings lie in a stop, and which in zeros that no braking led to.

    Many loggers write nothing during a stop, so a long interval can be one.
    """
    slow = speed.mps < conversion.stopped_mps
    starts, stops = runs(slow[1:] & slow[:-1])
    long = (speed.times[stops] - speed.times[starts]).round(6) >= conversion.min_stop_s
    starts, stops, changes = starts[long], stops[long], jumps(speed)
    dead = (changes[starts] <= -JUMP_MPS) & (changes[np.maximum(starts - 1, 0)] > -1)
    return cover(starts[~dead], stops[~dead], len(slow) - 1), cover(starts[dead], stops[dead], len(slow) - 1)


@kernel
def _without_glitches(
    change_g: Floats, starts: Ints, stops: Ints, reach: int, sustained_g: float, peak_gain: float
) -> Floats:
    """The running median within each run of intervals, with the peaks of real manoeuvres given back."""
    steady = np.zeros(len(change_g))
    for run in range(len(starts)):
        start, count = starts[run], stops[run] - starts[run]
        # Padded with zeros, so that a glitch at either end is outvoted too.
        padded = np.zeros(count + 2 * reach)
        padded[reach : reach + count] = change_g[start : start + count]
        for k in range(count):
            window = np.sort(padded[k : k + 2 * reach + 1])
            sign = 1.0 if window[reach] > 0 else -1.0
            size = sign * window[reach]
            # A glitch goes out and comes back, so it has a neighbour of the other sign.
            if size > sustained_g and min(sign * window[0], sign * window[-1]) > -sustained_g:
                size = min(max(sign * padded[k + reach], size), size + peak_gain * (size - sustained_g))
            steady[start + k] = sign * size
    return steady


@kernel
def _smooth_curve(
    times: Floats, change_g: Floats, starts: Ints, stops: Ints, rate: float
) -> tuple[Floats, Floats, Ints]:
    """Values, times and stretch bounds of a cubic through each run of intervals."""
    bounds = np.zeros(len(starts) + 1, dtype=np.int64)
    for run in range(len(starts)):
        bounds[run + 1] = bounds[run] + int((times[stops[run]] - times[starts[run]]) * rate + 0.5)
    values, grid = np.empty(bounds[-1]), np.empty(bounds[-1])
    for run in range(len(starts)):
        start, stop = starts[run], stops[run]
        knots = change_g[start:stop]
        middles = (times[start:stop] + times[start + 1 : stop + 1]) / 2
        k, last = 0, len(knots) - 1
        for at in range(bounds[run], bounds[run + 1]):
            grid[at] = times[start] + (at - bounds[run]) / rate
            while k < last and middles[k + 1] <= grid[at]:
                k += 1
            if k == last or grid[at] <= middles[0]:
                values[at] = knots[k]
                continue
            # A Catmull-Rom spline.
            before, left, right, after = knots[max(k - 1, 0)], knots[k], knots[k + 1], knots[min(k + 2, last)]
            u = (grid[at] - middles[k]) / (middles[k + 1] - middles[k])
            square, cube = 2 * before - 5 * left + 4 * right - after, 3 * (left - right) + after - before
            values[at] = left + u * (right - before + u * (square + u * cube)) / 2
    return values, grid, bounds
