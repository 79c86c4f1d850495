"""Work out acceleration from speed, for a trip that has no usable accelerometer."""

import numpy as np
from pydantic import Field

from ..arrays import Bools, Floats, Ints, kernel
from ..errors import SignalError
from ..schema import Document
from .clock import RATE_TOLERANCE
from .positions import speed_from_positions
from .quality import Flag
from .readings import MAX_SPEED_MPS, one_each_step
from .signal import STANDARD_GRAVITY, Gps
from .speed import Speed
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
    """The width of the running median, which removes glitches."""
    stopped_mps: float = Field(default=0.5, ge=0)
    """Standstill is a speed under this..."""
    min_stop_s: float = Field(default=4.0, ge=0)
    """...for this long or more. It is left out."""


def track_from_speed(gps: Gps, conversion: SpeedConversion, rate: float) -> tuple[Track, Speed, list[Flag]]:
    """Acceleration in g at `rate` while the vehicle moved, the speeds that it came from, and any flags."""
    times, mps = gps.timestamps_s, gps.speed_mps
    if np.isnan(mps).all():
        times, mps = speed_from_positions(gps)
    usable = np.flatnonzero((mps >= 0) & (mps <= MAX_SPEED_MPS))
    usable = usable[np.argsort(times[usable], kind="stable")]
    chosen = usable[one_each_step(times[usable], np.diff(mps[usable]) != 0, conversion.step_s)]
    speed = Speed(times[chosen], mps[chosen])
    steps = np.diff(speed.times).round(6)
    _check_rate(steps, conversion)
    change_g = np.diff(speed.mps) / steps / STANDARD_GRAVITY
    standing = _standing(speed, conversion)
    lost = ((steps > conversion.max_gap_s) | (np.abs(change_g) > conversion.max_g)) & ~standing
    starts, stops = runs(~lost & ~standing)
    elapsed = (speed.times - speed.times[0]).round(6)
    values, offsets, bounds = _smooth_curve(
        elapsed, change_g, starts, stops, conversion.median_readings // 2, rate
    )
    flags = []
    if lost.any():
        detail = f"The speed is missing or impossible for {steps[lost].sum():.0f} s. Only covered time is exposure."
        flags.append(Flag(code="gaps", status="warning", detail=detail))
    if standing.any():
        detail = f"{steps[standing].sum():.0f} s of standstill were left out."
        flags.append(Flag(code="standstill", status="ok", detail=detail))
    return Track(values, speed.times[0] + offsets, np.unique(bounds), rate), speed, flags


def _check_rate(steps: Floats, conversion: SpeedConversion) -> None:
    if len(steps) == 0:
        raise SignalError(
            "gps has fewer than two usable speeds or positions. Send the whole trip, with speed in m/s.",
            code="signal-too-short",
            pointer="/gps",
        )
    usual_step = float(np.median(steps))
    if usual_step > conversion.step_s * (1 + RATE_TOLERANCE):
        raise SignalError(
            f"The speed's rate is {1 / usual_step:.3g} Hz and the model needs {1 / conversion.step_s:g} Hz or "
            "more. Record at a higher rate, and check that times are in seconds.",
            code="rate-too-low",
            pointer="/gps/timestamps_s",
        )


def _standing(speed: Speed, conversion: SpeedConversion) -> Bools:
    """Which of the intervals between readings lie in a stop. Many loggers write nothing during one."""
    slow = speed.mps < conversion.stopped_mps
    starts, stops = runs(slow[1:] & slow[:-1])
    long = (speed.times[stops] - speed.times[starts]).round(6) >= conversion.min_stop_s
    return cover(starts[long], stops[long], len(slow) - 1)


@kernel
def _smooth_curve(
    times: Floats, change_g: Floats, starts: Ints, stops: Ints, reach: int, rate: float
) -> tuple[Floats, Floats, Ints]:
    """Values, times and stretch bounds of a cubic through the running median of each run of intervals."""
    bounds = np.zeros(len(starts) + 1, dtype=np.int64)
    for run in range(len(starts)):
        bounds[run + 1] = bounds[run] + int((times[stops[run]] - times[starts[run]]) * rate + 0.5)
    values, grid = np.empty(bounds[-1]), np.empty(bounds[-1])
    for run in range(len(starts)):
        start, stop = starts[run], stops[run]
        # Padded with zeros, so that a glitch at either end is outvoted too.
        padded = np.zeros(stop - start + 2 * reach)
        padded[reach : reach + stop - start] = change_g[start:stop]
        knots = np.empty(stop - start)
        for k in range(len(knots)):
            knots[k] = np.sort(padded[k : k + 2 * reach + 1])[reach]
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
