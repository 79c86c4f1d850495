"""A signal as JSON: the body of a request, or a file."""

import json
import struct
from typing import Annotated, Any

import numpy as np
from pydantic import (
    Field,
    Strict,
    ValidationInfo,
    ValidatorFunctionWrapHandler,
    WrapValidator,
    field_validator,
)
from pydantic_core import PydanticKnownError

from ..arrays import Floats
from ..schema import Document
from ..signals.signal import MAX_SAMPLES, Gps, Signal, Unit


def _unless_array(values: object, check: ValidatorFunctionWrapHandler) -> object:
    """An array from `parse_json` holds numbers only. `Signal` checks its length, and a clock for holes."""
    return values if isinstance(values, np.ndarray) else check(values)


def _optional_not_null(schema: dict[str, Any]) -> None:
    """Describe a field as one that may be left out, so that generated clients keep its plain type."""
    schema.pop("default", None)
    schema.update(schema.pop("anyOf")[0])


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
    """Speeds, positions or both, from GPS or OBD: on the same clock as any acceleration, at their own rate."""

    timestamps_s: _Clock
    speed_mps: _Samples | None = Field(default=None, json_schema_extra=_optional_not_null)
    """Leave it out to have speed worked out from the positions. `null` is a missing reading."""
    latitude: _Samples | None = None
    longitude: _Samples | None = None


class SignalBody(Document):
    """At least 30 s of a trip: acceleration at 10 Hz to 1 kHz, or `gps` alone at 1 Hz or more."""

    acceleration: _Samples | None = None
    """Longitudinal, positive forward. `null` is a missing sample."""
    acceleration_xyz: Axes | None = None
    """Instead of `acceleration`. Needs `gps`, from which the forward axis is found."""
    unit: Unit | None = Field(default=None, validate_default=True, json_schema_extra=_optional_not_null)
    """The acceleration's unit. Required with acceleration; a speed-only signal needs none."""
    sample_rate_hz: Annotated[_Number, Field(gt=0)] | None = None
    """With acceleration, give this or `timestamps_s`."""
    timestamps_s: _Clock | None = None
    """One time a sample, in seconds from any origin."""
    gps: GpsFixes | None = None
    """Sent alone, it makes a speed-only signal, which `starter-2` scores and older models refuse."""

    @field_validator("unit")
    @classmethod
    def _required_with_acceleration(cls, unit: Unit | None, info: ValidationInfo) -> Unit | None:
        if unit is None and any(
            info.data.get(name) is not None for name in ("acceleration", "acceleration_xyz")
        ):
            raise PydanticKnownError("missing")
        return unit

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
                _optional(gps.speed_mps),
                _optional(gps.latitude),
                _optional(gps.longitude),
            ),
        )


class ExportedGps(GpsFixes):
    """Speeds and positions as they were received."""

    speed_mps: _Samples
    """Every reading is `null` where only positions were sent."""


class ExportedSignal(SignalBody):
    """A signal as it was received. Posted again, it is the same trip."""

    unit: Unit
    """The acceleration's unit. `g` for a speed-only signal, where it has no meaning."""
    gps: ExportedGps | None = None


def signal_fields(signal: Signal) -> dict[str, Any]:
    """The fields of an `ExportedSignal`, which are also a request body."""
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
