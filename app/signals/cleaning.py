"""Turn a signal as received into samples of driving at the model's rate."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Literal

import numpy as np
from pydantic import Field

from ..errors import SignalError
from ..schema import Document
from .arrival import as_recorded, readings_as_recorded
from .clock import even_times, lay_out
from .cross_check import cross_check
from .from_speed import SpeedConversion, track_from_speed
from .impacts import Impact, find_impacts
from .orientation import forward_axis
from .positions import Route
from .quality import Flag
from .resampling import to_rate
from .sensor import check_clipping, check_scale, find_stuck
from .signal import STANDARD_GRAVITY, Gps, Signal
from .speed import Speed
from .speed_check import CheckedSpeed, check_speed
from .standstill import find_stillness
from .track import Track

Source = Literal["accelerometer", "speed"]

# Raise this when a release changes what cleaning makes of any signal. Each stored score records it.
CLEANING_RULES_VERSION = 2
MIN_SECONDS = 30.0
_MIN_STRETCH_S = 2.0
_USUAL_CONVERSION = SpeedConversion()


class Cleaning(Document):
    """The part of a model's recipe that says how signals are prepared."""

    sample_rate_hz: float = Field(default=10.0, ge=1, le=1000)
    """The rate at which the model sees every signal."""
    drop_standstill: bool = True
    """Leave out standstill, a stuck sensor, and scraps of under 2 s between gaps."""
    mask_impacts: bool = True
    """Mask samples that no vehicle can produce, and report them as `impact` events."""
    round_timing: bool = False
    """Decimate a faster signal to the nearest sixteenth of a sample. On an uneven clock that is far quicker."""
    speed_only: SpeedConversion | None = None
    """How speed becomes acceleration when there is no accelerometer. Null refuses such signals."""


@dataclass(frozen=True, eq=False)
class CleanSignal:
    """The samples to score, and what was learnt on the way to them."""

    track: Track
    flags: tuple[Flag, ...]
    impacts: tuple[Impact, ...]
    distance_km: float | None
    source: Source


def clean(signal: Signal, recipe: Cleaning) -> CleanSignal:
    """Prepare a signal for scoring or fitting, or raise SignalError with the reason why not."""
    if signal.speed_only:
        assert signal.gps is not None
        return _clean_speed(signal.gps, recipe)
    try:
        return _clean_acceleration(signal, recipe)
    except SignalError as error:
        if error.code != "rate-too-low" or signal.gps is None:
            raise
        return _speed_in_place_of_slow_sensor(signal.gps, recipe, error)


def _clean_speed(gps: Gps, recipe: Cleaning) -> CleanSignal:
    if recipe.speed_only is None:
        raise SignalError(
            "The signal has speed and no acceleration, and this model needs acceleration. "
            "Score it with starter-2, or with a model fitted with the fleet preset.",
            code="speed-only-unsupported",
            pointer="/acceleration",
        )
    gps, arrival_flags = readings_as_recorded(gps)
    track, speed, flags = track_from_speed(gps, recipe.speed_only, recipe.sample_rate_hz)
    track = track.without_scraps(_MIN_STRETCH_S)
    _require_length(track, " once gaps and standstill are left out", "/gps")
    return CleanSignal(track, (*arrival_flags, *flags), (), round(speed.distance_km, 3), "speed")


def _speed_in_place_of_slow_sensor(gps: Gps, recipe: Cleaning, refusal: SignalError) -> CleanSignal:
    """Score from the speed if it is usable. If it is not, the accelerometer's refusal stands."""
    conversion = recipe.speed_only or _USUAL_CONVERSION
    try:
        cleaned = _clean_speed(gps, recipe.model_copy(update={"speed_only": conversion}))
    except SignalError:
        raise refusal from None
    if recipe.speed_only is None:
        detail = f"{refusal.detail} Or score it from its speed, with starter-2."
        raise SignalError(detail, code=refusal.code, pointer=refusal.pointer)
    detail = (
        f"The accelerometer is slower than the {recipe.sample_rate_hz:g} Hz that the model needs, so it was "
        "not used. The trip was scored from its speed."
    )
    unused = Flag(code="accelerometer_unused", status="warning", detail=detail)
    return replace(cleaned, flags=(unused, *cleaned.flags))


