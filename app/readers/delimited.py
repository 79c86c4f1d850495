"""CSV, TSV and other delimited text: find the separator, and cut the lines into cells."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from copy import copy
from dataclasses import dataclass, replace
from itertools import islice, tee

from ..errors import FileError
from .cells import is_number
from .clock_text import is_clock
from .limits import MAX_COLUMNS
from .plain_lines import LONGEST_LINE, PlainText
from .table import Origin, Table, find_table

# Of separators that fit equally well, the first is taken.
_SEPARATORS = "\t;,| "
_SNIFFED_LINES = 400
_JUDGED_LINES = 40
_MAX_LINES_IN_A_CELL = 20
# A short text is read sooner than the compiled parser is loaded.
_COMPILED_FROM_LENGTH = 100_000
_LINE_END = re.compile(r"\r\n?|\n")
_WORD = re.compile(r'"[^"]*"|\S+(?:\s+[(\[][^)\]]{0,20}[)\]])?')
_NUMBER_WITH_DECIMAL_COMMA = re.compile(r"\s*[-+−]?\d+(,\d+)?([eE][-+]?\d+)?\s*")


def delimited_table(text: str, origin: Origin, separator: str | None = None) -> Table:
    separator = find_separator(text) if separator is None else separator
    plain = None
    if len(text) >= _COMPILED_FROM_LENGTH:
        plain = PlainText(text, separator, lambda line: cells_of(line, separator))
    table = find_table(rows(text, separator), replace(origin, separator=separator or None))
    return replace(table, plain_text=plain)


@dataclass(frozen=True, order=True)
class _Fit:
    """How well a separator cuts a text. The fields are in order of weight."""

    header_matches: bool  # Some line of words has as many cells as the rows.
    value_share: float  # Of the rows' characters, those that read as numbers and times.
    steady: bool  # Nearly all rows have as many cells as each other.


def find_separator(text: str) -> str:
    """The separator that gives header and rows the same width, and the most numbers; "" for one column."""
    lines = [line[:8192] for line in islice(_lines(text[: 2**20]), _SNIFFED_LINES) if line.strip()]
    last = lines[-_JUDGED_LINES:]
    fits = {mark: fit for mark in _SEPARATORS if (fit := _fit(mark, lines, last))}
    # Spaces also stand within cells, as in "Main Street" and "Route 66".
    if " " in fits and any(_outranks_space(mark, fit, fits[" "]) for mark, fit in fits.items()):
        del fits[" "]
    best = max(fits, key=fits.__getitem__, default="")
    if best == "," and all(map(_NUMBER_WITH_DECIMAL_COMMA.fullmatch, last[-20:])):
        # One column with decimal commas, unless a header names two.
        heads = [line for line in lines if not is_number(line.split(",")[0])]
        return "," if heads and "," in heads[-1] else ""
    return best


def _outranks_space(mark: str, fit: _Fit, space: _Fit) -> bool:
    if mark == " " or not fit.steady or space.value_share == 1:
        return False
    return fit.header_matches or mark != ","


def _fit(separator: str, lines: list[str], last: list[str]) -> _Fit | None:
    if 2 * sum(separator in line for line in last) < len(last):
        return None
    cut = [[cell.strip() for cell in _split(line, separator)] for line in last]
    cells = [cell for row in cut for cell in row]
    in_values = sum(len(cell) for cell in cells if is_number(cell) or _is_lone_time(cell))
    if len(cells) < 1.5 * len(last) or not in_values:
        return None
    width, alike = Counter(map(len, cut)).most_common(1)[0]
    # Either the header or the rows may end in a separator.
    widths = {width, max(map(_filled_width, (row for row in cut if len(row) == width)))}
    words = (_split(line, separator) for line in lines if not line[-1].isdigit() or line[0].isalpha())
    header_matches = any(
        {len(row), _filled_width(row)} & widths and _filled_width(row) > 1 and not any(map(is_number, row))
        for row in islice(words, 100)
    )
    return _Fit(header_matches, in_values / sum(map(len, cells)), alike >= 0.8 * len(last))


def _filled_width(cells: list[str]) -> int:
    return max((at + 1 for at, cell in enumerate(cells) if cell.strip()), default=0)


def _is_lone_time(cell: str) -> bool:
    """A time, and not a time with the next cells still attached."""
    return is_clock(cell) and not re.search(r"[;|\t]|:.*[.,].*[.,]\d|:[\d.,]+ +-?\d[.,]", cell)


def rows(text: str, separator: str) -> Iterator[list[str]]:
    """One list of cells a line, so that a row's position is its line number."""
    return (cells_of(line, separator) for line in _with_quoted_breaks_joined(_lines(text), separator))


def cells_of(line: str, separator: str) -> list[str]:
    if len(line) > LONGEST_LINE:
        raise FileError(f"A line is over {LONGEST_LINE:,} characters long. Write one sample a row.")
    cells = _split(line, separator)
    if len(cells) > MAX_COLUMNS:
        raise FileError(f"A line has over {MAX_COLUMNS:,} columns. Write one sample a row.")
    return cells


def _with_quoted_breaks_joined(lines: Iterator[str], separator: str) -> Iterator[str]:
    """Join the lines of a quoted cell that spans a few. Empty lines follow, so that numbers stay true.

    A quote that is never closed stays on its line, and cannot swallow the rest of the file.
    """
    edge = re.escape(separator or "\n")
    opens, closes = re.compile(f'(^|{edge})"'), re.compile(f'(?:[^"]|"")*+"({edge}|$)')
    lines = tee(lines, 1)[0]
    for line in lines:
        taken: list[str] = []
        if '"' in line and line.count('"') % 2 and opens.search(line):
            ahead = list(islice(copy(lines), _MAX_LINES_IN_A_CELL))
            last = next((at for at, later in enumerate(ahead) if later.count('"') % 2), None)
            if last is not None and closes.match(ahead[last]):
                taken = list(islice(lines, last + 1))
        yield " ".join([line, *taken]) if taken else line
        yield from [""] * len(taken)


def _lines(text: str) -> Iterator[str]:
    # A block at a time: a list of all lines could take thirty times the memory of the file.
    start = 0
    while start < len(text):
        end = _LINE_END.search(text, start + 2**16)
        stop = end.end() if end else len(text)
        for line in io.StringIO(text[start:stop], newline=None):
            yield line.rstrip("\n")
        start = stop


def _split(line: str, separator: str) -> list[str]:
    if separator == " ":
        return [word.strip('"') for word in _WORD.findall(line)] if set(line) & set('"([') else line.split()
    if '"' not in line:
        return line.split(separator) if separator else [line]
    try:
        return next(csv.reader([line], delimiter=separator or "\x1f", skipinitialspace=True))
    except csv.Error:
        return [line]
