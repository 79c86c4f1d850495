"""A trip's signal as the device sent it."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Floats
from ..errors import SignalError

Unit = Literal["g", "m/s2"]

STANDARD_GRAVITY = 9.80665
MAX_SAMPLES = 2_000_000
# Far beyond any sensor or clock, yet small enough that squares and sums of them cannot overflow.
MAX_MAGNITUDE = 1e15


@dataclass(frozen=True, eq=False, init=False)
class Gps:
    """GPS fixes on the signal's clock, at their own rate. NaN is a missing value."""

    timestamps_s: Floats
    speed_mps: Floats
    latitude: Floats | None
    longitude: Floats | None

    def __init__(
        self,
        timestamps_s: ArrayLike,
        speed_mps: ArrayLike,
        latitude: ArrayLike | None = None,
        longitude: ArrayLike | None = None,
    ) -> None:
        if (latitude is None) != (longitude is None):
            raise SignalError("Send both latitude and longitude, or neither.", pointer="/gps")
        clock = _series(timestamps_s, "gps/timestamps_s", complete=True)
        object.__setattr__(self, "timestamps_s", clock)
        for name, values, limit in (
            ("speed_mps", speed_mps, MAX_MAGNITUDE),
            ("latitude", latitude, 90.0),
            ("longitude", longitude, 180.0),
        ):
            series = None if values is None else _series(values, f"gps/{name}", limit=limit)
            if series is not None:
                _match_lengths(f"gps/{name}", len(series), "gps/timestamps_s", len(clock))
            object.__setattr__(self, name, series)


@dataclass(frozen=True, eq=False, init=False)
class Signal:
    """Wrap a trip's samples to score them: `Signal(samples, unit="g", sample_rate_hz=10)`.

    Give `acceleration` (longitudinal, positive forward) or `acceleration_xyz` (shape (3, n), in the
    device's frame, with `gps`), and `sample_rate_hz` or `timestamps_s`. NaN or None is a missing sample.
    """

    acceleration: Floats | None
    acceleration_xyz: Floats | None
    unit: Unit
    sample_rate_hz: float | None
    timestamps_s: Floats | None
    gps: Gps | None

    def __init__(
        self,
        acceleration: ArrayLike | None = None,
        *,
        unit: Unit,
        sample_rate_hz: float | None = None,
        timestamps_s: ArrayLike | None = None,
        acceleration_xyz: Floats | tuple[ArrayLike, ArrayLike, ArrayLike] | None = None,
        gps: Gps | None = None,
    ) -> None:
        if unit not in ("g", "m/s2"):
            raise SignalError('Set unit to "g" or "m/s2".', pointer="/unit")
        if (acceleration is None) == (acceleration_xyz is None):
            raise SignalError(
                "Send exactly one of acceleration and acceleration_xyz.", pointer="/acceleration"
            )
        if (sample_rate_hz is None) == (timestamps_s is None):
            raise SignalError(
                "Send exactly one of sample_rate_hz and timestamps_s.", pointer="/sample_rate_hz"
            )
        if sample_rate_hz is not None and not (math.isfinite(sample_rate_hz) and sample_rate_hz > 0):
            raise SignalError("Set sample_rate_hz to a positive number.", pointer="/sample_rate_hz")
        if acceleration_xyz is not None and gps is None:
            raise SignalError(
                "acceleration_xyz needs gps.speed_mps to tell which way is forward. "
                "Add it, or send the longitudinal axis as acceleration.",
                pointer="/gps",
            )
        fields = {
            "acceleration": None if acceleration is None else _series(acceleration, "acceleration"),
            "acceleration_xyz": None if acceleration_xyz is None else _axes(acceleration_xyz),
            "unit": unit,
            "sample_rate_hz": None if sample_rate_hz is None else float(sample_rate_hz),
            "timestamps_s": None
            if timestamps_s is None
            else _series(timestamps_s, "timestamps_s", complete=True),
            "gps": gps,
        }
        for name, value in fields.items():
            object.__setattr__(self, name, value)
        source = "acceleration" if acceleration_xyz is None else "acceleration_xyz"
        if self.sample_count == 0:
            raise SignalError(
                f"{source} is empty. Send the trip's samples.", code="signal-too-short", pointer=f"/{source}"
            )
        if self.timestamps_s is not None:
            _match_lengths("timestamps_s", len(self.timestamps_s), source, self.sample_count)

    @property
    def samples(self) -> Floats:
        """Whichever acceleration was given: shape (n,) or (3, n)."""
        samples = self.acceleration if self.acceleration is not None else self.acceleration_xyz
        assert samples is not None
        return samples

    @property
    def sample_count(self) -> int:
        return int(self.samples.shape[-1])


def _axes(axes: Floats | tuple[ArrayLike, ArrayLike, ArrayLike]) -> Floats:
    if len(axes) != 3:
        raise SignalError("Give acceleration_xyz as three rows: x, y and z.", pointer="/acceleration_xyz")
    rows = [_series(row, f"acceleration_xyz/{axis}") for axis, row in zip("xyz", axes, strict=True)]
    for axis, row in zip("yz", rows[1:], strict=True):
        _match_lengths(f"acceleration_xyz/{axis}", len(row), "acceleration_xyz/x", len(rows[0]))
    return np.stack(rows)


def _series(values: ArrayLike, path: str, *, complete: bool = False, limit: float = MAX_MAGNITUDE) -> Floats:
    """Check one array, and copy it so that later changes by the caller cannot reach the signal."""
    name, pointer = path.replace("/", "."), f"/{path}"
    try:
        series = np.array(values, dtype=np.float64, order="C")
    except (TypeError, ValueError, OverflowError):
        raise SignalError(f"{name} must hold numbers only.", pointer=pointer) from None
    if series.ndim != 1:
        raise SignalError(f"{name} must be a flat list of numbers.", pointer=pointer)
    if len(series) > MAX_SAMPLES:
        raise SignalError(
            f"{name} has {len(series):,} samples and the limit is {MAX_SAMPLES:,}. Split the trip.",
            code="too-many-samples",
            pointer=pointer,
        )
    allowed = np.abs(series) <= limit
    if not allowed.all():
        wrong = np.flatnonzero(~allowed if complete else ~allowed & ~np.isnan(series))
        if len(wrong):
            raise SignalError(
                f"{name}[{wrong[0]}] is {f'{series[wrong[0]]:g}'.replace('nan', 'missing')}. "
                f"Send a number between {-limit:g} and {limit:g}, and check its unit.",
                pointer=f"{pointer}/{wrong[0]}",
            )
    return series


def _match_lengths(path: str, length: int, other: str, other_length: int) -> None:
    if length != other_length:
        raise SignalError(
            f"{path.replace('/', '.')} has {length:,} values but {other.replace('/', '.')} has "
            f"{other_length:,}. Make their lengths equal.",
            pointer=f"/{path}",
        )
