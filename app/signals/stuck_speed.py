"""Find where the speed stands at zero, or at one value, while the accelerometer shows driving."""

import numpy as np

from ..arrays import Floats
from .impacts import Impact
from .medians import median
from .quality import Flag
from .regression import SecondMeans
from .signal import STANDARD_GRAVITY
from .speed import STOPPED_MPS, Speed
from .speed_check import JUMP_MPS, flag_set_aside, held_runs, jumps
from .track import cover, runs

_MANOEUVRE_G, _UNMISTAKABLE_G = 0.08, 0.15
_IN_HAND_G = 0.5
_CALM_DRIVING_G = 0.005
_BRAKING_S = 5.0
# A car rocks after it stops, and a receiver is late to see it move off.
_SETTLING_S, _MOVING_OFF_S = 2.0, 3.0


def without_false_stops(
    speed: Speed, by_positions: Speed | None, seconds: SecondMeans, impacts: list[Impact]
) -> tuple[Speed | None, list[Flag]]:
    """Set aside each standstill during which the accelerometer shows driving, unless positions confirm it."""
    firsts, lasts = held_runs(speed)
    stops = speed.mps[firsts] < STOPPED_MPS
    if not stops.any():
        return speed, []
    firsts, lasts, falls = firsts[stops], lasts[stops], -jumps(speed)[firsts[stops]]
    impact_times = np.sort([impact.peak_s for impact in impacts])
    never_moves = speed.mps.max() < STOPPED_MPS
    false = np.zeros(len(firsts), dtype=bool)
    for run, (first_s, last_s) in enumerate(zip(speed.times[firsts], speed.times[lasts], strict=True)):
        during = slice(*seconds.starts.searchsorted([first_s + _SETTLING_S, last_s - _MOVING_OFF_S]))
        felt = seconds.means[0, during]
        if len(felt) < 5:
            continue
        # A speed that never moved, or that fell to zero with no braking, is doubted on less evidence.
        # Positions that froze with it are no witness.
        if never_moves or (
            falls[run] >= JUMP_MPS and not _was_felt(first_s, falls[run], seconds, impact_times)
        ):
            false[run] = _shows_motion(felt)
        elif by_positions is None or not by_positions.covers(seconds.starts[during]).any():
            false[run] = _shows_manoeuvres(felt)
    if not false.any():
        return speed, []
    lost_s = float((speed.times[lasts] - speed.times[firsts])[false].sum())
    kept = speed.without(cover(firsts[false], lasts[false] + 1, len(speed.times)))
    return kept, [flag_set_aside("zero while the accelerometer showed driving", lost_s)]


def flag_stuck_speed(speed: Speed, seconds: SecondMeans) -> list[Flag]:
    """Flag a moving speed that holds one value through a manoeuvre.

    It can stay, as the best guess at distance: a held speed is no standstill, and no witness to handling.
    """
    firsts, lasts = held_runs(speed)
    spans = np.column_stack((speed.times[firsts], speed.times[lasts]))[speed.mps[firsts] >= STOPPED_MPS]
    stuck_s = 0.0
    for first_s, last_s in spans[spans[:, 1] - spans[:, 0] > 2 * _BRAKING_S].tolist():
        felt = seconds.means[0, slice(*seconds.starts.searchsorted([first_s, last_s - _BRAKING_S]))]
        if len(felt) > 2 and np.abs(felt[1:] + felt[:-1] - 2 * median(felt)).max() / 2 > _UNMISTAKABLE_G:
            stuck_s += last_s - first_s
    return [flag_set_aside("stuck while the accelerometer showed manoeuvres", stuck_s)] if stuck_s else []


def _was_felt(stop_s: float, fall_mps: float, seconds: SecondMeans, impact_times: Floats) -> bool:
    """Whether the accelerometer saw a sudden stop: as a hard braking, or as an impact."""
    first_s, last_s = stop_s - _BRAKING_S, stop_s + 1
    felt = seconds.means[0, slice(*seconds.starts.searchsorted([first_s, last_s]))]
    braked = STANDARD_GRAVITY * np.abs(felt).sum() >= 0.3 * fall_mps
    return bool(braked or impact_times.searchsorted(first_s) < impact_times.searchsorted(last_s))


def _shows_motion(felt: Floats) -> bool:
    """Noise is new each second. Driving, however calm, goes on from one second to the next."""
    felt = felt - felt.mean()
    lasting = float((felt[1:] * felt[:-1]).mean())
    return lasting > max(_CALM_DRIVING_G**2, 0.2 * float((felt**2).mean()))


def _shows_manoeuvres(felt: Floats) -> bool:
    """Whether there are several, both ways, and of a vehicle's size rather than a phone's in the hand."""
    felt = felt - median(felt)
    if np.count_nonzero(np.abs(felt) > _IN_HAND_G) > 2 + 0.01 * len(felt):
        return False
    counts = []
    for sign in (1, -1):
        starts, stops = runs(sign * felt > _MANOEUVRE_G)
        counts.append(int(np.count_nonzero(stops - starts >= 2)))
    return min(counts) >= 1 and sum(counts) >= 3
