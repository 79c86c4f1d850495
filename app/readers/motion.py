"""A table's speed and positions, as GPS readings on the trip's clock."""

from dataclasses import dataclass, field

import numpy as np

from ..arrays import Floats
from ..signals.signal import Gps
from .choices import FileOptions
from .clock import DAY_S
from .extraction import Extract
from .names import Column
from .units import METRES_A_SECOND, speed_unit_from_positions


@dataclass(frozen=True, eq=False)
class Motion:
    gps: Gps | None = None
    speed: Column | None = None
    speed_unit: str | None = None
    position: list[Column] = field(default_factory=list)
    unitless_speed: Column | None = None  # A speed that could not be used for want of its unit.
    notes: list[str] = field(default_factory=list)


def motion_in(source: Extract, trip: Extract, options: FileOptions) -> Motion:
    """`trip` is the table whose clock the trip follows. It may be `source` itself."""
    times = source.times if source is trip else _on_clock_of(trip, source)
    if times is None:
        name = source.table.origin.name
        return Motion(notes=[f"{name} does not share the acceleration's clock, so it was not used."])
    notes, timed = [], ~np.isnan(times)
    position = source.selection.position
    degrees = [source.values[column] for column in position]
    if position and not _are_degrees(*degrees):
        notes.append("The positions are not in degrees and were not used.")
        position, degrees = [], []
    column, speed, unit = _liveliest_speed(source), np.full(len(times), np.nan), None
    if column:
        unit = options.speed_unit or column.unit("speed")
        if unit is None and position and not source.clock_problem:
            timed_series = (series[timed] for series in (times, source.values[column], *degrees))
            if unit := speed_unit_from_positions(*timed_series):
                notes.append(f"'{column.name}' names no unit. The positions show it to be {unit}.")
        if unit:
            speed = _without_placeholders(source.values[column] * METRES_A_SECOND[unit], degrees)
    gps = None
    if unit or position:
        kept = timed & ~np.isnan([speed, *degrees]).all(axis=0)
        gps = Gps(times[kept], speed[kept], *(series[kept] for series in degrees))
    return Motion(gps, column if unit else None, unit, position, None if unit else column, notes)


def _are_degrees(latitude: Floats, longitude: Floats) -> bool:
    if (np.abs(latitude) > 90).any() or (np.abs(longitude) > 180).any():
        return False
    # "lat" and "long" may also be lateral and longitudinal acceleration, which change sign all the time.
    return not all(
        np.count_nonzero(series[1:] * series[:-1] < 0) > 0.02 * len(series)
        for series in (latitude, longitude)
    )


def _liveliest_speed(source: Extract) -> Column | None:
    """The first that shows any movement: a dongle's log has a GPS speed even when GPS was off."""
    speeds = source.selection.speeds
    return next((column for column in speeds if (source.values[column] > 0).any()), next(iter(speeds), None))


def _without_placeholders(speed: Floats, degrees: list[Floats]) -> Floats:
    """Some apps write 0 for speed and position until GPS has a fix. That is no standstill."""
    if not degrees:
        return speed
    no_fix = (degrees[0] == 0) & (degrees[1] == 0)
    return speed if (speed[no_fix] > 0).any() else np.where(no_fix, np.nan, speed)


def _on_clock_of(trip: Extract, other: Extract) -> Floats | None:
    """The other table's times on the trip's clock, or None if the two have no time in common."""
    if other.clock is None:
        return None
    times = other.times + (other.clock.zero - (trip.clock.zero if trip.clock else 0.0))
    first, last = np.nanmin(trip.times), np.nanmax(trip.times)
    if trip.clock and {trip.clock.unit, other.clock.unit} & {"clock", "hhmmss"}:
        # One may have dates and the other only times of day.
        days_apart = round((first - np.nanmin(times)) / DAY_S)
        both_dated = trip.clock.started_at and other.clock.started_at
        times = times + (0 if both_dated else days_apart * DAY_S)
    return times if trip.clock_problem or ((times >= first) & (times <= last)).any() else None
