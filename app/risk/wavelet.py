"""The maximal overlap discrete wavelet transform (Percival and Walden's pyramid), for any length.

With V_0 the signal, and h and g the wavelet and scaling filters over sqrt(2):

    W_j[t] = sum_l h[l] V_{j-1}[t - 2^(j-1) l]        V_j[t] = sum_l g[l] V_{j-1}[t - 2^(j-1) l]
"""

import math
from functools import cache

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..arrays import Floats, Ints, kernel
from ..errors import SignalError
from .recipe import Recipe, Wavelet

# Sensors are quantised, so a coefficient can land exactly on a layer's edge, or tie with another
# level's. Rounding to 10 decimals of g keeps the order of additions from deciding either.
_PRECISION = 1e10
_MAX_LEVELS = 64

_ROOT3 = math.sqrt(3)
_FILTERS: dict[Wavelet, Floats] = {
    "d4": np.array([1 - _ROOT3, -3 + _ROOT3, 3 + _ROOT3, -1 - _ROOT3]) / 8,
    "haar": np.array([0.5, -0.5]),
}
_SIGNED_MAX, _MAX, _SUM, _LAST = range(4)
_RULES = {"signed_max": _SIGNED_MAX, "max": _MAX, "mean": _SUM, "weighted": _SUM, "single": _LAST}


def filters(wavelet: Wavelet) -> tuple[Floats, Floats]:
    """The wavelet and scaling filters, already divided by sqrt(2)."""
    high = _FILTERS[wavelet]
    return high, high[::-1] * (-1.0) ** np.arange(1, len(high) + 1)


def modwt(values: ArrayLike, wavelet: Wavelet = "d4", levels: int = 6) -> tuple[Floats, Floats]:
    """Split a signal into its changes at each time scale, with the circular MODWT.

    Args:
        values: The signal, shape (n,), of any length.
        wavelet: "d4" (Daubechies, four taps) or "haar".
        levels: The depth. Level j holds the changes over 2^(j-1) samples.

    Returns:
        The wavelet coefficients, shape (levels, n), and the smooth that remains, shape (n,).

    Raises:
        SignalError: The values are not a flat list of finite numbers, or an option is unknown.

    Example:
        >>> details, smooth = modwt([0.0, 0.0, 1.0, 1.0], "haar", levels=1)
        >>> details.tolist(), smooth.tolist()
        ([[-0.5, 0.0, 0.5, 0.0]], [0.5, 0.0, 0.5, 1.0])
    """
    smooth = _checked(values, wavelet, levels)
    high, low = filters(wavelet)
    details = np.empty((levels, len(smooth)))
    for level in range(levels):
        taps = [np.roll(smooth, (tap << level) % len(smooth)) for tap in range(len(high))]
        details[level] = np.sum([h * tap for h, tap in zip(high, taps, strict=True)], axis=0)
        smooth = np.sum([g * tap for g, tap in zip(low, taps, strict=True)], axis=0)
    return details, smooth


def variance_shares(values: ArrayLike, wavelet: Wavelet = "d4", levels: int = 6) -> Floats:
    """Find how much of a signal's variance lies at each level of the MODWT.

    Args:
        values: The signal, shape (n,).
        wavelet: "d4" or "haar".
        levels: The depth.

    Returns:
        One share a level, from the finest, shape (levels,). All are zero for a constant signal.

    Raises:
        SignalError: As for `modwt`.

    Example:
        >>> variance_shares([1, -1, 1, -1], "haar", levels=2).tolist()
        [1.0, 0.0]
    """
    series = _checked(values, wavelet, levels)
    if np.ptp(series) == 0:
        return np.zeros(levels)
    details, _ = modwt(series - series.mean(), wavelet, levels)
    return np.asarray(np.mean(details**2, axis=1) / series.var())