def _clean_acceleration(signal: Signal, recipe: Cleaning) -> CleanSignal:
    track, checked, flags = _longitudinal(signal, recipe)
    _require_length(track, "")
    track, impacts, found = find_impacts(track, checked.speed, mask=recipe.mask_impacts)
    flags += found + check_clipping(track)
    if recipe.drop_standstill:
        track = track.without_scraps(_MIN_STRETCH_S)
    track = to_rate(track, recipe.sample_rate_hz, round_timing=recipe.round_timing)
    _require_length(track, " between its gaps")
    flags += check_scale(track)
    speed = checked.speed
    # Thresholds in g mean nothing for a signal whose unit is in doubt: it is scored whole, as suspect.
    if not any(flag.code in ("implausible_unit", "flat_signal") for flag in flags):
        agreed = cross_check(track, checked, impacts, axis_was_found=signal.acceleration_xyz is not None)
        speed = agreed.speed
        flags += agreed.flags
        if agreed.handled is not None:
            track = track.without(agreed.handled).without_scraps(_MIN_STRETCH_S)
            _require_length(track, " once the handling of the device is left out")
        track = _driving_only(track, speed, recipe.drop_standstill, flags)
    first_of_each = {flag.code: flag for flag in reversed(flags)}
    distance = None if speed is None else round(speed.distance_km, 3)
    return CleanSignal(
        track, tuple(reversed(first_of_each.values())), tuple(impacts), distance, "accelerometer"
    )


def _longitudinal(signal: Signal, recipe: Cleaning) -> tuple[Track, CheckedSpeed, list[Flag]]:
    """The forward acceleration on its clock, and the speed as far as the positions bear it out."""
    samples = signal.samples if signal.unit == "g" else signal.samples / STANDARD_GRAVITY
    timestamps, gps = signal.timestamps_s, signal.gps
    arrival_flags: list[Flag] = []
    if timestamps is not None:
        samples, timestamps, gps, arrival_flags = as_recorded(samples, timestamps, gps)
    on_clock = partial(
        lay_out, timestamps=timestamps, declared_rate=signal.sample_rate_hz, model_rate=recipe.sample_rate_hz
    )
    checked = CheckedSpeed(None, [], None)
    axis_flags: list[Flag] = []
    if gps is not None:
        times = timestamps
        if times is None:
            times = even_times(signal.sample_count, signal.sample_rate_hz or 0.0)
        checked = _speed_during(gps, float(times.min()), float(times.max()), recipe)
        if samples.ndim == 2:
            try:
                samples, axis_flags = forward_axis(samples, times, checked.speed)
            except SignalError:
                # A rate too low for the model, or a trip too short, is the plainer reason to give.
                _require_length(on_clock(samples[0])[0], "")
                raise
    track, clock_flags = on_clock(samples)
    return track, checked, arrival_flags + clock_flags + checked.flags + axis_flags


def _speed_during(gps: Gps, first_s: float, last_s: float, recipe: Cleaning) -> CheckedSpeed:
    route = Route.of(gps)
    by_positions = (recipe.speed_only or _USUAL_CONVERSION).speed_along(route)
    by_positions = by_positions and by_positions.during(first_s, last_s)
    return check_speed(gps, Speed.of(gps, first_s, last_s), route, by_positions)


def _driving_only(track: Track, speed: Speed | None, drop: bool, flags: list[Flag]) -> Track:
    # A parked sensor may well hold one value, so the stops that GPS vouches for are not held against it.
    stopped = None if speed is None else speed.stopped(track.times)
    moving = track.without(stopped) if stopped is not None and stopped.any() else track
    stuck, found = find_stuck(moving)
    flags += found
    # A sensor that repeats most of its readings looks still even on the move.
    still = None if found and stuck is None else find_stillness(moving, speed)
    if stuck is not None:
        still = None if still is None else still & ~stuck
    standing = (
        len(track.values) - len(moving.values) + (0 if still is None else int(still.sum()))
    ) / track.rate
    if not drop:
        if standing > 0.1 * track.seconds:
            detail = f"This model counts {standing:.0f} s of standstill as exposure, which lowers the index."
            flags.append(Flag(code="standstill", status="warning", detail=detail))
        return track
    idle = [mask for mask in (still, stuck) if mask is not None]
    if not idle and moving is track:
        return track
    if standing:
        flags.append(
            Flag(code="standstill", status="ok", detail=f"{standing:.0f} s of standstill were left out.")
        )
    driving = (moving.without(np.logical_or.reduce(idle)) if idle else moving).without_scraps(_MIN_STRETCH_S)
    _require_length(driving, " once standstill and a stuck sensor are left out")
    return driving


def _require_length(track: Track, when: str, pointer: str = "/acceleration") -> None:
    if track.seconds < MIN_SECONDS - 1e-6:
        raise SignalError(
            f"The trip is too short: it has {track.seconds:.1f} s of usable signal{when}. "
            f"Send at least {MIN_SECONDS:g} s of driving.",
            code="signal-too-short",
            pointer=pointer,
        )
