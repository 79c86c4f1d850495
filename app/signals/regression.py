"""Compare means of the acceleration with the change in speed over the same seconds."""

import math
import operator
from dataclasses import dataclass
from typing import Self

import numpy as np

from ..arrays import Bools, Floats, kernel
from .speed import Speed

WINDOW_S = 3
GPS_LAGS_S = (0.0, 0.75, 1.5, 2.25, 3.0)
# Limits for `Fit.evidence`. Another trip's GPS reaches about 4 by chance.
CLEAR_EVIDENCE, FAINT_EVIDENCE = 5.0, 4.0
_MIN_WINDOWS = 20
_TREND_WINDOWS = 11
# Keeps the joint regression off an axis that holds nothing but noise.
_RIDGE_G = 0.005


@dataclass(frozen=True, eq=False)
class SecondMeans:
    """The mean of each axis over each second that has samples."""

    starts: Floats  # (s,), on the upload's clock.
    means: Floats  # (axes, s), in g from rest.

    @classmethod
    def of(cls, axes: Floats, times: Floats, rest: Floats, limit_g: float = np.inf) -> Self:
        """From samples (axes, n), each first brought within `limit_g` of its axis's rest."""
        origin = float(times.min())
        seconds, sums, counts = _sum_runs(axes, times, origin, rest, limit_g)
        if (seconds[1:] <= seconds[:-1]).any():
            seconds, which = np.unique(seconds, return_inverse=True)
            sums = np.array([np.bincount(which, weights=axis) for axis in sums])
            counts = np.bincount(which, weights=counts).astype(np.float64)
        return cls(origin + seconds, sums / counts)

    def windows(self) -> tuple[Floats, Floats]:
        """The start (w,) and means (axes, w) of each 3 s window without a gap, one a second."""
        whole = np.abs(self.starts[2:] - self.starts[:-2] - 2) < 0.5
        means = (self.means[:, :-2] + self.means[:, 1:-1] + self.means[:, 2:]) / WINDOW_S
        return self.starts[:-2][whole], np.ascontiguousarray(means[:, whole])


@dataclass(frozen=True, eq=False)
class Fit:
    """A direction in which the acceleration follows the change in speed."""

    slopes: Floats  # Along that direction. Its length is the acceleration over the change in speed.
    correlation: float  # Along that direction, so never negative.
    windows: int

    @property
    def gain(self) -> float:
        return math.sqrt(float((self.slopes**2).sum()))

    @property
    def evidence(self) -> float:
        """Fisher's z of the correlation, over windows that do not overlap."""
        return math.atanh(min(self.correlation, 0.999)) * math.sqrt(self.windows / WINDOW_S - 3)


@dataclass(frozen=True, eq=False)
class Moments:
    """Sums of products of the detrended windows, at one GPS lag."""

    axes: Floats  # Of each axis with each.
    cross: Floats  # Of each axis with the change in speed.
    change: float  # Of the change in speed with itself.
    windows: int

    def fit_each_axis(self) -> Fit | None:
        """Regress each axis on the change in speed. Whatever goes with that change pulls the result."""
        return self._fit_along(self.cross.tolist())

    def fit_jointly(self) -> Fit | None:
        """Regress the change in speed on three axes together, which cornering cannot pull."""
        (a, b, c), (_, d, e), (_, _, f) = self.axes.tolist()
        a, d, f = (square + _RIDGE_G**2 * self.windows for square in (a, d, f))
        # The inverse, but for its scale. Not np.linalg, whose last bits depend on the processor.
        adjugate = [
            [d * f - e * e, c * e - b * f, b * e - c * d],
            [c * e - b * f, a * f - c * c, b * c - a * e],
            [b * e - c * d, b * c - a * e, a * d - b * b],
        ]
        return self._fit_along([_dot(row, self.cross.tolist()) for row in adjugate])

    def _fit_along(self, weights: list[float]) -> Fit | None:
        length = math.sqrt(_dot(weights, weights))
        if length == 0:
            return None
        direction = [weight / length for weight in weights]
        spread = _dot(direction, [_dot(row, direction) for row in self.axes.tolist()])
        if spread < 1e-20:
            return None
        shared = _dot(direction, self.cross.tolist())
        slopes = np.array(direction) * (shared / self.change)
        return Fit(slopes, shared / math.sqrt(spread * self.change), self.windows)


def _dot(left: list[float], right: list[float]) -> float:
    return math.fsum(map(operator.mul, left, right))


def speed_changes(starts: Floats, speed: Speed) -> Floats:
    """The change in speed in g (lags, w) over the windows, at each GPS lag. NaN where it is not known."""
    lagged = (starts + np.array(GPS_LAGS_S)[:, None]).ravel()
    return speed.change_g(lagged, WINDOW_S).reshape(len(GPS_LAGS_S), -1)


def moments_by_lag(means: Floats, changes: Floats) -> list[Moments]:
    """The moments at each lag that has enough windows, and a speed that changes."""
    found = []
    for change in changes:
        known = ~np.isnan(change)
        if (windows := int(np.count_nonzero(known))) >= _MIN_WINDOWS:
            sums = _product_sums(means, change, known)
            if sums[-1, -1] >= 1e-6 * windows:
                found.append(Moments(sums[:-1, :-1], sums[-1, :-1], float(sums[-1, -1]), windows))
    return found


def best_fit(fits: list[Fit | None]) -> Fit | None:
    return max(filter(None, fits), key=lambda fit: fit.correlation, default=None)


@kernel
def detrended(series: Floats) -> Floats:
    """Less the mean of the ten seconds around: a hill or a long bend tilts the sensor at a steady speed."""
    count, half = len(series), _TREND_WINDOWS // 2
    sums, out = np.zeros(count + 1), np.empty(count)
    for at in range(count):
        sums[at + 1] = sums[at] + series[at]
    for at in range(count):
        first, stop = max(at - half, 0), min(at + half + 1, count)
        out[at] = series[at] - (sums[stop] - sums[first]) / (stop - first)
    return out


@kernel
def _product_sums(means: Floats, change: Floats, known: Bools) -> Floats:
    """The sums of products of the axes and, last, the change in speed, each detrended."""
    size = len(means) + 1
    rows = [detrended(means[row][known] if row < size - 1 else change[known]) for row in range(size)]
    sums = np.empty((size, size))
    for row in range(size):
        for column in range(row + 1):
            total, left, right = 0.0, rows[row], rows[column]
            for at in range(len(left)):
                total += left[at] * right[at]
            sums[row, column] = sums[column, row] = total
    return sums


@kernel
def _sum_runs(
    axes: Floats, times: Floats, origin: float, rest: Floats, limit_g: float
) -> tuple[Floats, Floats, Floats]:
    """For each run of samples within one second: that second, each axis's sum, and the count."""
    bounds, seconds = np.empty(len(times) + 1, dtype=np.int64), np.empty(len(times))
    found = 0
    for at in range(len(times)):
        second = np.floor(times[at] - origin + 1e-4)
        if found == 0 or second != seconds[found - 1]:
            bounds[found], seconds[found] = at, second
            found += 1
    bounds[found] = len(times)
    sums = np.empty((len(axes), found))
    for axis in range(len(axes)):
        for run in range(found):
            total, part = 0.0, axes[axis, bounds[run] : bounds[run + 1]]
            for at in range(len(part)):
                total += min(max(part[at] - rest[axis], -limit_g), limit_g)
            sums[axis, run] = total
    return seconds[:found].copy(), sums, (bounds[1 : found + 1] - bounds[:found]).astype(np.float64)
