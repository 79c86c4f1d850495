"""A table of samples, and how its header is found among a file's title, comment and unit rows."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime
from functools import cached_property
from itertools import chain, islice
from typing import Literal

from ..errors import FileError
from .cells import decimal_mark, is_number
from .clock_text import is_clock
from .limits import HEAD_ROWS, MAX_LINES, too_many_rows
from .names import Column, describe, is_unit, squash
from .plain_lines import PlainText

Row = tuple[int, list[str]]  # A line number and that line's cells.
Format = Literal["text", "uah", "json", "parquet", "xlsx"]

_COMMENT_MARKS = ("#", "//", "%")


class NoSamples(FileError):
    """A file or a sheet has no numbers at all."""


@dataclass(frozen=True)
class Origin:
    """Where a table came from, and what its file says besides the rows."""

    format: Format
    layout: str | None = None  # The kind within the format, such as "gpx".
    encoding: str | None = None
    separator: str | None = None
    name: str = ""  # Of the sheet, the file in an archive, or the sensor.
    row_noun: str = "Line"
    decimal_mark: str | None = None  # Where the format fixes it.
    notes: tuple[str, ...] = ()
    started_at: datetime | None = None  # The trip's start, if stated apart from the clock.
    start_doubt: str | None = None  # Why a stated start cannot be used.
    # For each run of a clock that stands still during pauses: its reading, and the seconds since 1970 then.
    clock_runs: tuple[tuple[float, float], ...] = ()


@dataclass(frozen=True)
class RowRules:
    """Which lines below the header are rows of data."""

    width: int
    first_width: int  # Of the first row. A last row that is shorter was cut off.
    headings: frozenset[tuple[str, ...]] = frozenset()  # Loggers repeat these when they start again.

    def apply(self, rows: Iterable[Row]) -> Iterator[Row]:
        """The rows of data, padded to the table's width."""
        short: Row | None = None
        for number, cells in rows:
            if _is_blank(cells) or _is_comment(cells) or tuple(cells) in self.headings:
                continue
            if short:
                yield short
                short = None
            if len(cells) > self.width and any(map(str.strip, cells[self.width :])):
                raise FileError(
                    f"Line {number} has {len(cells)} cells but the table has {self.width} columns. If its "
                    "numbers have decimal commas, separate cells with semicolons or tabs."
                )
            row = number, cells if len(cells) >= self.width else cells + [""] * (self.width - len(cells))
            if len(cells) < self.first_width:
                short = row
            else:
                yield row


@dataclass(frozen=True, eq=False)
class Table:
    origin: Origin
    columns: list[Column]
    header_line: int | None
    head: list[Row]  # The first rows of data, to judge columns by.
    rest: Iterator[Row]  # The others, to be read once.
    rules: RowRules
    plain_text: PlainText | None = None  # The same rows, for the compiled parser.

    def sample(self, column: Column) -> list[str]:
        return [cells[column.index] for _, cells in self.head]

    def with_role(self, *roles: str) -> list[Column]:
        return [column for column in self.columns if column.role in roles]

    def find(self, wanted: str) -> list[Column]:
        """The columns that a user's word picks out: by exact name, loose name, or number from 1."""
        number = int(wanted) if wanted.isascii() and wanted.isdigit() else 0
        for matches in (
            [column for column in self.columns if column.name == wanted.strip()],
            [column for column in self.columns if squash(wanted) and squash(column.name) == squash(wanted)],
            [column for column in self.columns if squash(wanted) and column.stem == squash(wanted)],
            [column for column in self.columns if column.index + 1 == number],
        ):
            if matches:
                return matches
        return []

    def decimal_mark(self, column: Column) -> str:
        """A column's decimal mark: its own if its cells tell, else the table's."""
        return self.origin.decimal_mark or decimal_mark(self.sample(column)) or self._usual_mark

    @cached_property
    def _usual_mark(self) -> str:
        return decimal_mark(cell for _, cells in self.head[:50] for cell in cells) or "."


def table_of(names: Sequence[str], rows: Iterable[list[str]], origin: Origin) -> Table:
    """A table of a format that names its own columns. A row may be shorter than the names."""
    width = len(names)
    padded = ((number, cells + [""] * (width - len(cells))) for number, cells in enumerate(rows, start=1))
    columns = [describe(index, name) for index, name in enumerate(names)]
    return Table(origin, columns, None, list(islice(padded, HEAD_ROWS)), padded, RowRules(width, 0))


