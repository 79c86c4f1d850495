"""Take vibration out of the wavelet coefficients, and merge the levels that remain.

A car cannot change its acceleration many times a second, so levels 1 and 2 hold little but vibration. White
noise of variance s^2 gives level j a variance of s^2 / 2^j, so those two say how much noise every other level
holds at each moment. With k the noise multiple, level j's coefficient W becomes

    sign(W) * gain_j * sqrt(max(W^2 - k^2 s^2 / 2^j, 0))

A manoeuvre well above the noise keeps its size, and noise alone becomes zero.
"""

import numpy as np
from numpy.typing import NDArray

from ..arrays import Floats, kernel
from .recipe import Denoising

Levels = NDArray[np.float32]  # (levels, n), from `wavelet.aligned_levels`.

_NOISE_LEVELS = 2
# The median of a squared standard normal variable.
_MEDIAN_SQUARE = 0.4549364
# Neighbouring coefficients say much the same, so medians take every few. A prime cannot keep step with a tone.
_MEDIAN_STRIDE = 7


def denoise(levels: Levels, denoising: Denoising, sample_rate_hz: float) -> Floats:
    """The denoised coefficient of largest magnitude at each sample, with its sign, (n,)."""
    fine = (_typical_variance(levels, 1) + _typical_variance(levels, 2)) / 2
    floor = min(_typical_variance(levels, denoising.floor_level), denoising.max_floor_ratio**2 * fine)
    variance = _local_variance(levels, int(denoising.window_s * sample_rate_hz / 2), floor)
    return _largest_above_noise(levels, variance, denoising.noise_multiple, denoising.level_gain)


def level_variance_shares(levels: Levels, values: Floats) -> Floats:
    """The share of the signal's variance at each level, (levels,)."""
    variance = float(values.var())
    return _mean_squares(levels) / variance if variance > 1e-20 else np.zeros(len(levels))


def _typical_variance(levels: Levels, level: int) -> float:
    """The variance of the white noise that would give this level its median magnitude."""
    magnitudes = np.abs(levels[level - 1, ::_MEDIAN_STRIDE])
    magnitudes.partition(len(magnitudes) // 2)
    return float(magnitudes[len(magnitudes) // 2]) ** 2 * (1 << level) / _MEDIAN_SQUARE


@kernel
def _local_variance(levels: Levels, reach: int, floor: float) -> Floats:
    """s^2 at each sample, from levels 1 and 2 within `reach` samples of it."""
    n = levels.shape[1]
    totals, variance = np.zeros(n + 1), np.empty(n)
    total = 0.0
    for t in range(n):
        total += np.float64(levels[0, t]) ** 2 + 2 * np.float64(levels[1, t]) ** 2
        totals[t + 1] = total
    for t in range(n):
        first, stop = max(t - reach, 0), min(t + reach + 1, n)
        variance[t] = max((totals[stop] - totals[first]) / (stop - first), floor)
    return variance


@kernel
def _largest_above_noise(levels: Levels, variance: Floats, multiple: float, level_gain: float) -> Floats:
    largest = np.zeros(len(variance))  # Squared, with the coefficient's sign.
    squared_gain = 1.0
    for row in range(len(levels) - 1, _NOISE_LEVELS - 1, -1):
        level, noise_share = levels[row], multiple * multiple / (2 << row)
        for t in range(len(largest)):
            value = np.float64(level[t])
            square = squared_gain * (value * value - noise_share * variance[t])
            largest[t] = np.copysign(square, value) if square > abs(largest[t]) else largest[t]
        squared_gain *= level_gain * level_gain
    for t in range(len(largest)):
        largest[t] = np.copysign(np.sqrt(abs(largest[t])), largest[t])
    return largest


@kernel
def _mean_squares(levels: Levels) -> Floats:
    totals = np.zeros(len(levels))
    for t in range(levels.shape[1]):
        for row in range(len(levels)):
            totals[row] += np.float64(levels[row, t]) ** 2
    return totals / levels.shape[1]
