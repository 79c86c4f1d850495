"""Racelogic's VBO files, which VBOX loggers and lap timers write."""

import re
from dataclasses import replace
from datetime import UTC, datetime, timedelta

import numpy as np

from ..errors import FileError
from .cells import numbers
from .clock import DAY_S, numeric_clock
from .delimited import delimited_table
from .names import Column, is_unit
from .table import Origin, Table

_SECTION = re.compile(r"^\[([a-z ]+)\][ \t]*\r?$", re.IGNORECASE | re.MULTILINE)
_CREATED = re.compile(r"created on (\d\d?)/(\d\d?)/(\d{4}) (?:at|@) (\d\d?):(\d\d)", re.IGNORECASE)
_USUAL_UNITS = {"velocity": "km/h", "longacc": "g", "latacc": "g"}
_LONGEST_PREAMBLE = 2**18


def is_vbo(text: str) -> bool:
    if text.find("\n[", 0, 4096) < 0:
        return False
    sections = {name.casefold() for name in _SECTION.findall(text[:_LONGEST_PREAMBLE])}
    return "data" in sections and bool(sections & {"column names", "header"})


def vbo_table(text: str, encoding: str) -> Table:
    data = next(
        found for found in _SECTION.finditer(text[:_LONGEST_PREAMBLE]) if found[1].casefold() == "data"
    )
    title, *pieces = _SECTION.split(text[: data.start()])
    sections = {name.casefold(): body for name, body in zip(pieces[::2], pieces[1::2], strict=True)}
    channels = [line.split() for line in sections.get("header", "").splitlines() if line.strip()]
    names = sections.get("column names", "").split() or ["_".join(words) for words in channels]
    # The names take the place of the line "[data]", so that every row keeps its line number.
    lines_above = "\n" * text.count("\n", 0, data.start())
    table = delimited_table(
        lines_above + " ".join(names) + text[data.end() :], Origin("text", "vbo", encoding), " "
    )
    if table.header_line is None or not table.head:
        raise FileError("The VBO file does not name its columns, or has no rows. Export it again.")
    columns = table.columns
    if len(channels) == len(columns):
        columns = [
            column.with_usual_unit(words[-1]) if is_unit(words[-1]) else column
            for column, words in zip(columns, channels, strict=True)
        ]
    in_minutes = _positions_in_minutes(table)
    origin = replace(table.origin, started_at=_start(title, table))
    return replace(table, origin=origin, columns=[_by_convention(column, in_minutes) for column in columns])


def _by_convention(column: Column, in_minutes: bool) -> Column:
    if in_minutes and column.role in ("latitude", "longitude"):
        return replace(column, scale=1 / 60 if column.role == "latitude" else -1 / 60)  # West is positive.
    usual = _USUAL_UNITS.get(column.stem)
    return column.with_usual_unit(usual) if usual else column


def _positions_in_minutes(table: Table) -> bool:
    """The format has minutes, but some converters write degrees. Under 180 minutes both ways is open sea."""
    columns = table.with_role("latitude", "longitude")
    sizes = np.abs([numbers(table.sample(column), table.decimal_mark(column))[0] for column in columns])
    return not 0 < np.nanmax(sizes, initial=0) <= 180


def _start(title: str, table: Table) -> datetime | None:
    """The clock is UTC and has no date. The title has the date, day first, and may be in local time."""
    created, clocks = _CREATED.search(title), table.find("time")
    if not created or not clocks:
        return None
    first = numbers(table.sample(clocks[0])[:1], table.decimal_mark(clocks[0]))[0]
    day, month, year, hour, minute = map(int, created.groups())
    try:
        local = datetime(year, month, day, hour, minute, tzinfo=UTC)
    except ValueError:
        return None
    if not 0 <= first[0] < 240_000 or not 1990 < year < 2100:
        return None
    ahead_s = (
        numeric_clock(first, "hhmmss").zero - hour * 3600 - minute * 60 + DAY_S / 2
    ) % DAY_S - DAY_S / 2
    # Zones differ by half hours. Any other difference shows a file that was made later, from another.
    is_own_start = abs((ahead_s + 900) % 1800 - 900) <= 180
    return local + timedelta(seconds=round(ahead_s, 3)) if is_own_start else None