def _checked(values: ArrayLike, wavelet: object, levels: object) -> Floats:
    if not isinstance(wavelet, str) or wavelet not in _FILTERS:
        raise SignalError(f'The wavelet {wavelet!r} is unknown. Use "d4" (db2 in PyWavelets) or "haar".')
    if not isinstance(levels, int | np.integer) or not 1 <= levels <= _MAX_LEVELS:
        raise SignalError(f"levels is {levels!r}. Set it to a whole number from 1 to {_MAX_LEVELS}.")
    try:
        series = np.asarray(values, dtype=np.float64)
    except (TypeError, ValueError, OverflowError):
        raise SignalError("values must hold numbers only. For a Signal, pass its samples.") from None
    if series.ndim != 1 or len(series) == 0:
        raise SignalError(f"values has the shape {series.shape}. Pass one flat list of samples.")
    if not np.isfinite(series).all():
        raise SignalError("values holds NaN or infinity. Fill in or remove the missing samples.")
    return series


@cache
def delays(wavelet: Wavelet, levels: int) -> tuple[int, ...]:
    """By how many samples each level's coefficients trail the signal: its filter's centre of energy."""
    impulse = np.zeros(4 << levels)
    impulse[0] = 1.0
    energy = modwt(impulse, wavelet, levels)[0] ** 2
    centres = (energy * np.arange(len(impulse))).sum(axis=1) / energy.sum(axis=1)
    return tuple(math.floor(round(centre, 6) + 0.5) for centre in centres)


def aggregate(values: Floats, bounds: Ints, recipe: Recipe) -> tuple[Floats, Ints]:
    """One coefficient a sample, (n,), by the recipe's rule, and the sample that each speaks of, (n,).

    The circular boundary takes all values as one ring. The reflecting one mirrors each stretch
    `bounds[i]:bounds[i + 1]`, so no filter joins two ends. A level trails the signal, so the coefficients of
    a stretch's last seconds fall past its end. They take the places at its start, which would otherwise
    speak only of the mirror image: every sample is then heard once at every level, and a stop in the last
    second counts.
    """
    circular = recipe.boundary == "circular"
    high, low, shifts, weights = _plan(recipe.wavelet, recipe.levels, recipe.level_weights)
    if circular:
        bounds = np.array([0, len(values)])
    merged, sources = np.zeros(len(values)), np.arange(len(values))
    _pyramid(
        values, bounds, circular, high, low, shifts, _RULES[recipe.aggregation], weights, merged, sources
    )
    return merged, sources


def aligned_levels(values: Floats, bounds: Ints, recipe: Recipe) -> NDArray[np.float32]:
    """Every level's coefficients (levels, n), each moved back by its delay to the sample that it describes.

    Each stretch is mirrored at its ends. Single precision halves the memory of a long trip.
    """
    high, low, shifts, _ = _plan(recipe.wavelet, recipe.levels, None)
    levels = np.empty((recipe.levels, len(values)), dtype=np.float32)
    _aligned_pyramid(values, bounds, high, low, shifts, levels)
    return levels


@cache
def _plan(
    wavelet: Wavelet, levels: int, weights: tuple[float, ...] | None
) -> tuple[Floats, Floats, Ints, Floats]:
    high, low = (np.pad(taps, (0, 4 - len(taps))) for taps in filters(wavelet))
    shifts = np.array(delays(wavelet, levels))
    return high, low, shifts, np.full(levels, 1 / levels) if weights is None else np.array(weights)


