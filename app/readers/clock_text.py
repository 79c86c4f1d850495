"""A clock that is written as text: times of day, with or without a date."""

import re
from datetime import UTC, datetime, timedelta

import numpy as np

from ..arrays import Floats, Ints
from ..errors import FileError
from .cells import is_missing
from .clock import DAY_S, Clock, with_leap_seconds
from .dates import DoubtfulDate, certain_day, has_full_year, possible_days

_CLOCK = re.compile(
    r"(?<![\d:])(?:(?P<h>\d{1,2}):)?(?P<m>\d{1,2}):(?P<s>\d{1,2})(?:(?P<mark>[.,:])(?P<fraction>\d{1,9}))?"
    r"\s*(?P<half>[ap]\.?m\b\.?)?\s*(?:z\b|utc|gmt)?\s*(?P<zone>[-+]\d\d(?::?\d\d)?(?!\d))?",
    re.IGNORECASE,
)
# 20250131T083000.1, with or without the T and the point.
_COMPACT = re.compile(
    r"\s*((?:19|20)\d\d)(0[1-9]|1[0-2])([0-3]\d)[T_ -]?([0-2]\d)([0-5]\d)([0-6]\d)"
    r"(?:[.,](\d{1,9})|(\d{3}))?(Z|[-+]\d{4})?\s*"
)
_BARE_DATE = re.compile(r" ?\d{1,4}[-./ ](\d\d?|[A-Za-z]{3})[-./ ]\d{1,4} ?")
_LONGEST = 64
_MAX_DATES = 100
_MICRO = 10**6
# A cell is read as one whole number of microseconds, in which each date has a slot of its own. So cells can be
# read in any order, and the dates be worked out once all are known.
_SLOT = 2**20 * _MICRO
_MIDNIGHT_IN_SLOT = _SLOT // 2
_DAYS_BEFORE_1970 = 719_163


def is_clock(cell: str) -> bool:
    return _match(cell) is not None


def holds_clock(sample: list[str]) -> bool:
    filled = [cell for cell in sample[:50] if not is_missing(cell)]
    return 2 * sum(map(is_clock, filled)) > len(filled)


def lacks_seconds(sample: list[str]) -> bool:
    """Whether the cells are like `31/01/2025 08:30`, which is what a spreadsheet keeps of a time by default."""
    found = [match for cell in sample[:50] if (match := _match(cell))]
    return all(
        not match["h"] and not match["fraction"] and (_date_text(match) or match["half"]) for match in found
    )


