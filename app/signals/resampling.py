"""Bring a fast signal down to the model's rate without aliasing."""

import math

import numpy as np

from ..arrays import Floats, kernel
from .clock import RATE_TOLERANCE
from .track import Track

# The finest wavelet level reaches up to half the model's rate, so the filter must be flat nearly that
# far: a Kaiser-windowed sinc over 24 output samples each way is within 1% up to 93% of it.
_REACH = 24
_STEPS = 256
_OFFSETS = np.arange(_REACH * _STEPS + 2) / _STEPS
_SINC = np.sinc(_OFFSETS) * np.i0(6 * np.sqrt(np.maximum(1 - (_OFFSETS / _REACH) ** 2, 0))) / np.i0(6)


def to_rate(track: Track, rate: float) -> Track:
    """Low-pass and decimate each stretch that is faster than `rate`.

    Within 10% of the rate, samples stay as they came: interpolating a jittery signal would smooth it.
    """
    if track.rate <= rate * (1 + RATE_TOLERANCE) or len(track.values) == 0:
        return track
    pieces = [_decimate(track.values[part], track.times[part], rate) for part in track.stretches()]
    values, times = (np.concatenate(column) for column in zip(*pieces, strict=True))
    return Track(values, times, np.unique(np.cumsum([0] + [len(piece[0]) for piece in pieces])), rate)


def _decimate(values: Floats, times: Floats, rate: float) -> tuple[Floats, Floats]:
    # To the microsecond, so that a clock counted from 1970 gives what one counted from 0 does.
    elapsed = (times - times[0]).round(6)
    span = float(elapsed[-1])
    ratio = (len(values) - 1) / span / rate if span > 0 else 0.0
    if ratio < 1 - RATE_TOLERANCE:
        return values[:0], times[:0]
    if ratio <= 1 + RATE_TOLERANCE:
        return values, times
    steady = _steady_clock(elapsed, min(math.ceil(ratio * rate), len(times) - 1))
    grid = np.arange(math.floor(steady[-1] * rate + 1e-6) + 1) / rate
    positions = np.interp(grid, steady, np.arange(len(values), dtype=np.float64))
    widths = np.maximum(np.gradient(positions), 1.0) if len(grid) > 1 else np.ones(1)
    return _low_pass(values, positions, np.minimum(widths, 4 * ratio), _SINC), times[0] + grid


def _steady_clock(times: Floats, half: int) -> Floats:
    """Seconds from the first sample, averaged over about two seconds.

    Sensors sample evenly; it is their timestamps that jitter, come in bursts or count whole seconds.
    """
    elapsed = np.pad(times, half, mode="reflect", reflect_type="odd")
    trend = np.linspace(elapsed[0], elapsed[-1], len(elapsed))
    sums = np.cumsum(np.append(0.0, elapsed - trend))
    steady = trend[half:-half] + (sums[2 * half + 1 :] - sums[: -2 * half - 1]) / (2 * half + 1)
    return np.asarray(np.maximum.accumulate(steady - steady[0]))


@kernel
def _low_pass(values: Floats, positions: Floats, widths: Floats, sinc: Floats) -> Floats:
    """The filtered signal at fractional sample positions; `widths` is input samples an output sample."""
    out = np.empty(len(positions))
    for k in range(len(positions)):
        first = max(0, math.ceil(positions[k] - _REACH * widths[k]))
        last = min(len(values) - 1, math.floor(positions[k] + _REACH * widths[k]))
        scale = _STEPS / widths[k]
        total = weights = 0.0
        for t in range(first, last + 1):
            offset = abs(t - positions[k]) * scale
            step = int(offset)
            weight = sinc[step] + (offset - step) * (sinc[step + 1] - sinc[step])
            total += weight * values[t]
            weights += weight
        out[k] = total / weights
    return out
