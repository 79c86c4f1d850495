"""What GPS speed says: distance, stops, position, and how the speed changed."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from ..arrays import Bools, Floats
from .signal import STANDARD_GRAVITY, Gps
from .track import runs

_MAX_SPEED_MPS = 120.0
_MAX_FIX_GAP_S = 5.0
_STOPPED_MPS = 0.5
_MIN_STOP_S = 4.0
_MAX_PER_SECOND = 2


@dataclass(frozen=True, eq=False)
class Speed:
    """Usable fixes, in time order."""

    times: Floats
    mps: Floats

    @classmethod
    def of(cls, gps: Gps, first_s: float, last_s: float) -> Self | None:
        """The fixes from about `first_s` to `last_s`, or None when there are too few."""
        usable = (gps.speed_mps >= 0) & (gps.speed_mps <= _MAX_SPEED_MPS)
        usable &= (gps.timestamps_s >= first_s - _MAX_FIX_GAP_S) & (
            gps.timestamps_s <= last_s + _MAX_FIX_GAP_S
        )
        times, mps = gps.timestamps_s[usable], gps.speed_mps[usable]
        # A file repeats the speed on every row of a fast sensor; two readings a second say as much.
        chosen = np.unique(np.floor((times - first_s) * _MAX_PER_SECOND + 1e-4), return_index=True)[1]
        if len(chosen) < 5:
            return None
        # Receivers report 0 for a fix or two when they lose the sky. A median of five removes that.
        windows = np.lib.stride_tricks.sliding_window_view(mps[chosen], 5)
        medians = np.pad(np.sort(windows, axis=1)[:, 2], 2, mode="edge")
        return cls(times[chosen], np.where(np.abs(mps[chosen] - medians) > 15.0, medians, mps[chosen]))

    @property
    def distance_km(self) -> float:
        steps = np.diff(self.times)
        metres = steps * (self.mps[1:] + self.mps[:-1]) / 2
        return float(metres[steps <= 6 * _MAX_FIX_GAP_S].sum()) / 1000

    def covers(self, times: Floats) -> Bools:
        """Whether each time lies between two fixes that are close together."""
        return self._between(np.diff(self.times) <= _MAX_FIX_GAP_S, times)

    def stopped(self, times: Floats) -> Bools:
        """Whether each time lies in a stop, less its last two seconds: GPS is late to see a car move off."""
        slow = self.mps < _STOPPED_MPS
        still = slow[1:] & slow[:-1] & (np.diff(self.times) <= _MAX_FIX_GAP_S)
        for start, stop in zip(*runs(still), strict=True):
            if self.times[stop] - self.times[start] < _MIN_STOP_S:
                still[start:stop] = False
            elif stop < len(still):
                still[start:stop] = self.times[start + 1 : stop + 1] <= self.times[stop] - 2.0
        return self._between(still, times) if still.any() else np.zeros(len(times), dtype=bool)

    def change_g(self, starts: Floats, stops: Floats) -> Floats:
        """The mean acceleration over each span. NaN where fixes are lacking or it is past belief."""
        change = np.interp(stops, self.times, self.mps) - np.interp(starts, self.times, self.mps)
        change = change / (stops - starts) / STANDARD_GRAVITY
        return np.where(self.covers(starts) & self.covers(stops) & (np.abs(change) < 1.2), change, np.nan)

    def _between(self, intervals: Bools, times: Floats) -> Bools:
        return np.concatenate(([False], intervals, [False]))[np.searchsorted(self.times, times, side="right")]