@kernel
def _pyramid(
    values: Floats,
    bounds: Ints,
    circular: bool,
    high: Floats,
    low: Floats,
    shifts: Ints,
    rule: int,
    weights: Floats,
    merged: Floats,
    sources: Ints,
) -> None:
    """Run the pyramid block by block, so that a long trip works in the processor's cache too."""
    levels = len(shifts)
    before, after = 3 * ((1 << levels) - 1), shifts[levels - 1]
    block = max(2048, 8 * before)
    smooth = np.empty(before + block + after)
    spare = np.empty(before + block + after)
    detail = np.empty(before + block + after)
    for stretch in range(len(bounds) - 1):
        first, n = bounds[stretch], bounds[stretch + 1] - bounds[stretch]
        for start in range(0, n, block):
            count = min(block, n - start)
            size, lost = before + count + after, 0
            _extend(values[first : first + n], start - before, circular, smooth[:size])
            for level in range(levels):
                size, lost = size - (3 << level), lost + (3 << level)
                _filter(smooth, 1 << level, high, low, detail[:size], spare[:size])
                smooth, spare = spare, smooth
                done = 0
                while done < count and (rule != _LAST or level == levels - 1):
                    place = (start + done + shifts[level]) % n
                    span = slice(first + place, first + place + min(count - done, n - place))
                    heard = detail[before - lost + shifts[level] + done :]
                    _merge(heard, first + start + done, rule, weights[level], merged[span], sources[span])
                    done += span.stop - span.start
    for t in range(len(merged)):
        merged[t] = np.rint(merged[t]) / _PRECISION


@kernel
def _aligned_pyramid(
    values: Floats, bounds: Ints, high: Floats, low: Floats, shifts: Ints, out: NDArray[np.float32]
) -> None:
    before, after = 3 * ((1 << len(shifts)) - 1), shifts[-1]
    block = max(2048, 8 * before)
    buffers = np.empty((3, before + block + after))
    smooth, spare, detail = buffers[0], buffers[1], buffers[2]
    for stretch in range(len(bounds) - 1):
        first, stop = bounds[stretch], bounds[stretch + 1]
        for start in range(first, stop, block):
            count = min(block, stop - start)
            size = before + count + after
            _extend(values[first:stop], start - first - before, False, smooth[:size])
            for level in range(len(shifts)):
                size -= 3 << level
                _filter(smooth, 1 << level, high, low, detail[:size], spare[:size])
                smooth, spare = spare, smooth
                aligned, target = detail[size - after - count + shifts[level] :], out[level, start:]
                for t in range(count):
                    target[t] = aligned[t] * (1 / _PRECISION)


@kernel
def _extend(source: Floats, first: int, circular: bool, out: Floats) -> None:
    """Copy `source[first:]` into `out`, wrapping or mirroring where that leaves the source."""
    n = len(source)
    head, tail = max(0, -first), min(len(out), n - first)
    inside, target = source[first + head :], out[head:tail]
    for t in range(len(target)):
        target[t] = inside[t]
    for k in range(head + len(out) - tail):
        t = k if k < head else tail + k - head
        at = (first + t) % (n if circular else 2 * n)
        out[t] = source[at if at < n else 2 * n - 1 - at]


@kernel
def _filter(source: Floats, step: int, high: Floats, low: Floats, detail: Floats, smooth: Floats) -> None:
    a, b, c, d = source[3 * step :], source[2 * step :], source[step:], source
    h0, h1, h2, h3 = high[0], high[1], high[2], high[3]
    g0, g1, g2, g3 = low[0], low[1], low[2], low[3]
    for t in range(len(detail)):
        detail[t] = np.rint((h0 * a[t] + h1 * b[t] + h2 * c[t] + h3 * d[t]) * _PRECISION)
    for t in range(len(smooth)):
        smooth[t] = g0 * a[t] + g1 * b[t] + g2 * c[t] + g3 * d[t]


@kernel
def _merge(detail: Floats, first_source: int, rule: int, weight: float, out: Floats, sources: Ints) -> None:
    if rule == _SUM:
        for t in range(len(out)):
            part = weight * abs(detail[t])
            # A sum has no one source, so the last level to add much stands for it.
            sources[t] = first_source + t if 2 * part > out[t] else sources[t]
            out[t] += part
        return
    for t in range(len(out)):
        value = abs(detail[t]) if rule == _MAX else detail[t]
        # Of two as large the higher wins, so that the order in which levels arrive cannot matter.
        wins = (abs(value) > abs(out[t])) | ((abs(value) == abs(out[t])) & (value > out[t]))
        sources[t] = first_source + t if wins else sources[t]
        out[t] = value if wins else out[t]
