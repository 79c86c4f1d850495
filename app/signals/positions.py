"""What GPS positions say: where the vehicle was, and how fast it went."""

import numpy as np

from ..arrays import Floats, Ints
from .readings import MAX_FIX_GAP_S, one_each_step
from .signal import Gps

METRES_A_DEGREE = 111_195.0


def speed_from_positions(gps: Gps) -> tuple[Floats, Floats]:
    """The time midway between each two positions about a second apart, and the speed between them."""
    fixes = _known_fixes(gps)
    if gps.latitude is None or gps.longitude is None or len(fixes) < 2:
        return np.empty(0), np.empty(0)
    times, latitude, longitude = gps.timestamps_s[fixes], gps.latitude[fixes], gps.longitude[fixes]
    moved = (np.diff(latitude) != 0) | (np.diff(longitude) != 0)
    chosen = one_each_step(times, moved, 1.0)
    times, latitude, longitude = times[chosen], latitude[chosen], longitude[chosen]
    north = np.diff(latitude)
    east = ((np.diff(longitude) + 180) % 360 - 180) * np.cos(np.radians(latitude[1:]))
    # To the millimetre, because the last bit of a cosine depends on the processor.
    metres = (METRES_A_DEGREE * np.sqrt(north**2 + east**2)).round(3)
    steps = np.diff(times).round(6)
    close = (steps > 0) & (steps <= 6 * MAX_FIX_GAP_S)
    return (times[:-1] + steps / 2)[close], metres[close] / steps[close]


def places_at(gps: Gps | None, times: Floats) -> list[tuple[float | None, float | None]]:
    """Latitude and longitude at each time, or None where no fix is near."""
    unknown: list[tuple[float | None, float | None]] = [(None, None)] * len(times)
    if gps is None or gps.latitude is None or gps.longitude is None or len(times) == 0:
        return unknown
    known = _known_fixes(gps)
    if len(known) == 0:
        return unknown
    clock = gps.timestamps_s[known]
    after = np.minimum(np.searchsorted(clock, times), len(clock) - 1)
    nearest = np.minimum(np.abs(clock[after] - times), np.abs(clock[np.maximum(after - 1, 0)] - times))
    latitude = np.interp(times, clock, gps.latitude[known])
    longitude = (np.interp(times, clock, np.unwrap(gps.longitude[known], period=360)) + 180) % 360 - 180
    rows = zip(latitude.round(6).tolist(), longitude.round(6).tolist(), nearest, strict=True)
    return [(north, east) if wait <= MAX_FIX_GAP_S else (None, None) for north, east, wait in rows]


def _known_fixes(gps: Gps) -> Ints:
    """The readings that have a position, in time order. Loggers write 0, 0 until they have one."""
    if gps.latitude is None or gps.longitude is None:
        return np.empty(0, dtype=np.int64)
    known = np.flatnonzero(np.abs(gps.latitude) + np.abs(gps.longitude) > 0)
    return known[np.argsort(gps.timestamps_s[known], kind="stable")]
