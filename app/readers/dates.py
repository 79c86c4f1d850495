"""Dates as people and loggers write them. One that can mean more than one day is never guessed."""

import re
from datetime import UTC, date, datetime, timedelta

from dateutil import parser

# 1989 to 2096, in seconds since 1970.
EPOCH_RANGE = (6e8, 4e9)
# 1982 to 2119, in a spreadsheet's days.
SERIAL_RANGE = (30_000, 80_000)
_SERIAL_ZERO = datetime(1899, 12, 30, tzinfo=UTC)

_FULL_YEAR = re.compile(r"(?<![\d.:+])(19|20)\d\d(?!\d)|\.(19|20)\d\d(?!\d)|^(19|20)\d{6}")
_ZONE_NAME = re.compile(r"\b(?!GMT|OCT|SEPT|SAT|AUGUST)[A-Z]{2,4}T\b")
_LEAP_SECOND = re.compile(r"(?<=\d:\d\d:)60(?!\d)")
_NAMED_OFFSET = re.compile(r"(?:GMT|UTC) ?(?=[-+]\d)", re.IGNORECASE)
_YEAR_LAST = re.compile(r"^(\d\d?)[-./](\d\d?)[-./](\d{4})(?!\d)")
_NUMBER = re.compile(r"\d+([.,]\d+)?")
# Two defaults that share nothing, so that whatever a text leaves out shows as a difference.
_DEFAULTS = (datetime(2000, 1, 1, tzinfo=UTC), datetime(2004, 3, 3, tzinfo=UTC))


class DoubtfulDate(ValueError):
    """Its text ends a sentence such as "The start, '01/02/25', ..."."""


def possible_days(text: str) -> list[date | None]:
    """The day that a text means with the month, the day or the year first; None where it means none."""
    text, year_leads = _ZONE_NAME.sub("", text), text[:4].isdigit()
    days: list[date | None] = []
    for day_first, year_first in ((False, False), (not year_leads, False), (False, True)):
        try:
            found = parser.parse(
                text, default=_DEFAULTS[0], ignoretz=True, dayfirst=day_first, yearfirst=year_first
            )
            days.append(found.date())
        except (ValueError, ArithmeticError):
            days.append(None)
    return days


def has_full_year(text: str) -> bool:
    return _FULL_YEAR.search(text) is not None


def certain_day(text: str) -> date:
    """Raises DoubtfulDate unless the text means one day only."""
    days = set(possible_days(text)) - {None}
    day = min(filter(None, days), default=None)
    if day is None:
        raise DoubtfulDate("is not a date")
    if not has_full_year(text) or not 1900 <= day.year < 2100:
        raise DoubtfulDate("has no year of four digits")
    if zone := _ZONE_NAME.search(text):
        raise DoubtfulDate(f"names its zone as {zone[0]}, and not by its offset")
    if len(days) > 1 or _parse(text, _DEFAULTS[1], ignore_zone=True).date() != day:
        raise DoubtfulDate("can mean more than one day")
    return day


def moment(text: str) -> datetime:
    """A date and time in any usual spelling, a spreadsheet's serial or a Unix time. UTC if it names no zone.

    Raises DoubtfulDate unless the text means one moment only.
    """
    text = text.strip()[:100].removesuffix("e0")
    if _NUMBER.fullmatch(text) and not re.fullmatch(r"(19|20)\d{6}(\d{6})?", text):
        number = float(text.replace(",", "."))
        found = from_serial(number) or from_epoch(number) or from_epoch(number / 1000)
        if found is None:
            raise DoubtfulDate("is not a date")
        return found
    # dateutil reads GMT+1 as POSIX does, an hour west.
    text, leaps = _LEAP_SECOND.subn("59", _NAMED_OFFSET.sub("", text))
    certain_day(text)
    return _parse(text, _DEFAULTS[0], ignore_zone=False) + timedelta(seconds=leaps)


def stated_start(value: object) -> tuple[datetime | None, str | None]:
    """The moment that a file's own `started_at` gives, or else why it gives none."""
    if value is None or value == "":
        return None, None
    try:
        return moment(str(value)), None
    except DoubtfulDate as doubt:
        return None, f"The file's started_at, '{str(value)[:40]}', {doubt}."


def with_day_order_settled(texts: list[str]) -> list[str]:
    """Dates such as 03/02/2025 written with the year first, if others among them show which number is the day."""
    found = [match for text in texts if (match := _YEAR_LAST.match(text))]
    day_first, month_first = (any(int(match[place]) > 12 for match in found) for place in (1, 2))
    if day_first == month_first:
        return texts
    day, month = (1, 2) if day_first else (2, 1)
    return [
        _YEAR_LAST.sub(lambda match: f"{match[3]}-{match[month]:0>2}-{match[day]:0>2}", text)
        for text in texts
    ]


def from_epoch(seconds: float) -> datetime | None:
    """The moment that a number of seconds since 1970 shows, if it is believable."""
    return datetime.fromtimestamp(seconds, UTC) if EPOCH_RANGE[0] < seconds < EPOCH_RANGE[1] else None


def from_serial(days: float) -> datetime | None:
    """The moment that a spreadsheet's number of days shows, to the millisecond, if it is believable."""
    if not SERIAL_RANGE[0] < days < SERIAL_RANGE[1]:
        return None
    return _SERIAL_ZERO + timedelta(milliseconds=round(days * 86_400_000))


def _parse(text: str, default: datetime, *, ignore_zone: bool) -> datetime:
    def zone(name: str | None, offset: int | None) -> int:
        if offset is None and name:
            raise DoubtfulDate(f"names its zone as {name}, and not by its offset")
        return offset or 0

    try:
        found = parser.parse(text, default=default, ignoretz=ignore_zone, tzinfos=zone)
        found.utcoffset()  # An offset of over a day fails only here.
    except DoubtfulDate:
        raise
    except (ValueError, ArithmeticError):
        raise DoubtfulDate("is not a date") from None
    return found
