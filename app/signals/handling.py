"""Find where the device was handled: a large acceleration with no change of speed to match."""

import numpy as np

from ..arrays import Bools
from ..wording import count
from .quality import Flag
from .regression import SecondMeans
from .signal import STANDARD_GRAVITY
from .speed import Speed
from .track import Track, runs

# An excursion lasts while one-second means are beyond the first, and must peak beyond the second.
_EDGE_G, _PEAK_G = 0.1, 0.25
_MIN_IMPLIED_MPS = 5.0
_MAX_SHOWN_SHARE = 0.25
# The speed is watched from before the excursion until a slow receiver would have caught up.
_LEAD_S, _LAG_S = 1.0, 4.0
# A speed that holds one value for longer than this afterwards may be stuck, and is no witness alone.
_MAX_HELD_S = 15.0
_MAX_WAIT_S = 2.5
_MARGIN_S = 1.0
_MAX_MASKED_SHARE = 0.2


def find_handling(
    track: Track, seconds: SecondMeans, speed: Speed, by_positions: Speed | None
) -> tuple[Bools | None, list[Flag]]:
    """The samples to mask, if any. Without a speed that bears witness, an excursion stays driving."""
    felt = np.abs(seconds.means[0])
    if felt.max() < _PEAK_G:
        return None, []
    starts, stops = runs(felt > _EDGE_G)
    totals, peaks = np.append(0.0, np.cumsum(felt)), np.append(0, np.cumsum(felt >= _PEAK_G))
    implied_mps = STANDARD_GRAVITY * (totals[stops] - totals[starts])
    large = (peaks[stops] > peaks[starts]) & (implied_mps >= _MIN_IMPLIED_MPS)
    excursions = zip(
        seconds.starts[starts[large]], seconds.starts[stops[large] - 1] + 1, implied_mps[large], strict=True
    )
    spans = [
        (first_s - _MARGIN_S, last_s + _MARGIN_S)
        for first_s, last_s, implied in excursions
        if _speed_range(speed, by_positions, first_s - _LEAD_S, last_s) < _MAX_SHOWN_SHARE * implied
    ]
    if not spans:
        return None, []
    opens, closes = np.array(spans).T
    handled = opens.searchsorted(track.times, side="right") > closes.searchsorted(track.times, side="right")
    detail = (
        f"The device was handled {count(len(spans), 'time')}, first at {opens[0] + _MARGIN_S:.0f} s: it "
        f"showed a large acceleration that the speed did not. {handled.sum() / track.rate:.0f} s were left out."
    )
    much = handled.mean() > _MAX_MASKED_SHARE
    return handled, [Flag(code="handling", status="suspect" if much else "warning", detail=detail)]


def _speed_range(speed: Speed, by_positions: Speed | None, first_s: float, last_s: float) -> float:
    """How far the speed ranged from `first_s` until soon after `last_s`; infinite if it cannot say."""
    first = int(speed.times.searchsorted(first_s, side="right")) - 1
    last = int(speed.times.searchsorted(last_s + _LAG_S))
    if first < 0 or last == len(speed.times):
        return np.inf
    # A stuck speed shows what it missed when it next changes.
    during = speed.mps[speed.times.searchsorted(last_s) - 1]
    if (speed.mps[speed.times.searchsorted(last_s) : last + 1] == during).all():
        later = speed.mps[last : speed.times.searchsorted(last_s + _MAX_HELD_S)] != during
        if not later.any():
            # Cruise control holds a speed too, and then the positions bear it out.
            shown = (
                np.full(1, np.nan) if by_positions is None else by_positions.at(speed.times[first : last + 1])
            )
            return float(np.where(np.isnan(shown), np.inf, np.abs(shown - during)).max())
        last += int(later.argmax())
    if np.diff(speed.times[first : last + 1]).max() > _MAX_WAIT_S:
        return np.inf
    return float(np.ptp(speed.mps[first : last + 1]))