def find_table(lines: Iterator[list[str]], origin: Origin) -> Table:
    """The table within a sheet or a text, which may have rows of words above it."""
    filled = _filled(lines)
    head = list(islice(filled, HEAD_ROWS))
    is_data = [not _is_comment(cells) and any(map(_is_value, cells)) for _, cells in head]
    if not any(is_data):
        raise NoSamples("The file has no rows of numbers. Send a table with one sample a row.")
    widths = Counter(len(cells) for (_, cells), data in zip(head, is_data, strict=True) if data)
    width = widths.most_common(1)[0][0]
    last_data = max(at for at, data in enumerate(is_data) if data)
    header_at = _best_header(head[:last_data], is_data, width)
    start = is_data.index(True, header_at or 0)
    if header_at is None:
        columns = [Column(index, f"column {index + 1}", None, (), "") for index in range(width)]
    else:
        columns = _named_columns([cells for _, cells in head[header_at:start]], origin.separator == " ")
        if origin.separator == " " and len(columns) > max(widths):
            raise FileError(
                f"The header on line {head[header_at][0]} has {len(columns)} words but the rows have {width} "
                "cells. Quote the names that hold a space, or separate cells with tabs or commas."
            )
    headings = frozenset(tuple(cells) for _, cells in head[header_at or 0 : start])
    rules = RowRules(len(columns), min(len(head[start][1]), len(columns)), headings)
    rows = rules.apply(chain(head[start:], filled))
    header_line = None if header_at is None else head[header_at][0]
    return Table(origin, columns, header_line, list(islice(rows, HEAD_ROWS)), rows, rules)


def _named_columns(headings: list[list[str]], spaced: bool) -> list[Column]:
    """From the header, and the row of units that may stand below it."""
    if spaced:  # There, a comment's mark is a word of its own and heads no column.
        headings = [cells[1:] if cells[0] in _COMMENT_MARKS and cells[1:] else cells for cells in headings]
    names, *below = map(_uncommented, headings)
    units = max(below, key=lambda cells: sum(map(is_unit, cells)), default=[])
    return [describe(at, name, units[at] if at < len(units) else "") for at, name in enumerate(names)]


def _filled(lines: Iterator[list[str]]) -> Iterator[Row]:
    for number, cells in enumerate(lines, start=1):
        if number > MAX_LINES:
            raise too_many_rows()
        if not _is_blank(cells):
            yield number, cells


def _best_header(rows: list[Row], is_data: list[bool], width: int) -> int | None:
    """The row of words that names the most known columns; of equals, the last that is no repeat."""
    best, best_fit, seen = None, (False, 0, 0), set()
    for at, (_, cells) in enumerate(rows):
        if is_data[at]:
            continue
        names = _uncommented(cells)
        if tuple(names) in seen or any(map(_is_value, names)):
            continue
        seen.add(tuple(names))
        filled = [name for name in names if name.strip()]
        known = sum(describe(0, name).role is not None for name in filled[:64])
        wide_enough = 2 * len(filled) > width
        above_the_numbers = not any(is_data[max(at - 3, 0) : at]) and not _is_comment(cells)
        fit = (wide_enough, known, len(filled))
        if fit >= best_fit and (known or (wide_enough and above_the_numbers)):
            best, best_fit = at, fit
    return best


def _is_value(cell: str) -> bool:
    # A name may quote a format, as in "Time (hh:mm:ss)", but has few digits.
    return is_number(cell) or (is_clock(cell) and sum(map(str.isdigit, cell)) > len(cell) // 3)


def _is_blank(cells: list[str]) -> bool:
    return not "".join(cells).strip()


def _is_comment(cells: list[str]) -> bool:
    first = cells[0].lstrip()
    return first.startswith(_COMMENT_MARKS) and not first.upper().startswith("#N/A")


def _uncommented(cells: list[str]) -> list[str]:
    if not _is_comment(cells):
        return cells
    first = cells[0].lstrip("#/% ")
    return [first, *cells[1:]] if first or len(cells) == 1 else cells
