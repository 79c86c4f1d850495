"""Check the speed that was sent against the positions and against itself, before it is believed."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Bools, Floats, Ints
from .medians import median
from .positions import Route
from .quality import Flag
from .readings import MAX_FIX_GAP_S, in_time_order
from .signal import Gps
from .speed import MIN_STOP_S, STOPPED_MPS, Speed
from .track import cover, runs

# Faster than parked positions drift.
_MOVING_MPS = 3.0
# Speed and positions may lag each other, so the ends of a run prove nothing.
_LAG_S = 2.0
_MIN_CONTRADICTED_READINGS = 3
# How far positions must stray from a held speed, and how far it must leap when it moves again.
_STUCK_MPS, _CATCH_UP_MPS = 2.0, 1.5
_MIN_READINGS_FOR_UNIT = 10
# No car gains this much speed in a second.
JUMP_MPS = 6.0
# What the positions show over what was sent, when the first unit was taken for the second.
_UNIT_MISTAKES = {
    ("m/s", "km/h"): 3.6,
    ("m/s", "mph"): 2.237,
    ("m/s", "knots"): 1.944,
    ("knots", "km/h"): 1.852,
    ("mph", "km/h"): 1.609,
    ("km/h", "mph"): 1 / 1.609,
    ("knots", "m/s"): 1 / 1.944,
    ("mph", "m/s"): 1 / 2.237,
    ("km/h", "m/s"): 1 / 3.6,
}


@dataclass(frozen=True, eq=False)
class CheckedSpeed:
    """The speed to believe, if any, and what the positions made of it."""

    speed: Speed | None
    flags: list[Flag]
    by_positions: Speed | None
    """The speed that the positions show."""
    unit_confirmed: bool = False


def check_speed(
    gps: Gps, sent: Speed | None, route: Route | None, by_positions: Speed | None
) -> CheckedSpeed:
    """Set aside the speeds that cannot be true, and put those from the positions in their place."""
    if sent is None:
        return CheckedSpeed(
            by_positions, _flag_no_speed(gps, by_positions), by_positions, unit_confirmed=True
        )
    flags, confirmed = [], False
    wrong = _dropouts(sent)
    if route is not None and by_positions is not None:
        ratio = _positions_over_speed(sent, by_positions)
        if ratio is not None and (flag := _flag_unit(ratio)):
            return CheckedSpeed(by_positions, [flag], by_positions, unit_confirmed=True)
        confirmed = ratio is not None and 0.8 <= ratio <= 1.25
        wrong |= _contradicted(sent, by_positions, route)
    starts, stops = runs(wrong)
    negative_from, negative_to = _negative_spans(gps)
    spans_from = np.append(sent.times[starts], negative_from)
    spans_to = np.append(sent.times[stops - 1], negative_to)
    speed: Speed | None = sent
    if len(spans_from):
        speed = _patched(sent, wrong, by_positions, spans_from, spans_to)
        faults = ["zero or stuck while the vehicle moved"] * bool(len(starts)) + ["negative"] * bool(
            len(negative_from)
        )
        flags.append(flag_set_aside(" or ".join(faults), float((spans_to - spans_from).sum()), by_positions))
    return CheckedSpeed(speed, flags, by_positions, confirmed)


def flag_set_aside(fault: str, seconds: float, by_positions: Speed | None = None) -> Flag:
    instead = "" if by_positions is None else " The positions were used in its place."
    detail = f"For {seconds:.0f} s the speed was {fault}, so it was set aside.{instead} Check the device."
    return Flag(code="gps_unused", status="warning", detail=detail)


def held_runs(speed: Speed) -> tuple[Ints, Ints]:
    """The first and last reading of each run in which the speed holds one value, or says standstill."""
    level = np.where(speed.mps < STOPPED_MPS, 0.0, speed.mps)
    firsts, lasts = runs(level[1:] == level[:-1])
    long = speed.times[lasts] - speed.times[firsts] >= MIN_STOP_S
    return firsts[long], lasts[long]


def jumps(speed: Speed) -> Floats:
    """The change in a second on reaching each reading, and 0 for the first and after the last."""
    return np.concatenate(([0.0], np.diff(speed.mps) / np.maximum(np.diff(speed.times), 1.0), [0.0]))


def _flag_no_speed(gps: Gps, by_positions: Speed | None) -> list[Flag]:
    if np.isnan(gps.speed_mps).all():
        if by_positions is not None:
            detail = "No speed was sent, so it was worked out from the positions."
            return [Flag(code="speed_from_positions", status="ok", detail=detail)]
        if gps.latitude is None:
            return []
    if by_positions is not None:
        detail = (
            "Too few speeds are usable, so the positions were used. Check the device and the speed's unit."
        )
    elif (gps.speed_mps < 0).any() and not (gps.speed_mps >= 0).any():
        detail = "Every speed is negative, which means unknown, so none was used. Check the device."
    else:
        detail = "Too few GPS speeds fall within the trip, so they were not used. Put both on one clock."
    return [Flag(code="gps_unused", status="warning", detail=detail)]


def _dropouts(speed: Speed) -> Bools:
    """The readings of each held run that ends in a leap to the true speed, which no vehicle makes."""
    firsts, lasts = held_runs(speed)
    leaps = np.abs(np.append(jumps(speed), 0.0))
    leap, following = leaps[lasts + 1], leaps[lasts + 2]
    # A braking from a steady speed also starts with a step, but goes on.
    catches_up = (leap >= _CATCH_UP_MPS) & (following < leap / 3)
    catches_up &= speed.mps[np.minimum(lasts + 1, len(speed.mps) - 1)] >= STOPPED_MPS
    catches_up &= speed.times[lasts] - speed.times[firsts] >= 2 * MIN_STOP_S
    false = np.where(speed.mps[firsts] < STOPPED_MPS, leap >= JUMP_MPS, catches_up)
    return cover(firsts[false], lasts[false] + 1, len(speed.times))


def _positions_over_speed(sent: Speed, by_positions: Speed) -> float | None:
    """The usual ratio of the two while both show motion, and the speed is not stuck."""
    firsts, lasts = held_runs(sent)
    stuck = sent.times[lasts] - sent.times[firsts] > 30
    live = ~cover(firsts[stuck], lasts[stuck] + 1, len(sent.times))
    shown = by_positions.at(sent.times, max_gap_s=3 * MAX_FIX_GAP_S)
    moving = (shown > _MOVING_MPS) & (sent.mps >= STOPPED_MPS)
    if np.count_nonzero(moving & live) >= _MIN_READINGS_FOR_UNIT:
        moving &= live
    if np.count_nonzero(moving) < _MIN_READINGS_FOR_UNIT:
        return None
    return median(shown[moving] / sent.mps[moving])


def _flag_unit(ratio: float) -> Flag | None:
    (true_unit, taken_for), known = min(_UNIT_MISTAKES.items(), key=lambda item: abs(ratio / item[1] - 1))
    if abs(ratio / known - 1) <= 0.07:
        cause = f", as when a speed in {true_unit} is taken for {taken_for}"
    elif not 0.4 < ratio < 1.5:
        cause = ""
    else:
        return None
    detail = (
        f"The positions show {ratio:.2g} times the speed that was sent{cause}, so they were used in its "
        "place. Check the speed's unit; for a file, set speed_unit."
    )
    return Flag(code="gps_speed_unit", status="warning", detail=detail)


def _contradicted(sent: Speed, by_positions: Speed, route: Route) -> Bools:
    """The readings of each held run during which the positions show another speed."""
    firsts, lasts = held_runs(sent)
    if len(firsts) == 0:
        return np.zeros(len(sent.times), dtype=bool)
    shown = by_positions.at(sent.times, max_gap_s=3 * MAX_FIX_GAP_S)
    headway = _headway(route, sent.times)
    differs = np.abs(shown - sent.mps) > _STUCK_MPS + 0.05 * sent.mps
    margins = np.minimum(_LAG_S, (sent.times[lasts] - sent.times[firsts]) / 4)
    inner_from = np.searchsorted(sent.times, sent.times[firsts] + margins)
    inner_to = np.searchsorted(sent.times, sent.times[lasts] - margins, side="right")
    false = np.zeros(len(firsts), dtype=bool)
    for run, inner in enumerate(map(slice, inner_from.tolist(), inner_to.tolist())):
        against = differs[inner]
        if np.count_nonzero(against) < _MIN_CONTRADICTED_READINGS:
            continue
        if sent.mps[firsts[run]] < STOPPED_MPS:
            # Parked positions wander, but get nowhere.
            false[run] = (
                np.count_nonzero(against & (headway[inner] > _MOVING_MPS)) >= _MIN_CONTRADICTED_READINGS
            )
        else:
            # Positions that are frozen, or just as steady, do not show that the speed is stuck.
            during = shown[firsts[run] : lasts[run] + 1]
            false[run] = np.nanmax(during) - np.nanmin(during) > _STUCK_MPS
    return cover(firsts[false], lasts[false] + 1, len(sent.times))


def _headway(route: Route, times: Floats) -> Floats:
    """The speed along a straight line through the six seconds or so around each time."""
    fixes = max(1, min(round(6 / median(np.diff(route.times))), len(route.times) - 1))
    seconds = route.times[fixes:] - route.times[:-fixes]
    return np.interp(times, route.times[:-fixes] + seconds / 2, route.metres_ahead(fixes) / seconds)


def _negative_spans(gps: Gps) -> tuple[Floats, Floats]:
    """The first and last time of each long run of negative speeds, which devices write for "unknown"."""
    if not (gps.speed_mps < 0).any():
        return np.empty(0), np.empty(0)
    times, mps = in_time_order(~np.isnan(gps.speed_mps), gps.timestamps_s, gps.speed_mps)
    starts, stops = runs(mps < 0)
    first, last = times[starts], times[stops - 1]
    long = last - first >= MIN_STOP_S
    return first[long], last[long]


def _patched(
    sent: Speed, wrong: Bools, by_positions: Speed | None, first: Floats, last: Floats
) -> Speed | None:
    """The speeds that are not wrong, with those from the positions between each `first` and `last`."""
    if by_positions is None:
        return sent.without(wrong)
    clock = by_positions.times
    used = cover(np.searchsorted(clock, first), np.searchsorted(clock, last, side="right"), len(clock))
    times, mps = np.append(sent.times, clock), np.append(sent.mps, by_positions.mps)
    kept = np.append(~wrong, used)
    times, mps = in_time_order(kept, times, mps)
    return Speed(times, mps) if len(times) > 1 else None
