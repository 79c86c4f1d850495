"""A table's clock in seconds, and how to get it from a column of numbers."""

from dataclasses import dataclass
from datetime import datetime

import numpy as np

from ..arrays import Bools, Floats
from .dates import EPOCH_RANGE, SERIAL_RANGE, from_epoch, from_serial

DAY_S = 86_400
PER_SECOND = {"s": 1.0, "ms": 1e3, "us": 1e6, "ns": 1e9, "min": 1 / 60, "h": 1 / 3600}
_LONGEST_STEP_S = 5
_SLOW_STEPS_S = (0.87, 15)


@dataclass(frozen=True, eq=False)
class Clock:
    seconds: Floats  # One a row; NaN for a row with no time.
    unit: str  # As the file wrote it.
    # What to add to `seconds` to get the file's own reading: seconds since 1970, since midnight or since a start.
    zero: float = 0.0
    started_at: datetime | None = None
    start_doubt: str | None = None  # Why the file's date gives no start.

    def rate(self, rows: Bools | slice = slice(None)) -> float | None:
        """Rows a second, leaving pauses out."""
        seconds = self.seconds[rows]
        steps = np.diff(seconds[~np.isnan(seconds)])
        steps = steps[np.abs(steps) <= _LONGEST_STEP_S]
        return float(len(steps) / steps.sum()) if steps.sum() > 1e-9 else None


def numeric_clock(values: Floats, unit: str) -> Clock:
    """`values` holds at least one number. `unit` is of PER_SECOND, or "days" or "hhmmss"."""
    known = ~np.isnan(values)
    first = float(values[np.argmax(known)])
    if unit == "days":
        start = from_serial(first)
        # A spreadsheet keeps ten decimals of a day, which is 9 microseconds.
        seconds = ((values - first) * DAY_S).round(4)
        return Clock(seconds, unit, start.timestamp() if start else first * DAY_S, start)
    if unit == "hhmmss":
        seconds = np.full(len(values), np.nan)
        of_day = _seconds_of_day(values[known])
        seconds[known] = with_leap_seconds(np.unwrap(of_day, period=DAY_S), values[known] % 100 >= 60)
        return Clock((seconds - of_day[0]).round(6), unit, float(of_day[0]))
    seconds = values / PER_SECOND[unit]
    return Clock(seconds, unit, started_at=from_epoch(float(np.nanmin(seconds))))


def with_leap_seconds(seconds: Floats, in_second_60: Bools) -> Floats:
    """Make room for each second numbered 60, which the next minute's first would otherwise repeat."""
    # A logger that merely rounds 59.9996 up to 60.000 repeats nothing.
    repeats = in_second_60[:-1] & ~in_second_60[1:] & (np.diff(seconds) <= 0)
    return seconds + np.append(0, np.cumsum(repeats)) if repeats.any() else seconds


def is_hhmmss(values: Floats) -> bool:
    """Whether numbers such as 095959.9 and 100000.0 are times of day, and not seconds with gaps."""
    values = values[~np.isnan(values)]
    # A few rows are enough to rule most clocks out.
    if len(values) < 2 or not (_could_be_hhmmss(values[::97]) and _could_be_hhmmss(values)):
        return False
    new_minute = np.diff(values // 100) != 0
    if not new_minute.any():
        return False
    steps = np.diff(np.unwrap(_seconds_of_day(values), period=DAY_S))
    within = steps[~new_minute & (steps > 0)]
    return len(within) > 0 and bool(
        np.median(steps[new_minute]) <= 3 * np.median(within) <= 3 * _LONGEST_STEP_S
    )


def guess_unit(values: Floats, *, slow: bool = False) -> str | None:
    """The unit of a numeric clock that names none, or None when more than one is believable.

    With `slow`, as for a table of speed alone, rows may be a second or more apart.
    """
    step = usual_step(values)
    if step <= 0:
        return None
    first = values[np.argmax(~np.isnan(values))]
    for unit in ("s", "ms", "us", "ns"):
        is_epoch = EPOCH_RANGE[0] < first / PER_SECOND[unit] < EPOCH_RANGE[1]
        if is_epoch and 5e-4 < step / PER_SECOND[unit] < (_SLOW_STEPS_S[1] if slow else 3):
            return unit
    # A spreadsheet counts days: from 1900 for a date, and from midnight for a time alone.
    if (SERIAL_RANGE[0] < first < SERIAL_RANGE[1] or 0 <= first < 1) and step < 3 / DAY_S:
        return "days"
    for unit in ("s", "ms", "us", "ns") if slow else ():
        if _SLOW_STEPS_S[0] <= step / PER_SECOND[unit] < _SLOW_STEPS_S[1]:
            return unit
    if 5e-4 < step < 0.87:
        return "s"
    # A step of 1 to 3.8 may be a slow logger's seconds, a fast one's milliseconds or a row number.
    return next((unit for unit in ("ms", "us", "ns") if 0.0038 < step / PER_SECOND[unit] < 0.87), None)


def usual_step(values: Floats) -> float:
    """The mean step from row to row, leaving pauses out. 0 for a clock that does not move forward."""
    steps = np.diff(values[~np.isnan(values)])
    forward = steps[steps > 0]
    if len(forward) == 0:
        return 0.0
    return max(float(steps[np.abs(steps) <= 5 * np.median(forward)].mean()), 0.0)


def _could_be_hhmmss(values: Floats) -> bool:
    in_range = values.min() >= 0 and values.max() < 240_000
    return bool(in_range and (values % 100 < 61).all() and (values % 10_000 < 6000).all())


def _seconds_of_day(hhmmss: Floats) -> Floats:
    return hhmmss // 10_000 * 3600 + hhmmss % 10_000 // 100 * 60 + hhmmss % 100
