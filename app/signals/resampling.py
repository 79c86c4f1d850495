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
_PHASES = 16
_OFFSETS = np.arange(_REACH * _STEPS + 3) / _STEPS
_SINC = np.sinc(_OFFSETS) * np.i0(6 * np.sqrt(np.maximum(1 - (_OFFSETS / _REACH) ** 2, 0))) / np.i0(6)
# A place in that table is a whole number with this many bits of fraction, which is quick to split.
_FRACTION_BITS = 48
# Each entry is followed by the slope from it to the next.
_TABLE = np.column_stack((_SINC[:-1], np.diff(_SINC) / 2**_FRACTION_BITS)).ravel()


def to_rate(track: Track, rate: float, *, round_timing: bool = False) -> Track:
    """Low-pass and decimate each stretch that is faster than `rate`.

    Within 10% of the rate, samples stay as they came: interpolating a jittery signal would smooth it.
    """
    if track.rate <= rate * (1 + RATE_TOLERANCE) or len(track.values) == 0:
        return track
    pieces = [
        _decimate(track.values[part], track.times[part], rate, round_timing) for part in track.stretches()
    ]
    values, times = (np.concatenate(column) for column in zip(*pieces, strict=True))
    lengths = [len(piece) for piece, _ in pieces if len(piece)]
    return Track(values, times, np.cumsum([0, *lengths]), rate)


def _decimate(values: Floats, times: Floats, rate: float, round_timing: bool) -> tuple[Floats, Floats]:
    span = float((times[-1] - times[0]).round(6))
    ratio = (len(values) - 1) / span / rate if span > 0 else 0.0
    if ratio < 1 - RATE_TOLERANCE:
        return values[:0], times[:0]
    if ratio <= 1 + RATE_TOLERANCE:
        return values, times
    positions = _grid_positions(times, min(math.ceil(ratio * rate), len(times) - 1), rate)
    widths = _widths(positions, ratio, round_timing)
    if round_timing:
        positions = np.rint(positions * _PHASES) / _PHASES
    filtered = _low_pass(values, positions, widths, _TABLE)
    return filtered, times[0] + np.arange(len(positions)) / rate


@kernel
def _grid_positions(times: Floats, half: int, rate: float) -> Floats:
    """The fractional sample number at each tick of an even clock that starts with the first sample.

    Sensors sample evenly; it is their timestamps that jitter, come in bursts or count whole seconds. So
    each sample's time is taken as the mean of those from `half` before it to `half` after.
    """
    count, width = len(times), 2 * half + 1
    # Whole microseconds add exactly, and a clock counted from 1970 gives what one counted from 0 does.
    micros = np.zeros(count + width)
    for at in range(count):
        micros[half + at] = np.rint((times[at] - times[0]) * 1e6)
    last = half + count - 1
    for at in range(1, half + 1):
        micros[half - at], micros[last + at] = -micros[half + at], 2 * micros[last] - micros[last - at]
    # From here on, times are sums of `width` of them, and never step back.
    total = latest = 0.0
    for at in range(count):
        leaving, latest = micros[at], max(latest, total)
        micros[at] = latest
        total += micros[at + width] - leaving
    a_second = 1e6 * width
    positions = np.empty(math.floor(latest / a_second * rate + 1e-6) + 1)
    at = 0
    for tick in range(len(positions)):
        due = tick * a_second / rate
        while at < count - 1 and micros[at + 1] <= due:
            at += 1
        positions[tick] = at if at == count - 1 else at + (due - micros[at]) / (micros[at + 1] - micros[at])
    return positions


@kernel
def _widths(positions: Floats, ratio: float, rounded: bool) -> Floats:
    """The input samples to an output sample at each position. `ratio` is that over the whole stretch."""
    widths = np.ones(len(positions))
    for k in range(len(positions) if len(positions) > 1 else 0):
        before, after = max(k - 1, 0), min(k + 1, len(positions) - 1)
        width = max((positions[after] - positions[before]) / (after - before), 1.0)
        if rounded:
            width = max(np.rint(width / ratio * _PHASES) * (ratio / _PHASES), 1.0)
        widths[k] = min(width, 4 * ratio)
    return widths


@kernel
def _low_pass(values: Floats, positions: Floats, widths: Floats, table: Floats) -> Floats:
    """The filtered signal at fractional sample positions; `widths` is input samples an output sample."""
    out = np.empty(len(positions))
    # The last weights used at each phase are kept: on an even or a rounded clock they are needed again.
    kept = np.empty((_PHASES, int(2 * _REACH * widths.max()) + 4))
    leads, kept_widths, sums = np.zeros(_PHASES), np.zeros(_PHASES), np.zeros(_PHASES)
    counts, partials = np.zeros(_PHASES, dtype=np.int64), np.empty(kept.shape[1])
    for k in range(len(positions)):
        first = max(0, math.ceil(positions[k] - _REACH * widths[k] - 1e-6))
        last = min(len(values) - 1, math.floor(positions[k] + _REACH * widths[k] + 1e-6))
        lead, count = positions[k] - first, last + 1 - first
        phase = int(lead * _PHASES + 0.5) % _PHASES
        if count != counts[phase] or abs(lead - leads[phase]) + abs(widths[k] - kept_widths[phase]) > 1e-10:
            leads[phase], kept_widths[phase], counts[phase] = lead, widths[k], count
            sums[phase] = _fill_weights(kept[phase, :count], lead, widths[k], table)
        # The products are added in a fixed order that can yet be vectorised, so every processor agrees.
        # Unsigned indices spare a check for negative ones.
        part, total = count // 8, 0.0
        for at in range(part):
            partial = 0.0
            for eighth in range(8):
                tap = at + eighth * part
                partial += kept[phase, np.uint64(tap)] * values[np.uint64(first + tap)]
            partials[at] = partial
        for at in range(part):
            total += partials[at]
        for tap in range(8 * part, count):
            total += kept[phase, tap] * values[first + tap]
        out[k] = total / sums[phase]
    return out


@kernel
def _fill_weights(weights: Floats, lead: float, width: float, table: Floats) -> float:
    """Write the weights of a filter that is centred `lead` samples after the first, and return their sum."""
    scale = _STEPS / width * 2.0**_FRACTION_BITS
    place, stride, total = int(-lead * scale), int(scale), 0.0
    for at in range(len(weights)):
        distance = abs(place)
        entry = np.uint64(2 * (distance >> _FRACTION_BITS))
        weight = table[entry] + (distance & (2**_FRACTION_BITS - 1)) * table[entry + np.uint64(1)]
        weights[at] = weight
        total += weight
        place += stride
    return total
