"""What GPS speed says: distance, stops, position, and how the speed changed."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from ..arrays import Bools, Floats, kernel
from .medians import median, running_median
from .readings import MAX_FIX_GAP_S, MAX_SPEED_MPS, in_time_order
from .signal import STANDARD_GRAVITY, Gps
from .track import runs

STOPPED_MPS = 0.5
MIN_STOP_S = 4.0
_MIN_READINGS = 5
_GLITCH_MPS = 15.0
_MAX_CHANGE_G = 1.2


@dataclass(frozen=True, eq=False)
class Speed:
    """Usable fixes, in time order."""

    times: Floats
    mps: Floats
    noise_removed_mps: float = 0.0  # `noise_mps` before smoothing, which hides noise but adds no truth.

    @classmethod
    def of(cls, gps: Gps, first_s: float, last_s: float) -> Self | None:
        """The fixes from about `first_s` to `last_s`, or None when there are too few."""
        usable = (gps.speed_mps >= 0) & (gps.speed_mps <= MAX_SPEED_MPS)
        usable &= _near_trip(gps.timestamps_s, first_s, last_s)
        # A file repeats the speed on every row of a fast sensor; two readings a second say as much.
        slots = _half_seconds(gps.timestamps_s, first_s)
        slots, times, mps = in_time_order(usable, slots, gps.timestamps_s, gps.speed_mps)
        chosen = np.flatnonzero(slots[1:] != slots[:-1]) + 1
        if len(chosen) + 1 < _MIN_READINGS:
            return None
        chosen = np.append(0, chosen)
        times, mps = times[chosen], mps[chosen]
        # Receivers report 0 for a fix or two when they lose the sky. A median of five removes that.
        medians = running_median(mps, 2)
        return cls(times, np.where(np.abs(mps - medians) > _GLITCH_MPS, medians, mps))

    def during(self, first_s: float, last_s: float) -> "Speed | None":
        """The readings from about `first_s` to `last_s`, or None when there are too few."""
        return self.without(~_near_trip(self.times, first_s, last_s))

    def without(self, dropped: Bools) -> "Speed | None":
        """The other readings, or None when too few are left."""
        kept = Speed(self.times[~dropped], self.mps[~dropped], self.noise_removed_mps)
        return kept if len(kept.times) >= _MIN_READINGS else None

    @cached_property
    def noise_mps(self) -> float:
        """The usual size of a second difference on the move. A good receiver's is about 0.2."""
        bends = np.abs(np.diff(self.mps, 2))[self.mps[1:-1] >= STOPPED_MPS]
        return median(bends) if len(bends) else 0.0

    def smoothed(self, median_reach: int, passes: int) -> "Speed":
        """After a running median, and so many passes of a 1-2-1 mean."""
        mps, close = running_median(self.mps, median_reach), np.diff(self.times) <= MAX_FIX_GAP_S / 2
        for _ in range(passes):
            mps[1:-1] += np.where(close[1:] & close[:-1], np.diff(mps, 2) / 4, 0.0)
        return Speed(self.times, mps, self.noise_mps if passes else 0.0)

    def at(self, times: Floats, max_gap_s: float = MAX_FIX_GAP_S) -> Floats:
        """The speed at each time, or NaN where no readings are near."""
        return _interpolate(self.times, self.mps, times, max_gap_s)

    @property
    def distance_km(self) -> float:
        steps = np.diff(self.times)
        metres = steps * (self.mps[1:] + self.mps[:-1]) / 2
        return float(metres[steps <= 6 * MAX_FIX_GAP_S].sum()) / 1000

    def covers(self, times: Floats) -> Bools:
        """Whether each time lies between two fixes that are close together."""
        return ~np.isnan(self.at(times))

    def stopped(self, times: Floats) -> Bools:
        """Whether each time lies in a stop, less its last two seconds: GPS is late to see a car move off."""
        slow = self.mps < STOPPED_MPS
        still = slow[1:] & slow[:-1] & (np.diff(self.times) <= MAX_FIX_GAP_S)
        for start, stop in zip(*runs(still), strict=True):
            if self.times[stop] - self.times[start] < MIN_STOP_S:
                still[start:stop] = False
            elif stop < len(still):
                still[start:stop] = self.times[start + 1 : stop + 1] <= self.times[stop] - 2.0
        return self._between(still, times) if still.any() else np.zeros(len(times), dtype=bool)

    def change_g(self, starts: Floats, seconds: float) -> Floats:
        """The mean acceleration over the seconds from each start. NaN where fixes are lacking or it is past belief."""
        change = (self.at(starts + seconds) - self.at(starts)) / seconds / STANDARD_GRAVITY
        return np.where(np.abs(change) < _MAX_CHANGE_G, change, np.nan)

    def _between(self, intervals: Bools, times: Floats) -> Bools:
        return np.concatenate(([False], intervals, [False]))[np.searchsorted(self.times, times, side="right")]


@kernel
def _half_seconds(times: Floats, first_s: float) -> Floats:
    return np.floor((times - first_s) * 2 + 1e-4)


@kernel
def _interpolate(clock: Floats, values: Floats, times: Floats, max_gap_s: float) -> Floats:
    """Straight lines between readings that are close together, and NaN elsewhere."""
    out, left = np.full(len(times), np.nan), 0
    for at in range(len(times)):
        time = times[at]
        if not clock[0] <= time < clock[-1]:
            continue
        # Times mostly come in order, so the next few intervals are tried before a search.
        if not clock[left] <= time < clock[min(left + 4, len(clock) - 1)]:
            left = int(np.searchsorted(clock, time, side="right")) - 1
        while time >= clock[left + 1]:
            left += 1
        wait = clock[left + 1] - clock[left]
        if wait <= max_gap_s:
            out[at] = values[left] + (values[left + 1] - values[left]) / wait * (time - clock[left])
    return out


def _near_trip(times: Floats, first_s: float, last_s: float) -> Bools:
    return (times >= first_s - MAX_FIX_GAP_S) & (times <= last_s + MAX_FIX_GAP_S)
