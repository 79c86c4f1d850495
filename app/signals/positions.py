"""What GPS positions say: where the vehicle was, and how fast it went."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from ..arrays import Bools, Floats, Ints, kernel
from .medians import median
from .readings import MAX_FIX_GAP_S, MAX_SPEED_MPS, in_time_order, one_each_step
from .signal import Gps
from .track import cover, runs

METRES_A_DEGREE = 111_195.0
# A vehicle does not move off this far between two fixes, so the position before was an old one.
_STALE_JUMP_M = 6.0
_MAX_JITTER = 0.3


@dataclass(frozen=True, eq=False)
class Route:
    """Positions about a second apart, in time order, without those that a logger repeated on the move."""

    times: Floats
    latitude: Floats
    longitude: Floats

    @classmethod
    def of(cls, gps: Gps, step_s: float = 1.0) -> Self | None:
        """The route, or None when there are fewer than two positions."""
        if gps.latitude is None or gps.longitude is None:
            return None
        times, latitude, longitude = _known_fixes(gps.timestamps_s, gps.latitude, gps.longitude)
        moved = (latitude[1:] != latitude[:-1]) | (longitude[1:] != longitude[:-1])
        chosen = one_each_step(times, moved, step_s)
        if len(chosen) < 2:
            return None
        route = cls(times[chosen], latitude[chosen], longitude[chosen])
        if (np.diff(route.latitude).astype(bool) | np.diff(route.longitude).astype(bool)).all():
            return route
        metres = route.metres_ahead(1)
        starts, stops = runs(metres == 0)
        stale = np.append(metres, 0.0)[stops] >= _STALE_JUMP_M * step_s
        fresh = ~cover(starts[stale] + 1, stops[stale] + 1, len(chosen))
        return cls(route.times[fresh], route.latitude[fresh], route.longitude[fresh])

    def metres_ahead(self, fixes: int) -> Floats:
        """The straight distance from each position to the one so many later."""
        north = self.latitude[fixes:] - self.latitude[:-fixes]
        east = self.longitude[fixes:] - self.longitude[:-fixes]
        east -= 360 * np.rint(east / 360)
        east *= np.cos(np.radians(self.latitude[fixes:]))
        # To the millimetre, because the last bit of a cosine depends on the processor.
        return np.asarray((METRES_A_DEGREE * np.sqrt(north**2 + east**2)).round(3))

    def speeds(self) -> tuple[Floats, Floats]:
        """The time midway between each two positions, and the speed between them."""
        metres, steps = self.metres_ahead(1), np.diff(self.times).round(6)
        middles, mps = self.times[:-1] + steps / 2, metres / steps
        if len(steps) > 2 and steps.min() < steps.max():
            # A receiver fixes on a steady beat, but a logger may stamp each fix when it arrives. At road
            # speed that jitter looks like hard braking, so the beat is used if it gives a steadier speed.
            beat = median(steps)
            beats = np.maximum(np.rint(steps / beat), 1) * beat
            on_beat = metres / np.where(np.abs(steps - beats) <= _MAX_JITTER * beat, beats, steps)
            if median(np.abs(np.diff(on_beat))) < median(np.abs(np.diff(mps))):
                mps = on_beat
        usable = (steps <= 6 * MAX_FIX_GAP_S) & (mps <= MAX_SPEED_MPS)
        return middles[usable], mps[usable]


def speed_from_positions(gps: Gps) -> tuple[Floats, Floats]:
    """Times and speeds in m/s, about a second apart and not smoothed. Empty without positions."""
    route = Route.of(gps)
    return (np.empty(0), np.empty(0)) if route is None else route.speeds()


def places_at(gps: Gps | None, times: Floats) -> list[tuple[float | None, float | None]]:
    """Latitude and longitude at each time, or None where no fix is near."""
    unknown: list[tuple[float | None, float | None]] = [(None, None)] * len(times)
    if gps is None or gps.latitude is None or gps.longitude is None or len(times) == 0:
        return unknown
    clock, latitude, longitude = _known_fixes(gps.timestamps_s, gps.latitude, gps.longitude)
    if len(clock) == 0:
        return unknown
    near = _neighbours(clock, times)
    clock, latitude, longitude = clock[near], latitude[near], longitude[near]
    after = np.minimum(np.searchsorted(clock, times), len(clock) - 1)
    waits = np.minimum(np.abs(clock[after] - times), np.abs(clock[np.maximum(after - 1, 0)] - times))
    if np.ptp(longitude) > 180:
        longitude = np.unwrap(longitude, period=360)
    north = np.interp(times, clock, latitude)
    east = (np.interp(times, clock, longitude) + 180) % 360 - 180
    rows = zip(north.round(6).tolist(), east.round(6).tolist(), waits, strict=True)
    return [(north, east) if wait <= MAX_FIX_GAP_S else (None, None) for north, east, wait in rows]


def _neighbours(clock: Floats, times: Floats) -> Ints:
    """The fixes on either side of any of the times."""
    after = np.searchsorted(clock, times, side="right")
    return np.sort(np.concatenate((np.maximum(after - 1, 0), np.minimum(after, len(clock) - 1))))


def _known_fixes(times: Floats, latitude: Floats, longitude: Floats) -> tuple[Floats, ...]:
    """The readings that have a position, in time order. Loggers write 0, 0 until they have one."""
    return in_time_order(_has_position(latitude, longitude), times, latitude, longitude)


@kernel
def _has_position(latitude: Floats, longitude: Floats) -> Bools:
    return np.abs(latitude) + np.abs(longitude) > 0
