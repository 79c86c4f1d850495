"""Quantiles of a sum of independent Gamma variables, which is what a risk index is."""

import cmath
import math

import numpy as np

from ..arrays import Floats, kernel

LEVEL = 0.9
_NORMAL_QUANTILE = 1.6448536269514722


def credible_interval(shapes: Floats, scales: Floats) -> tuple[float, float]:
    """The 5% and 95% quantiles of sum_m Gamma(shapes[m], scales[m]), with no random draws.

    A saddlepoint approximation serves unless the sum is very skewed, as when a heavy layer with a vague
    prior has no counts. Then the distribution function is inverted from its Laplace transform.
    """
    return _interval(shapes, scales)


def gamma_interval(mean: float, variance: float) -> tuple[float, float]:
    """The 5% and 95% quantiles of the Gamma distribution with this mean and variance."""
    return _interval(np.array([mean**2 / variance]), np.array([variance / mean]))


@kernel
def _interval(shapes: Floats, scales: Floats) -> tuple[float, float]:
    unit = 0.0
    for m in range(len(scales)):
        unit = max(unit, scales[m])
    relative = np.empty(len(scales))
    variance = broad = 0.0
    for m in range(len(scales)):
        relative[m] = scales[m] / unit
        variance += shapes[m] * relative[m] ** 2
        broad += shapes[m] * relative[m] ** 8
    lower = _saddlepoint(shapes, relative, variance, -_NORMAL_QUANTILE)
    upper = _saddlepoint(shapes, relative, variance, _NORMAL_QUANTILE)
    # The saddlepoint needs some mass at the largest scales; with less it can be off by half the width.
    if broad < 0.25:
        floor = _saddlepoint(shapes, relative, variance, -6.0)
        lower = _invert(shapes, relative, floor, (1 - LEVEL) / 2)
        upper = _invert(shapes, relative, floor, (1 + LEVEL) / 2)
    return lower * unit, upper * unit


@kernel
def _saddlepoint(shapes: Floats, scales: Floats, variance: float, target: float) -> float:
    """Bisect on the tilt s until Barndorff-Nielsen's r* = w + log(u / w) / w meets the target."""
    near, far = 0.0, math.copysign(min(30.0, 30.0 / math.sqrt(variance)), target)
    quantile = 0.0
    for _ in range(24):
        middle = (near + far) / 2
        tilt = -math.expm1(-middle)
        cumulant = quantile = curvature = 0.0
        for m in range(len(shapes)):
            rest = 1 - scales[m] * tilt
            cumulant -= shapes[m] * math.log1p(-scales[m] * tilt)
            quantile += shapes[m] * scales[m] / rest
            curvature += shapes[m] * (scales[m] / rest) ** 2
        w = math.copysign(math.sqrt(max(2 * (tilt * quantile - cumulant), 1e-300)), tilt)
        if (w + math.log(tilt * math.sqrt(curvature) / w) / w) / target < 1:
            near = middle
        else:
            far = middle
    return quantile


@kernel
def _invert(shapes: Floats, scales: Floats, floor: float, probability: float) -> float:
    """Bisect on the log of the excess over `floor`, a value that the sum all but never falls below."""
    mean = -floor
    for m in range(len(shapes)):
        mean += shapes[m] * scales[m]
    # By Markov's inequality the excess is at most its mean / (1 - probability).
    high = math.log(mean / (1 - probability))
    # Come down from there in small steps: far below the quantile the inversion is unstable.
    for _ in range(16):
        if _distribution(shapes, scales, floor, math.exp(high - 1)) < probability:
            break
        high -= 1
    low = high - 1
    for _ in range(8):
        middle = (low + high) / 2
        if _distribution(shapes, scales, floor, math.exp(middle)) < probability:
            low = middle
        else:
            high = middle
    return floor + math.exp((low + high) / 2)


@kernel
def _distribution(shapes: Floats, scales: Floats, floor: float, x: float) -> float:
    """P(sum <= floor + x) by Abate and Whitt's Euler summation of the Bromwich integral."""
    damping, plain, averaged = 10.0, 8, 6
    partial = result = 0.0
    binomial = 0.5**averaged
    for k in range(plain + averaged + 1):
        s = complex(damping, 2 * math.pi * k) / (2 * x)
        exponent = floor * s
        for m in range(len(shapes)):
            exponent -= shapes[m] * cmath.log(1 + scales[m] * s)
        partial += (cmath.exp(exponent) / s).real * (0.5 if k == 0 else -1.0 if k % 2 else 1.0)
        if k >= plain:
            result += binomial * partial
            binomial *= (plain + averaged - k) / (k - plain + 1)
    return math.exp(damping / 2) / x * result
