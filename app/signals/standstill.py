"""Tell standstill from the accelerometer alone."""

import numpy as np

from ..arrays import Bools
from .sensor import window_spreads
from .speed import Speed
from .track import Track, cover, runs

# No 5 s of the reference trips, on any road, has an sd under 0.007 g.
_STILL_G = 0.0055
# Without GPS a short stop cannot be told from a smooth road, so only a long stillness counts.
_MIN_STILL_S = 20


def find_stillness(track: Track, speed: Speed | None) -> Bools | None:
    """The samples at which the sensor is as quiet as when parked and GPS has nothing to say, if any."""
    still = _stillness(track)
    if still is not None and speed is not None:
        still &= ~speed.covers(track.times)
    return still if still is not None and still.any() else None


def _stillness(track: Track) -> Bools | None:
    width = max(round(track.rate), 5)
    spread = window_spreads(track.values, width)[0]
    if np.count_nonzero(spread < _STILL_G) < _MIN_STILL_S / 2:
        return None
    # A single second's sd is a noisy measure, so a second also counts as still when the next or last are.
    power = np.pad(spread**2, 2, mode="edge")
    quiet = (power[2:] + power[1:-1] + power[:-2]) / 3 < _STILL_G**2
    starts, stops = runs(quiet[2:] | quiet[1:-1] | quiet[:-2])
    long = (stops - starts) * width >= _MIN_STILL_S * track.rate
    if not long.any():
        return None
    ends = np.where(stops[long] == len(spread), len(track.values), stops[long] * width)
    return cover(starts[long] * width, ends, len(track.values))
