"""The maximal overlap discrete wavelet transform (Percival and Walden's pyramid), for any length.

With V_0 the signal, and h and g the wavelet and scaling filters over sqrt(2):

    W_j[t] = sum_l h[l] V_{j-1}[t - 2^(j-1) l]        V_j[t] = sum_l g[l] V_{j-1}[t - 2^(j-1) l]
"""

import math
from functools import cache

import numpy as np

from ..arrays import Floats, Ints, kernel
from .recipe import Recipe, Wavelet

# Sensors are quantised, so a coefficient can land exactly on a layer's edge, or tie with another
# level's. Rounding to 10 decimals of g keeps the order of additions from deciding either.
_PRECISION = 1e10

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


def modwt(values: Floats, wavelet: Wavelet = "d4", levels: int = 6) -> tuple[Floats, Floats]:
    """The circular transform of (n,) values: coefficients (levels, n) and the smooth (n,)."""
    high, low = filters(wavelet)
    smooth = np.asarray(values, dtype=np.float64)
    details = np.empty((levels, len(smooth)))
    for level in range(levels):
        taps = [np.roll(smooth, tap << level) for tap in range(len(high))]
        details[level] = np.sum([h * tap for h, tap in zip(high, taps, strict=True)], axis=0)
        smooth = np.sum([g * tap for g, tap in zip(low, taps, strict=True)], axis=0)
    return details, smooth


def variance_shares(values: Floats, wavelet: Wavelet = "d4", levels: int = 6) -> Floats:
    """The share of the signal's variance at each level, (levels,). Zeros for a constant signal."""
    if np.ptp(values) == 0:
        return np.zeros(levels)
    details, _ = modwt(values - values.mean(), wavelet, levels)
    return np.asarray(np.mean(details**2, axis=1) / values.var())


@cache
def delays(wavelet: Wavelet, levels: int) -> tuple[int, ...]:
    """By how many samples each level's coefficients trail the signal: its filter's centre of energy."""
    impulse = np.zeros(4 << levels)
    impulse[0] = 1.0
    energy = modwt(impulse, wavelet, levels)[0] ** 2
    centres = (energy * np.arange(len(impulse))).sum(axis=1) / energy.sum(axis=1)
    return tuple(math.floor(round(centre, 6) + 0.5) for centre in centres)


def aggregate(values: Floats, bounds: Ints, recipe: Recipe) -> Floats:
    """One coefficient a sample, (n,): the transform with its levels merged by the recipe's rule.

    The circular boundary takes the values as one ring. The reflecting one mirrors each stretch
    `bounds[i]:bounds[i + 1]` and moves every level back by its delay; without that, the deep levels
    of a stop in the last seconds would fall after the end and go uncounted.
    """
    circular = recipe.boundary == "circular"
    high, low, shifts, weights = _plan(recipe.wavelet, recipe.levels, circular, recipe.level_weights)
    if circular:
        bounds = np.array([0, len(values)])
    merged = np.zeros(len(values))
    _pyramid(values, bounds, circular, high, low, shifts, _RULES[recipe.aggregation], weights, merged)
    return merged


def sources(values: Floats, positions: Ints, recipe: Recipe) -> Ints:
    """The sample that each of these coefficients speaks of: circular ones trail it by their level's delay."""
    if recipe.boundary != "circular":
        return positions
    if recipe.aggregation == "single":
        levels = np.full(len(positions), recipe.levels - 1)
    else:
        levels = (
            np.abs(modwt(values, recipe.wavelet, recipe.levels)[0][:, positions]).round(10).argmax(axis=0)
        )
    return np.asarray((positions - np.array(delays(recipe.wavelet, recipe.levels))[levels]) % len(values))


@cache
def _plan(
    wavelet: Wavelet, levels: int, circular: bool, weights: tuple[float, ...] | None
) -> tuple[Floats, Floats, Ints, Floats]:
    high, low = (np.pad(taps, (0, 4 - len(taps))) for taps in filters(wavelet))
    shifts = np.zeros(levels, dtype=np.int64) if circular else np.array(delays(wavelet, levels))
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
) -> None:
    """Run the pyramid block by block, so that a long trip works in the processor's cache too."""
    levels = len(shifts)
    before = 3 * ((1 << levels) - 1)
    after = shifts[levels - 1]
    block = max(4096, 8 * before)
    smooth = np.empty(before + block + after)
    spare = np.empty(before + block + after)
    detail = np.empty(before + block + after)
    for stretch in range(len(bounds) - 1):
        source = values[bounds[stretch] : bounds[stretch + 1]]
        for start in range(0, len(source), block):
            count = min(block, len(source) - start)
            size = before + count + after
            _extend(source, start - before, circular, smooth[:size])
            out = merged[bounds[stretch] + start :][:count]
            lost = 0
            for level in range(levels):
                size -= 3 << level
                lost += 3 << level
                _filter(smooth, 1 << level, high, low, detail[:size], spare[:size])
                _merge(detail[before - lost + shifts[level] :], rule, weights[level], out)
                smooth, spare = spare, smooth
            for t in range(count):
                out[t] = np.rint(out[t]) / _PRECISION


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
def _merge(detail: Floats, rule: int, weight: float, out: Floats) -> None:
    if rule == _SIGNED_MAX:
        for t in range(len(out)):
            out[t] = detail[t] if abs(detail[t]) > abs(out[t]) else out[t]
    elif rule == _MAX:
        for t in range(len(out)):
            out[t] = max(abs(detail[t]), out[t])
    elif rule == _SUM:
        for t in range(len(out)):
            out[t] += weight * abs(detail[t])
    else:
        for t in range(len(out)):
            out[t] = detail[t]
