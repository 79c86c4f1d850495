"""A signal as JSON: the body of a request, or a file."""

import json
import struct
from typing import Annotated, Any

import numpy as np
from pydantic import Field, Strict, ValidatorFunctionWrapHandler, WrapValidator

from ..arrays import Floats
from ..schema import Document
from ..signals.signal import MAX_SAMPLES, Gps, Signal, Unit


def _unless_array(values: object, check: ValidatorFunctionWrapHandler) -> object:
    """An array from `parse_json` holds numbers only. `Signal` checks its length, and a clock for holes."""
    return values if isinstance(values, np.ndarray) else check(values)


_Number = Annotated[float, Strict()]
_Samples = Annotated[
    list[_Number | None], Field(fail_fast=True, max_length=MAX_SAMPLES), WrapValidator(_unless_array)
]
_Clock = Annotated[list[_Number], Field(fail_fast=True, max_length=MAX_SAMPLES), WrapValidator(_unless_array)]


class Axes(Document):
    """Acceleration in the device's own frame, with or without gravity."""

    x: _Samples
    y: _Samples
    z: _Samples


class GpsFixes(Document):
    """GPS on the same clock as the acceleration, at its own rate."""

    timestamps_s: _Clock
    speed_mps: _Samples
    latitude: _Samples | None = None
    longitude: _Samples | None = None


class SignalBody(Document):
    """A trip's acceleration: at least 30 s of it, at the model's rate (10 Hz) or up to 1 kHz."""

    acceleration: _Samples | None = None
    """Longitudinal, positive forward. `null` is a missing sample."""
    acceleration_xyz: Axes | None = None
    """Instead of `acceleration`. Needs `gps`, from which the forward axis is found."""
    unit: Unit
    sample_rate_hz: Annotated[_Number, Field(gt=0)] | None = None
    """Give this or `timestamps_s`."""
    timestamps_s: _Clock | None = None
    """One time a sample, in seconds from any origin."""
    gps: GpsFixes | None = None

    def to_signal(self) -> Signal:
        xyz, gps = self.acceleration_xyz, self.gps
        return Signal(
            _optional(self.acceleration),
            acceleration_xyz=(_array(xyz.x), _array(xyz.y), _array(xyz.z)) if xyz else None,
            unit=self.unit,
            sample_rate_hz=self.sample_rate_hz,
            timestamps_s=_optional(self.timestamps_s),
            gps=None
            if gps is None
            else Gps(
                _array(gps.timestamps_s),
                _array(gps.speed_mps),
                _optional(gps.latitude),
                _optional(gps.longitude),
            ),
        )


def signal_fields(signal: Signal) -> dict[str, Any]:
    """The signal as a request body would hold it."""
    xyz, gps = signal.acceleration_xyz, signal.gps
    fields = {
        "acceleration": _listed(signal.acceleration),
        "acceleration_xyz": None if xyz is None else dict(zip("xyz", map(_listed, xyz), strict=True)),
        "unit": signal.unit,
        "sample_rate_hz": signal.sample_rate_hz,
        "timestamps_s": _listed(signal.timestamps_s),
        "gps": gps and {name: _listed(values) for name, values in vars(gps).items() if values is not None},
    }
    return {name: value for name, value in fields.items() if value is not None}


def signal_json(signal: Signal, **more: Any) -> str:
    return json.dumps(more | signal_fields(signal), separators=(",", ":"))


def _listed(values: Floats | None) -> list[float | None] | None:
    if values is None:
        return None
    listed: list[float | None] = values.tolist()
    for at in np.flatnonzero(np.isnan(values)):
        listed[at] = None
    return listed


def _array(values: list[float | None] | list[float] | Floats) -> Floats:
    if isinstance(values, np.ndarray):
        return values
    try:
        # Several times quicker than np.array, which first inspects every item.
        return np.frombuffer(struct.pack(f"{len(values)}d", *values))
    except struct.error:
        return np.array(values, dtype=np.float64)


def _optional(values: list[float | None] | list[float] | None) -> Floats | None:
    return None if values is None else _array(values)
