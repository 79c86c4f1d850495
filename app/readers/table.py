"""Find the header among a file's title, comment and unit rows."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain, islice

from ..errors import FileError
from ..signals.signal import MAX_SAMPLES
from .cells import is_number
from .names import Column, describe, is_unit, squash
from .times import is_clock

Row = tuple[int, list[str]]  # A line number and that line's cells.

_HEAD_ROWS = 600
_COMMENT_MARKS = ("#", "//", "%")


@dataclass(frozen=True, eq=False)
class Table:
    columns: list[Column]
    header_line: int | None
    head: list[list[str]]  # The first rows of data, to judge columns by.
    rows: Iterator[Row]  # All rows of data, once.

    def sample(self, column: Column) -> list[str]:
        return [cells[column.index] for cells in self.head]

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


def find_table(lines: Iterator[list[str]]) -> Table:
    filled = _filled(lines)
    head = list(islice(filled, _HEAD_ROWS))
    is_data = [not _is_comment(cells) and any(map(_is_value, cells)) for _, cells in head]
    if not any(is_data):
        raise FileError("The file has no rows of numbers. Send a table with one sample a row.")
    width = Counter(len(cells) for (_, cells), data in zip(head, is_data, strict=True) if data).most_common(
        1
    )[0][0]
    last_data = max(at for at, data in enumerate(is_data) if data)
    header_at = _best_header(head[:last_data], is_data, width)
    start = is_data.index(True, 0 if header_at is None else header_at)
    if header_at is None:
        names = [f"column {number}" for number in range(1, width + 1)]
        columns = [Column(index, name, None, (), "") for index, name in enumerate(names)]
    else:
        names = _uncommented(head[header_at][1])
        between = [_uncommented(cells) for _, cells in head[header_at + 1 : start]]
        units = max(between, key=lambda cells: sum(map(is_unit, cells)), default=[])
        columns = [describe(at, name, units[at] if at < len(units) else "") for at, name in enumerate(names)]
    repeated = {tuple(cells) for _, cells in head[header_at or 0 : start]}
    rows = _data_rows(chain(head[start:], filled), len(names), repeated)
    first = list(islice(rows, _HEAD_ROWS))
    header_line = None if header_at is None else head[header_at][0]
    return Table(columns, header_line, [cells for _, cells in first], chain(first, rows))


def _filled(lines: Iterator[list[str]]) -> Iterator[Row]:
    for number, cells in enumerate(lines, start=1):
        if number > 2 * MAX_SAMPLES + _HEAD_ROWS:
            raise FileError(
                f"The file has too many lines: a trip may have {MAX_SAMPLES:,} samples. Split it.",
                code="too-many-samples",
            )
        if any(map(str.strip, cells)):
            yield number, cells


def _best_header(rows: list[Row], is_data: list[bool], width: int) -> int | None:
    """The row of words that names the most known columns; of equals, the last that is no repeat."""
    best, best_fit, seen = None, (False, 0, 0), set()
    for at, (_, cells) in enumerate(rows):
        names = _uncommented(cells)
        if is_data[at] or tuple(names) in seen or any(map(_is_value, names)):
            continue
        seen.add(tuple(names))
        filled = [name for name in names if name.strip()]
        known = sum(describe(0, name).role is not None for name in filled[:64])
        fit = (2 * len(filled) > width, known, len(filled))
        # Words that name nothing known are a header only if they stand above the numbers.
        if fit >= best_fit and (
            known or (fit[0] and not any(is_data[max(at - 3, 0) : at]) and not _is_comment(cells))
        ):
            best, best_fit = at, fit
    return best


def _data_rows(rows: Iterator[Row], width: int, repeated: set[tuple[str, ...]]) -> Iterator[Row]:
    """Rows padded to the header's width, without comments, repeats of the header, or a cut-off last line."""
    short: Row | None = None
    usual = None
    for number, cells in rows:
        if _is_comment(cells) or tuple(cells) in repeated:
            continue
        if short:
            yield short
            short = None
        if len(cells) > width and any(map(str.strip, cells[width:])):
            raise FileError(
                f"Line {number} has {len(cells)} cells but the table has {width} columns. If its numbers have "
                "decimal commas, separate cells with semicolons or tabs."
            )
        usual = usual or min(len(cells), width)
        row = number, cells if len(cells) >= width else cells + [""] * (width - len(cells))
        if len(cells) < usual:
            short = row
        else:
            yield row


def _is_value(cell: str) -> bool:
    # A name may quote a format, as in "Time (hh:mm:ss)", but has few digits.
    return is_number(cell) or (is_clock(cell) and sum(map(str.isdigit, cell)) > len(cell) // 3)


def _is_comment(cells: list[str]) -> bool:
    return cells[0].lstrip().startswith(_COMMENT_MARKS) and not cells[0].lstrip().upper().startswith("#N/A")


def _uncommented(cells: list[str]) -> list[str]:
    if not _is_comment(cells):
        return cells
    first = cells[0].lstrip("#/% ")
    return [first, *cells[1:]] if first or len(cells) == 1 else cells
