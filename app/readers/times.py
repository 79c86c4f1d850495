"""A time column in seconds, whether it holds numbers, times of day or dates."""

import re
from datetime import UTC, date, datetime, timedelta

import numpy as np
from dateutil import parser

from ..arrays import Floats
from ..errors import FileError
from .cells import is_missing

PER_SECOND = {"s": 1.0, "ms": 1e3, "us": 1e6, "ns": 1e9, "min": 1 / 60, "h": 1 / 3600, "days": 1 / 86400}

_CLOCK = re.compile(
    r"(?<![\d:])(?:(?P<h>\d{1,2}):)?(?P<m>\d{1,2}):(?P<s>\d{1,2})(?:(?P<mark>[.,:])(?P<fraction>\d{1,9}))?"
    r"\s*(?P<half>[ap]\.?m\b\.?)?\s*(?:z\b|utc|gmt)?\s*(?P<zone>[-+]\d\d(?::?\d\d)?(?!\d))?",
    re.IGNORECASE,
)
_EPOCH_RANGE = (6e8, 4e9)  # 1989 to 2096.
_LONGEST = 64
_MAX_DATES = 100


def is_clock(cell: str) -> bool:
    return len(cell) <= _LONGEST and _CLOCK.search(cell) is not None


def guess_unit(values: Floats) -> str | None:
    """The unit of a numeric clock that names none, or None when more than one is believable."""
    values = values[~np.isnan(values)]
    steps = np.diff(values)
    forward = steps[steps > 0]
    if len(forward) == 0:
        return None
    step = float(steps[np.abs(steps) <= 5 * np.median(forward)].mean())
    if step <= 0:
        return None
    for unit in ("s", "ms", "us", "ns"):
        if (
            _EPOCH_RANGE[0] < values[0] / PER_SECOND[unit] < _EPOCH_RANGE[1]
            and 5e-4 < step / PER_SECOND[unit] < 3
        ):
            return unit
    # A spreadsheet counts days from 1900.
    if 30_000 < values[0] < 80_000 and step < 1.2e-5:
        return "days"
    if 5e-4 < step < 0.87:
        return "s"
    # A step of 1 to 3.8 may be a slow logger's seconds, a fast one's milliseconds or a row number.
    return next((unit for unit in ("ms", "us", "ns") if 0.0038 < step / PER_SECOND[unit] < 0.87), None)


def epoch_start(seconds: float) -> datetime | None:
    """The moment that a clock in seconds since 1970 shows, if it is such a clock."""
    return datetime.fromtimestamp(seconds, UTC) if _EPOCH_RANGE[0] < seconds < _EPOCH_RANGE[1] else None


class ClockColumn:
    """Gathers cells such as `11:41:59:3050` or `31/12/2025 2:54:07.1 PM`, a chunk at a time."""

    def __init__(self, sample: list[str]) -> None:
        found = [match for cell in sample if is_clock(cell) and (match := _CLOCK.search(cell))]
        # After a colon comes a count of ticks, which some apps do not pad with zeros.
        self._tick_digits = max((len(m["fraction"]) for m in found if m["mark"] == ":"), default=3)
        self._period = 86400.0 if any(m["h"] for m in found) else 3600.0
        self._dates: dict[str, int] = {}
        self._which_date: list[int] = []

    def read(self, cells: list[str]) -> tuple[Floats, list[int]]:
        """Seconds since each cell's own midnight, and the positions of the cells that are no times."""
        values, unreadable = np.full(len(cells), np.nan), []
        for at, cell in enumerate(cells):
            match = _CLOCK.search(cell) if len(cell) <= _LONGEST else None
            day = ""
            if match:
                values[at] = self._seconds(match)
                day = f"{cell[: match.start()].strip().rstrip('Tt_')} {cell[match.end() :]}".strip(" ,'\"")
            elif not is_missing(cell):
                unreadable.append(at)
            self._which_date.append(self._dates.setdefault(day, len(self._dates)))
        if len(self._dates) > _MAX_DATES:
            raise FileError("The time column spans too many dates for one trip. Split the file by trip.")
        return values, unreadable

    def finish(self, values: Floats) -> tuple[Floats, datetime | None]:
        """All that `read` gave as seconds from the first time, and that time if its date is certain."""
        known = ~np.isnan(values)
        first = int(np.argmax(known))
        readings = [days for day_first in (False, True) if (days := self._days(day_first))]
        if not readings:
            values[known] = np.unwrap(values[known], period=self._period)
            return (values - values[first]).round(6), None
        which = np.array(self._which_date)
        # 01/02 may be either month, but a trip that passes midnight moves on by one day, not thirty.
        candidates = [np.array([day.toordinal() for day in days])[which] for days in readings]
        days = min(candidates, key=lambda ordinals: int(np.ptp(ordinals[known])))
        start = None
        if len({int(ordinals[first]) for ordinals in candidates}) == 1 and 7e5 < days[first] < 8e5:
            start = datetime.fromordinal(days[first]).replace(tzinfo=UTC) + timedelta(seconds=values[first])
        return (values - values[first] + (days - days[first]) * 86400.0).round(6), start

    def _days(self, day_first: bool) -> list[date] | None:
        if not any(self._dates):
            return None
        try:
            return [
                parser.parse(text, dayfirst=day_first and not text[:4].isdigit(), ignoretz=True).date()
                if text
                else date.min
                for text in self._dates
            ]
        except (ValueError, ArithmeticError):
            if len([text for text in self._dates if text]) == 1:
                return None
            raise FileError(
                "The dates in the time column cannot be read. Write them as 2025-12-31, "
                "or name another column with time_column."
            ) from None

    def _seconds(self, match: re.Match[str]) -> float:
        hours = int(match["h"] or 0)
        if match["half"]:
            hours = hours % 12 + (12 if match["half"][0] in "pP" else 0)
        seconds = hours * 3600.0 + int(match["m"]) * 60 + int(match["s"])
        if fraction := match["fraction"]:
            seconds += int(fraction) / 10 ** (self._tick_digits if match["mark"] == ":" else len(fraction))
        if zone := match["zone"]:
            offset = int(zone[1:3]) * 3600 + (int(zone[-2:]) * 60 if len(zone) > 3 else 0)
            seconds += offset if zone[0] == "-" else -offset
        return seconds
