"""Take vibration out of the wavelet coefficients, and merge the levels that remain.

A car cannot change its acceleration many times a second, so levels 1 and 2 hold little but vibration. White
noise of variance s^2 gives level j a variance of s^2 / 2^j, so those two say how much noise every other level
holds at each moment. Real vibration is not white, so that figure is corrected by each level's median over the
trip: scaled down where the median is lower, and raised to it where it is higher. With s_j^2 the result and k_j
the level's noise multiple, a coefficient W becomes

    sign(W) * gain_j * sqrt(max(W^2 - k_j^2 s_j^2 / 2^j, 0))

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
# Neighbouring coefficients say much the same, so summaries take every few. A prime cannot keep step with a tone.
_STRIDE = 7


def denoise(levels: Levels, denoising: Denoising, sample_rate_hz: float) -> Floats:
    """The denoised coefficient of largest magnitude at each sample, with its sign, (n,)."""
    slow = denoising.slow_noise_level
    typical = [_typical_variance(levels, level) for level in range(1, slow + 1)]
    fine = (typical[0] + typical[1]) / 2
    local, totals = np.empty(levels.shape[1]), np.empty(levels.shape[1] + 1)
    _local_variance(levels, int(denoising.window_s * sample_rate_hz / 2), totals, local)
    largest, gain = np.zeros(levels.shape[1]), 1.0
    for level in range(len(levels), _NOISE_LEVELS, -1):
        own = typical[min(level, slow) - 1]
        scale = own / fine if own < fine else 1.0
        floor = min(own, denoising.max_slow_noise_ratio**2 * fine)
        multiple = denoising.noise_multiples[: level - _NOISE_LEVELS][-1]
        share = multiple * multiple / (1 << level)
        _keep_largest(levels[level - 1], local, share * scale, share * floor, gain, largest)
        gain *= denoising.level_gain
    return _signed_roots(largest)


@kernel
def level_variance_shares(levels: Levels, values: Floats) -> Floats:
    """The share of the signal's variance at each level, (levels,), estimated from every few samples."""
    shares, total, squares, count = np.zeros(len(levels)), 0.0, 0.0, 0
    for t in range(0, len(values), _STRIDE):
        offset = values[t] - values[0]
        total, squares, count = total + offset, squares + offset * offset, count + 1
    spread = squares - total * total / count
    for row in range(len(levels) if spread > 1e-20 else 0):
        energy = 0.0
        for t in range(0, len(values), _STRIDE):
            energy += np.float64(levels[row, t]) ** 2
        shares[row] = energy / spread
    return shares


def _typical_variance(levels: Levels, level: int) -> float:
    """The variance of the white noise that would give this level its median magnitude."""
    magnitudes = np.abs(levels[level - 1, ::_STRIDE])
    magnitudes.partition(len(magnitudes) // 2)
    return float(magnitudes[len(magnitudes) // 2]) ** 2 * (1 << level) / _MEDIAN_SQUARE


@kernel
def _local_variance(levels: Levels, reach: int, totals: Floats, variance: Floats) -> None:
    """Fill `variance` with s^2, from levels 1 and 2 within `reach` of each sample. `totals` is working room."""
    n = levels.shape[1]
    totals[0] = total = 0.0
    for t in range(n):
        total += np.float64(levels[0, t]) ** 2 + 2 * np.float64(levels[1, t]) ** 2
        totals[t + 1] = total
    whole_windows, inverse = variance[reach : max(n - reach, 0)], 1 / (2 * reach + 1)
    ends = totals[2 * reach + 1 :]
    for t in range(len(whole_windows)):
        whole_windows[t] = (ends[t] - totals[t]) * inverse
    for edge in range(min(reach, n)):
        for t in (edge, n - 1 - edge):
            first, stop = max(t - reach, 0), min(t + reach + 1, n)
            variance[t] = (totals[stop] - totals[first]) / (stop - first)


@kernel
def _keep_largest(
    level: NDArray[np.float32], local: Floats, scale: float, floor: float, gain: float, largest: Floats
) -> None:
    """Update `largest`, which holds each denoised coefficient squared, with its sign."""
    for t in range(len(largest)):
        value = np.float64(level[t])
        square = gain * gain * (value * value - max(scale * local[t], floor))
        largest[t] = np.copysign(square, value) if square > abs(largest[t]) else largest[t]


@kernel
def _signed_roots(squares: Floats) -> Floats:
    for t in range(len(squares)):
        squares[t] = np.copysign(np.sqrt(abs(squares[t])), squares[t])
    return squares
