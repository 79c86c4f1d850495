"""Which way is forward, told by comparing three axes with the change in speed."""

import math

import numpy as np

from ..arrays import Floats, kernel
from ..errors import SignalError
from .medians import median
from .quality import Flag
from .regression import (
    CLEAR_EVIDENCE,
    FAINT_EVIDENCE,
    WINDOW_S,
    Fit,
    SecondMeans,
    best_fit,
    moments_by_lag,
    speed_changes,
)
from .speed import Speed
from .track import cover

_KNOCK_G = 1.5
_PITCHED_G, _ROLLED_G, _UPSET_G = 0.25, 0.3, 0.6
# Another direction wins when it is over 5 degrees away and fits better by this F statistic.
_SAME_DIRECTION_COSINE, _CLEARLY_BETTER = 0.9962, 15.0
_ONE_SIDED_G = 0.2


def forward_axis(axes: Floats, times: Floats, speed: Speed | None) -> tuple[Floats, list[Flag]]:
    """Longitudinal acceleration (n,), without gravity, from (3, n) samples in g in the device's frame.

    Raises SignalError when gravity shows the unit to be wrong, or no direction follows the speed.
    """
    missing = np.isnan(axes[0]) | np.isnan(axes[1]) | np.isnan(axes[2])
    if speed is None or missing.all():
        raise _unknown("there is no usable speed")
    complete, clock = (
        (np.ascontiguousarray(axes[:, ~missing]), times[~missing]) if missing.any() else (axes, times)
    )
    rest = np.array([median(axis) for axis in complete])
    gravity = math.sqrt(float((rest**2).sum()))
    if gravity > 3:
        detail = f"Gravity reads as {gravity:.1f} g. If the samples are m/s2, set unit to m/s2."
        raise SignalError(detail, code="implausible-unit", pointer="/unit")
    seconds = SecondMeans.of(complete, clock, rest, _KNOCK_G)
    starts, means = seconds.windows()
    if gravity > 0.5:
        means = means - np.outer(rest, _along(rest, means)) / gravity**2
    fit = _fit_direction(means, speed_changes(starts, speed))
    if fit is None or fit.evidence < FAINT_EVIDENCE:
        raise _unknown(
            "the acceleration does not follow the changes in GPS speed, or there are too few of them"
        )
    direction = fit.slopes / fit.gain
    words = ", ".join(f"{axis} {part:+.2f}" for axis, part in zip("xyz", direction, strict=True))
    if fit.evidence < CLEAR_EVIDENCE:
        detail = f"Forward may be ({words}), but GPS speed gives too little to go on. Check the mount."
        flags = [Flag(code="forward_axis", status="suspect", detail=detail)]
    else:
        flags = [Flag(code="forward_axis", status="ok", detail=f"GPS speed shows forward to be ({words}).")]
    if gravity > 0.5:
        flags += _check_mount(seconds.means, rest, direction)
    return _project(axes, rest, direction), flags


def _unknown(cause: str) -> SignalError:
    return SignalError(
        f"The forward axis cannot be told: {cause}. Check that gps.timestamps_s is on the signal's clock, "
        "or send the longitudinal axis as acceleration (for a file, name it with column).",
        code="forward-axis-unknown",
        pointer="/acceleration_xyz",
    )


def _fit_direction(means: Floats, changes: Floats) -> Fit | None:
    """The best of three regressions. Each is noisier than the one before, so it must earn its place."""
    moments = moments_by_lag(means, changes)
    fit = best_fit([lag.fit_each_axis() for lag in moments])
    fit = _better(fit, best_fit([lag.fit_jointly() for lag in moments]))
    # Handling, or a speed that drops out, moves one sensor and not the other.
    felt, shown = np.sqrt((means**2).sum(axis=0)), np.abs(changes)
    one_sided = np.maximum(felt, shown) > np.maximum(_ONE_SIDED_G, 3 * np.minimum(felt, shown))
    if one_sided.any():
        calm = changes.copy()
        for change, windows in zip(calm, map(np.flatnonzero, one_sided), strict=True):
            change[cover(windows - WINDOW_S, windows + WINDOW_S + 1, len(change))] = np.nan
        fit = _better(fit, best_fit([lag.fit_jointly() for lag in moments_by_lag(means, calm)]))
    return fit


def _better(fit: Fit | None, rival: Fit | None) -> Fit | None:
    if fit is None or rival is None:
        return fit or rival
    cosine = float((fit.slopes * rival.slopes).sum()) / (fit.gain * rival.gain)
    if cosine > _SAME_DIRECTION_COSINE and fit.evidence >= CLEAR_EVIDENCE:
        return fit
    explained = rival.correlation**2 - fit.correlation**2
    unexplained = 1 - rival.correlation**2
    return rival if explained * rival.windows / WINDOW_S > _CLEARLY_BETTER * unexplained else fit


def _along(direction: Floats, axes: Floats) -> Floats:
    # Not a matrix product: BLAS adds in an order that depends on the processor.
    return np.asarray((direction[:, None] * axes).sum(axis=0))


@kernel
def _project(axes: Floats, rest: Floats, direction: Floats) -> Floats:
    """`_along(direction, axes - rest)`, in one pass over the samples."""
    along = np.zeros(axes.shape[1])
    for axis in range(3):
        samples, level, part = axes[axis], rest[axis], direction[axis]
        for at in range(len(along)):
            along[at] += part * (samples[at] - level)
    return along


def _check_mount(means: Floats, rest: Floats, forward: Floats) -> list[Flag]:
    """Flag a device that was turned for some twentieth of the trip, or half a minute of a short one."""
    sizes = np.sqrt((means**2).sum(axis=0))
    if sizes.max() <= _PITCHED_G:
        return []
    count = means.shape[1]
    parts = min(20, max(1, count // 30))
    width = count // parts
    seconds = (np.arange(parts) * count // parts)[:, None] + np.arange(width)
    by_second = np.array([sizes, _along(forward, means), -_along(rest, means)])
    lean, pitch, lost = np.sort(by_second[:, seconds], axis=2)[:, :, width // 2]
    # A turned device loses half its lean squared along gravity. A bend or a long braking adds a force
    # across gravity, and takes nothing from it. The limit is midway.
    turned = lost > lean**2 / 4
    if (turned & ((lean > _UPSET_G) | (np.abs(pitch) > _PITCHED_G))).any():
        detail = "The device was moved during the trip, so no one axis is forward. Fix its mount."
        return [Flag(code="device_moved", status="suspect", detail=detail)]
    if (turned & (lean > _ROLLED_G)).any():
        detail = "The device rolled in its mount, which leaves the forward axis as it was. Tighten the mount."
        return [Flag(code="device_moved", status="warning", detail=detail)]
    return []
