"""Quantiles of a sum of independent Gamma variables, which is what a risk index is."""

import cmath
import math

import numpy as np

from ..arrays import Floats, kernel

LEVEL = 0.9
_NORMAL_QUANTILE = 1.6448536269514722
# A Gamma with a smaller shape is all but always zero, and moves no probability by more than about 0.001.
_NEGLIGIBLE_SHAPE = 2e-4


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


@kernel
def steep_interval(shapes: Floats, scales: Floats) -> tuple[float, float]:
    """`credible_interval` for steep weights, where the sum is always very skewed, in a fraction of the time.

    Models of the first release keep the other, so that their scores keep every bit.
    """
    kept = np.flatnonzero(shapes > _NEGLIGIBLE_SHAPE * min(1.0, shapes.max()))
    shapes, scales = shapes[kept], scales[kept]
    floor = mean = 0.0
    for top in range(len(shapes)):
        mean += shapes[top] * scales[top]
        # The layers up to some scale all but never fall six standard deviations below their mean.
        part_mean = part_variance = 0.0
        for m in range(len(shapes)):
            if scales[m] <= scales[top]:
                part_mean += shapes[m] * scales[m]
                part_variance += shapes[m] * scales[m] ** 2
        floor = max(floor, part_mean - 6 * math.sqrt(part_variance))
    upper = _solve(shapes, scales, floor, (1 + LEVEL) / 2, 1.5 * (mean - floor))
    lower = _solve(shapes, scales, floor, (1 - LEVEL) / 2, min(0.6 * (mean - floor), upper))
    return floor + lower, floor + upper


@kernel
def _solve(shapes: Floats, scales: Floats, floor: float, probability: float, excess: float) -> float:
    """A quantile's excess over `floor`: Newton's method on the log-odds against the log of the excess."""
    target, low, high = math.log(probability / (1 - probability)), -math.inf, math.inf
    at = math.log(excess)
    for _ in range(40):
        below, density = _distribution_and_density(shapes, scales, floor, math.exp(at))
        low, high = (at, high) if below < probability else (low, at)
        step = 0.3 if below < probability else -0.3
        if 1e-3 < below < 1 - 1e-3 and density > 0:
            step = (target - math.log(below / (1 - below))) * below * (1 - below) / (density * math.exp(at))
        # Far below the quantile the inversion is unstable, so come down in small steps.
        step = min(max(step, -1.0), 1.0)
        at = at + step if low < at + step < high else (low + high) / 2
        if abs(step) < 0.02 or high - low < 0.002:
            break
    return math.exp(at)


@kernel
def _distribution_and_density(shapes: Floats, scales: Floats, floor: float, x: float) -> tuple[float, float]:
    """`_distribution` and its derivative, with real logarithms, which are quicker."""
    damping, plain, averaged = 10.0, 6, 6
    below = density = 0.0
    weight, binomial = 1.0, 0.5**averaged
    for k in range(plain + averaged + 1):
        s = complex(damping, 2 * math.pi * k) / (2 * x)
        size, angle = floor * s.real, floor * s.imag
        for m in range(len(shapes)):
            real, imaginary = 1 + scales[m] * s.real, scales[m] * s.imag
            size -= shapes[m] * math.log(real * real + imaginary * imaginary) / 2
            angle -= shapes[m] * math.atan(imaginary / real)
        term = cmath.rect(weight * math.exp(size) * (0.5 if k == 0 else -1.0 if k % 2 else 1.0), angle)
        below += (term / s).real
        density += term.real
        if k >= plain:
            weight -= binomial
            binomial *= (plain + averaged - k) / (k - plain + 1)
    return math.exp(damping / 2) / x * below, math.exp(damping / 2) / x * density
