"""Group a trip's tail coefficients into the manoeuvres that caused them.

A coefficient's sign does not say what happened, and one stop sets off coefficients of both signs for
seconds around it. So manoeuvres are found and named in the signal itself, and each tail coefficient is
credited to the one that best accounts for it.
"""

from dataclasses import dataclass

import numpy as np

from ..arrays import Floats, Ints, kernel
from ..signals.track import Track

_SMOOTHING_S = 0.5
_REACH_S = 4.0
# A manoeuvre lasts while the smoothed signal stays beyond the first, and must peak beyond the second.
_EDGE_G, _PEAK_G = 0.03, 0.05


@dataclass(frozen=True, eq=False)
class Episodes:
    """The manoeuvres of a trip, and the runs of tail coefficients that have no manoeuvre near."""

    times: Floats  # (e, 3): start, peak and end on the upload's clock, to the millisecond.
    peaks_g: Floats
    smoothed_peaks_g: Floats  # Averaged over half a second.
    owners: Ints  # The episode of each tail coefficient.


def find_episodes(track: Track, positions: Ints) -> Episodes:
    """`positions` are the samples of the tail coefficients, ascending."""
    excess, smooth = np.empty((2, len(track.values)))
    _subtract_resting_level(track.values, track.bounds, track.rate, excess, smooth)
    spans, peaks, owners = _episodes(excess, smooth, track.bounds, track.rate, positions)
    times = track.times[spans].round(3)
    times.sort(axis=1)
    return Episodes(times, peaks.round(4), smooth[spans[:, 1]], owners)


@kernel
def _subtract_resting_level(
    values: Floats, bounds: Ints, rate: float, excess: Floats, smooth: Floats
) -> None:
    """Fill `excess` with the signal less its resting level, and `smooth` with the same, smoothed.

    The resting level is the median of two-second means over a minute, so a tilted mount or a long hill
    is no manoeuvre.
    """
    width, half = max(1, round(2 * rate)), int(_SMOOTHING_S * rate / 2 + 0.01)
    for stretch in range(len(bounds) - 1):
        part = slice(bounds[stretch], bounds[stretch + 1])
        source, raw, out = values[part], excess[part], smooth[part]
        rest = _resting_levels(source, width)
        for block in range(len(rest)):
            for t in range(block * width, min((block + 1) * width, len(source))):
                raw[t] = source[t] - rest[block]
        total, count = 0.0, 0
        for t in range(-half, len(raw)):
            if t + half < len(raw):
                total, count = total + raw[t + half], count + 1
            if t > half:
                total, count = total - raw[t - half - 1], count - 1
            if t >= 0:
                # Rounded as coefficients are, so that an offset cannot tip a comparison.
                out[t] = np.rint(total / count * 1e10) * 1e-10


@kernel
def _resting_levels(values: Floats, width: int) -> Floats:
    means = np.empty((len(values) + width - 1) // width)
    for block in range(len(means)):
        part = values[block * width : (block + 1) * width]
        total = 0.0
        for t in range(len(part)):
            total += part[t]
        means[block] = total / len(part)
    levels, window = np.empty(len(means)), np.empty(32)
    size, reach = 0, 15
    for block in range(-reach, len(means)):
        if block + reach < len(means):
            at = size
            while at > 0 and window[at - 1] > means[block + reach]:
                window[at] = window[at - 1]
                at -= 1
            window[at] = means[block + reach]
            size += 1
        if block > reach:
            size -= 1
            for at in range(size):
                window[at] = window[at + 1] if window[at] >= means[block - reach - 1] else window[at]
        if block >= 0:
            levels[block] = window[size // 2]
    return levels


@kernel
def _episodes(
    excess: Floats, smooth: Floats, bounds: Ints, rate: float, positions: Ints
) -> tuple[Ints, Floats, Ints]:
    """Each episode's first, peak and last sample (e, 3) and its peak in g, and each position's episode."""
    spans = np.empty((len(smooth) + len(positions), 3), dtype=np.int64)
    owners = np.empty(len(positions), dtype=np.int64)
    found = k = 0
    for stretch in range(len(bounds) - 1):
        first = near = found
        found = last = _manoeuvres(smooth, bounds[stretch], bounds[stretch + 1], spans, found)
        while k < len(positions) and positions[k] < bounds[stretch + 1]:
            t = positions[k]
            while near < last and spans[near, 2] < t - _REACH_S * rate:
                near += 1
            owners[k] = _likeliest_cause(t, smooth, spans, max(near, first), last, rate)
            if owners[k] < 0:
                # No manoeuvre is near: strays within a second of each other make an episode of their own.
                if found == last or t - spans[found - 1, 2] > rate:
                    spans[found, 0] = spans[found, 1] = t
                    found += 1
                owners[k] = found - 1
                spans[found - 1, 2] = t
                if abs(excess[t]) > abs(excess[spans[found - 1, 1]]):
                    spans[found - 1, 1] = t
            k += 1
    peaks = np.empty(found)
    half = int(_SMOOTHING_S * rate / 2 + 0.01)
    for episode in range(found):
        centre = spans[episode, 1]
        peaks[episode] = excess[centre]
        for t in range(max(spans[episode, 0], centre - half), min(spans[episode, 2], centre + half) + 1):
            if (excess[t] - peaks[episode]) * smooth[centre] > 0:
                peaks[episode] = excess[t]
    return spans[:found], peaks, owners


@kernel
def _manoeuvres(smooth: Floats, start: int, stop: int, spans: Ints, found: int) -> int:
    """Add the manoeuvres of one stretch to `spans`, and return how many that now holds."""
    t = start
    while t < stop:
        if abs(smooth[t]) < _EDGE_G:
            t += 1
            continue
        sign, first, peak = 1.0 if smooth[t] > 0 else -1.0, t, t
        while t < stop and sign * smooth[t] >= _EDGE_G:
            if sign * smooth[t] > sign * smooth[peak]:
                peak = t
            t += 1
        if sign * smooth[peak] >= _PEAK_G:
            spans[found, 0], spans[found, 1], spans[found, 2] = first, peak, t - 1
            found += 1
    return found


@kernel
def _likeliest_cause(t: int, smooth: Floats, spans: Ints, first: int, last: int, rate: float) -> int:
    """The strongest manoeuvre within reach of sample `t`, discounted by its distance; -1 for none."""
    best, best_pull = -1, 0.0
    for candidate in range(first, last):
        if spans[candidate, 0] - t > _REACH_S * rate:
            break
        seconds = max(spans[candidate, 0] - t, t - spans[candidate, 2], 0) / rate
        pull = abs(smooth[spans[candidate, 1]]) / (1 + seconds)
        if seconds <= _REACH_S and pull > best_pull:
            best, best_pull = candidate, pull
    return best
