"""Read a table's wanted columns into arrays."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import chain

import numpy as np

from ..arrays import Floats, Ints
from ..errors import FileError
from ..signals.signal import MAX_SAMPLES
from .cells import is_missing, numbers
from .clock_text import ClockParser
from .limits import too_many_rows
from .names import Column
from .plain_lines import CLOCK, LABEL, NUMBER, Scan, Wanted
from .table import Row, Table

_CHUNK_CELLS = 20_000
_MAX_FOOTER_ROWS = 20


@dataclass(frozen=True)
class NumberParser:
    decimal_mark: str

    def read(self, cells: list[str]) -> tuple[Floats, list[int]]:
        return numbers(cells, self.decimal_mark)


@dataclass(frozen=True)
class LabelParser:
    """Gives equal cells equal numbers."""

    codes: dict[str, int] = field(default_factory=dict)

    def read(self, cells: list[str]) -> tuple[Floats, list[int]]:
        codes = self.codes
        found = [np.nan if is_missing(cell) else codes.setdefault(cell.strip(), len(codes)) for cell in cells]
        return np.array(found, dtype=np.float64), []


Parser = NumberParser | ClockParser | LabelParser


@dataclass(frozen=True, eq=False)
class _Parsed:
    lines: Ints
    values: Floats  # Shape (rows, columns).
    faults: dict[int, str]  # By line: the first essential cell that cannot be read.


def read_columns(
    table: Table, parsers: dict[Column, Parser], essential: list[Column]
) -> tuple[dict[Column, Floats], int]:
    """Each column's values, NaN where missing, and how many rows of a footer such as "Total" were left out.

    Raises FileError for an unreadable cell in an essential column, unless it is in the footer.
    """
    scan = None
    if table.plain_text and table.head:
        wanted = [_wanted(column, parser) for column, parser in parsers.items()]
        scan = table.plain_text.scan(table.head[0][0], len(table.columns), wanted)
    rows = table.rules.apply(scan.others) if scan else chain(table.head, table.rest)
    parsed = _parse_rows(table, rows, parsers, essential)
    if scan:
        parsed = _with_plain_lines(parsed, scan, table.head[0][0], list(parsers.values()))
    if len(parsed.lines) > MAX_SAMPLES + _MAX_FOOTER_ROWS:
        raise too_many_rows()
    if len(parsed.lines) == 0:
        raise FileError("The file has no rows of numbers. Send a table with one sample a row.")
    values = dict(zip(parsers, parsed.values.T, strict=True))
    end = len(parsed.lines)
    if parsed.faults:
        end = int(np.searchsorted(parsed.lines, min(parsed.faults)))
        whole_rows_follow = (~np.isnan([values[column][end:] for column in essential]).any(axis=0)).any()
        if whole_rows_follow or end == 0:
            raise _first_fault(parsed.faults)
    return {column: found[:end] * column.scale for column, found in values.items()}, len(parsed.lines) - end


def _parse_rows(
    table: Table, rows: Iterator[Row], parsers: dict[Column, Parser], essential: list[Column]
) -> _Parsed:
    """The careful way, which takes any cell."""
    lines: list[Ints] = [np.empty(0, np.int64)]
    parts: list[Floats] = [np.empty((0, len(parsers)))]
    faults: dict[int, str] = {}
    count = 0
    for chunk in _chunks(rows, max(_CHUNK_CELLS // len(table.columns), 1)):
        lines.append(np.array([line for line, _ in chunk]))
        parts.append(np.empty((len(chunk), len(parsers))))
        for slot, (column, parser) in enumerate(parsers.items()):
            cells = [row[column.index] for _, row in chunk]
            parts[-1][:, slot], unreadable = parser.read(cells)
            for at in unreadable[: _MAX_FOOTER_ROWS + 1] if column in essential else ():
                line, noun = chunk[at][0], table.origin.row_noun
                faults.setdefault(line, f"{noun} {line} has '{cells[at][:40]}' in '{column.name}'")
        if len(faults) > _MAX_FOOTER_ROWS:
            raise _first_fault(faults)
        if (count := count + len(chunk)) > MAX_SAMPLES + _MAX_FOOTER_ROWS:
            raise too_many_rows()
    return _Parsed(np.concatenate(lines), np.concatenate(parts), faults)


def _chunks(rows: Iterator[Row], size: int) -> Iterator[list[Row]]:
    """The rows above a broken one come first, so that the error does not depend on where a chunk ends."""
    chunk: list[Row] = []
    try:
        for row in rows:
            chunk.append(row)
            if len(chunk) == size:
                yield chunk
                chunk = []
    except FileError:
        yield chunk
        raise
    if chunk:
        yield chunk


def _wanted(column: Column, parser: Parser) -> Wanted:
    if isinstance(parser, NumberParser):
        return Wanted(column.index, NUMBER, decimal_mark=parser.decimal_mark)
    if isinstance(parser, ClockParser):
        return Wanted(column.index, CLOCK, tick_digits=parser.tick_digits)
    return Wanted(column.index, LABEL)


def _with_plain_lines(others: _Parsed, scan: Scan, first_line: int, parsers: list[Parser]) -> _Parsed:
    """Put the lines that were parsed carefully among those that the compiled parser took."""
    values, places = scan.values, others.lines - first_line
    for slot, parser in enumerate(parsers):
        if not isinstance(parser, NumberParser):
            # A plain line has the date, hour or label of the last line above it that was parsed carefully.
            offsets = np.append(others.values[:, slot] - values[places, slot], np.nan)
            values[:, slot] += offsets[np.searchsorted(places, np.arange(len(values)), side="right") - 1]
    values[places] = others.values
    is_row = scan.plain.copy()
    is_row[places] = True
    rows = np.flatnonzero(is_row)
    return _Parsed(rows + first_line, values if len(rows) == len(values) else values[rows], others.faults)


def _first_fault(faults: dict[int, str]) -> FileError:
    return FileError(f"{faults[min(faults)]}, which cannot be read. Correct it, or leave the cell empty.")
