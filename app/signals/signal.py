"""A trip's signal as the device sent it."""

import math
from collections.abc import Sized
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
    """Speeds, positions or both, from GPS or the vehicle's own bus (OBD).

    Args:
        timestamps_s: The time of each reading in seconds, on the same clock as any acceleration.
        speed_mps: Speed in metres a second. NaN, None or a negative number is a missing reading.
            Leave it out to have speed worked out from the positions; the attribute is then all NaN.
        latitude: Degrees north. Give it together with `longitude`.
        longitude: Degrees east.

    Raises:
        SignalError: There is neither speed nor position, the lengths differ, or a value is out of range.

    Example:
        >>> Gps([0, 1, 2], [13.2, 13.6, None]).speed_mps.tolist()
        [13.2, 13.6, nan]
    """

    timestamps_s: Floats
    speed_mps: Floats
    latitude: Floats | None
    longitude: Floats | None

    def __init__(
        self,
        timestamps_s: ArrayLike,
        speed_mps: ArrayLike | None = None,
        latitude: ArrayLike | None = None,
        longitude: ArrayLike | None = None,
    ) -> None:
        if (latitude is None) != (longitude is None):
            raise SignalError("Send both latitude and longitude, or neither.", pointer="/gps")
        if speed_mps is None and latitude is None:
            raise SignalError("gps needs speed_mps, or latitude and longitude.", pointer="/gps/speed_mps")
        clock = _series(timestamps_s, "gps/timestamps_s", complete=True)
        object.__setattr__(self, "timestamps_s", clock)
        for name, values, limit in (
            ("speed_mps", np.full(len(clock), np.nan) if speed_mps is None else speed_mps, MAX_MAGNITUDE),
            ("latitude", latitude, 90.0),
            ("longitude", longitude, 180.0),
        ):
            series = None if values is None else _series(values, f"gps/{name}", limit=limit)
            if series is not None:
                _match_lengths(f"gps/{name}", len(series), "gps/timestamps_s", len(clock))
            object.__setattr__(self, name, series)


@dataclass(frozen=True, eq=False, init=False)
class Signal:
    """A trip's samples, checked and ready to score.

    Give `acceleration`, or `acceleration_xyz` with `gps`, or `gps` alone. NaN or None is a missing sample.

    Args:
        acceleration: Longitudinal acceleration, positive forward. Shape (n,).
        unit: The acceleration's unit, "g" or "m/s2". A speed-only signal needs none, and holds "g".
        sample_rate_hz: The acceleration's rate. Give this or `timestamps_s`.
        timestamps_s: The time of each acceleration sample, in seconds from any origin.
        acceleration_xyz: Acceleration in the device's own frame, with or without gravity. Shape (3, n).
        gps: Speeds or positions on the same clock.

    Raises:
        SignalError: An argument is missing, is not numbers, or does not fit the others.

    Example:
        >>> Signal([0.01, -0.02, 0.03], unit="g", sample_rate_hz=10).sample_count
        3
        >>> Signal(gps=Gps([0, 1, 2], [13.2, 13.6, 13.9])).speed_only
        True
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
        unit: Unit | None = None,
        sample_rate_hz: float | None = None,
        timestamps_s: ArrayLike | None = None,
        acceleration_xyz: Floats | tuple[ArrayLike, ArrayLike, ArrayLike] | None = None,
        gps: Gps | None = None,
    ) -> None:
        if gps is not None and not isinstance(gps, Gps):
            raise SignalError("Give gps as Gps(timestamps_s, speed_mps).", pointer="/gps")
        speed_only = acceleration is None and acceleration_xyz is None
        if unit not in ("g", "m/s2") and not (speed_only and unit is None):
            raise SignalError('Set unit to "g" or "m/s2".', pointer="/unit")
        has_clock = sample_rate_hz is not None or timestamps_s is not None
        if speed_only and (gps is None or has_clock):
            raise SignalError(
                "Send exactly one of acceleration and acceleration_xyz. To score from speed, send gps "
                "alone, without sample_rate_hz or timestamps_s.",
                pointer="/acceleration",
            )
        if acceleration is not None and acceleration_xyz is not None:
            raise SignalError(
                "Send exactly one of acceleration and acceleration_xyz.", pointer="/acceleration"
            )
        if not speed_only and (sample_rate_hz is None) == (timestamps_s is None):
            raise SignalError(
                "Send exactly one of sample_rate_hz and timestamps_s.", pointer="/sample_rate_hz"
            )
        if acceleration_xyz is not None and gps is None:
            raise SignalError(
                "acceleration_xyz needs gps.speed_mps to tell which way is forward. "
                "Add it, or send the longitudinal axis as acceleration.",
                pointer="/gps",
            )
        clock = None if timestamps_s is None else _series(timestamps_s, "timestamps_s", complete=True)
        fields = {
            "sample_rate_hz": None if sample_rate_hz is None else _rate(sample_rate_hz),
            "acceleration": None if acceleration is None else _series(acceleration, "acceleration"),
            "acceleration_xyz": None if acceleration_xyz is None else _axes(acceleration_xyz),
            # One spelling, so that a speed-only trip is the same trip whichever unit came with it.
            "unit": "g" if speed_only else unit,
            "timestamps_s": clock,
            "gps": gps,
        }
        for name, value in fields.items():
            object.__setattr__(self, name, value)
        source = "gps" if speed_only else "acceleration" if acceleration_xyz is None else "acceleration_xyz"
        if self.sample_count == 0:
            raise SignalError(
                f"{source} is empty. Send the trip's samples.", code="signal-too-short", pointer=f"/{source}"
            )
        if clock is not None:
            _match_lengths("timestamps_s", len(clock), source, self.sample_count)

    @property
    def speed_only(self) -> bool:
        """Whether the signal has `gps` and no acceleration."""
        return self.acceleration is None and self.acceleration_xyz is None

    @property
    def samples(self) -> Floats:
        """Whichever acceleration was given: shape (n,) or (3, n). Empty for a speed-only signal."""
        samples = self.acceleration if self.acceleration is not None else self.acceleration_xyz
        return np.empty(0) if samples is None else samples

    @property
    def sample_count(self) -> int:
        """How many acceleration samples there are or, in a speed-only signal, how many readings."""
        if self.speed_only and self.gps is not None:
            return len(self.gps.timestamps_s)
        return int(self.samples.shape[-1])


def _rate(sample_rate_hz: float) -> float:
    try:
        if math.isfinite(sample_rate_hz) and sample_rate_hz > 0:
            return float(sample_rate_hz)
    except (TypeError, OverflowError):
        pass
    raise SignalError("Set sample_rate_hz to a positive number.", pointer="/sample_rate_hz")


def _axes(axes: Floats | tuple[ArrayLike, ArrayLike, ArrayLike]) -> Floats:
    if not isinstance(axes, Sized) or len(axes) != 3:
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