class ClockParser:
    """Reads cells such as `11:41:59:3050` or `31/12/2025 2:54:07.1 PM`, any number at a time."""

    def __init__(self, sample: list[str]) -> None:
        found = [match for cell in sample if (match := _match(cell))]
        # After a colon comes a count of ticks, which some apps do not pad with zeros.
        self.tick_digits = max((len(match["fraction"]) for match in found if match["mark"] == ":"), default=3)
        self._period = DAY_S if any(match["h"] for match in found) else 3600
        self._slots: dict[tuple[str, bool], int] = {}  # By a date's text, and whether the second is 60.

    def read(self, cells: list[str]) -> tuple[Floats, list[int]]:
        """Numbers that rise with the time and that `finish` takes, and the positions of cells that are no times."""
        values, unreadable = np.full(len(cells), np.nan), []
        for at, cell in enumerate(cells):
            # A spreadsheet writes midnight as the date alone.
            if match := _match(cell) or (_BARE_DATE.fullmatch(cell) and _match(f"{cell} 0:00:00")):
                key = _date_text(match), match["s"] == "60"
                slot = self._slots.setdefault(key, len(self._slots)) if len(self._slots) <= _MAX_DATES else 0
                values[at] = slot * _SLOT + _MIDNIGHT_IN_SLOT + self._microseconds(match)
            elif not is_missing(cell):
                unreadable.append(at)
        return values, unreadable

    def finish(self, values: Floats) -> Clock:
        """What `read` gave, with at least one time in it, as seconds from the first."""
        if len(self._slots) > _MAX_DATES:
            raise FileError("The time column spans too many dates for one trip. Split the file by trip.")
        known = ~np.isnan(values)
        slots, micros = np.divmod(values[known].astype(np.int64), _SLOT)
        micros -= _MIDNIGHT_IN_SLOT
        texts, in_second_60 = zip(*self._slots, strict=True)
        days = _day_numbers(texts, slots)
        if days is None:
            elapsed = np.unwrap(micros, period=self._period * _MICRO) - micros[0]
        else:
            elapsed = micros - micros[0] + (days - days[0]) * DAY_S * _MICRO
        seconds = np.full(len(values), np.nan)
        seconds[known] = with_leap_seconds(elapsed / _MICRO, np.array(in_second_60)[slots]).round(6)
        zero = micros[0] / _MICRO + (0 if days is None else (days[0] - _DAYS_BEFORE_1970) * DAY_S)
        text = texts[slots[0]]
        if not any(possible_days(text)):
            return Clock(seconds, "clock", float(zero))
        try:
            midnight = datetime.combine(certain_day(text), datetime.min.time(), UTC)
        except DoubtfulDate as doubt:
            return Clock(seconds, "clock", float(zero), start_doubt=f"The file's date, '{text}', {doubt}.")
        return Clock(seconds, "clock", float(zero), midnight + timedelta(microseconds=int(micros[0])))

    def _microseconds(self, match: re.Match[str]) -> int:
        """Since the midnight of the cell's own date, in UTC if it names a zone."""
        hours = int(match["h"] or 0)
        if match["half"]:
            hours = hours % 12 + (12 if match["half"][0] in "pP" else 0)
        seconds = hours * 3600 + int(match["m"]) * 60 + int(match["s"])
        if zone := match["zone"]:
            offset = int(zone[1:3]) * 3600 + (int(zone[-2:]) * 60 if len(zone) > 3 else 0)
            seconds += offset if zone[0] == "-" else -offset
        fraction = match["fraction"] or "0"
        scale: int = 10 ** (self.tick_digits if match["mark"] == ":" else len(fraction))
        return seconds * _MICRO + min((int(fraction) * _MICRO + scale // 2) // scale, 1000 * _MICRO)


def _match(cell: str) -> re.Match[str] | None:
    if len(cell) > _LONGEST:
        return None
    if ":" in cell:
        return _CLOCK.search(cell)
    if len(cell) >= 14 and (compact := _COMPACT.fullmatch(cell)):
        year, month, day, hour, minute, second, fraction, millis, zone = compact.groups("")
        return _CLOCK.search(f"{year}-{month}-{day} {hour}:{minute}:{second}.{fraction or millis or 0}{zone}")
    return None


def _date_text(match: re.Match[str]) -> str:
    before, after = match.string[: match.start()], match.string[match.end() :]
    return f"{before.strip().rstrip('Tt_')} {after}".strip(" ,'\"")


def _day_numbers(texts: tuple[str, ...], slots: Ints) -> Ints | None:
    """Each row's day, or None where only the passing of midnight can tell one day from the next."""
    dated = set(texts) - {""}
    orders = zip(*(possible_days(text) for text in texts), strict=True) if dated else ()
    readings = [np.array([day.toordinal() for day in days])[slots] for days in orders if all(days)]
    if not readings:
        if len(dated) > 1 and "" not in texts:
            raise FileError(
                "The dates in the time column cannot be read. Write them as 2025-12-31, "
                "or name another column with time_column."
            )
        return None
    # 01/02 may be either month, but a trip that passes midnight moves on by one day, not thirty.
    days: Ints = min(readings, key=lambda ordinals: int(np.ptp(ordinals)))
    return days if np.ptp(days) <= 1 or all(map(has_full_year, dated)) else None
