"""A table of records, such as a manifest or a book of claims, read by the names of its columns."""

import csv
import io
import re
import unicodedata
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import chain, islice
from pathlib import Path

from ..arrays import Floats
from ..errors import FileError
from . import parquet, text, xlsx
from .cells import decimal_mark, is_number, numbers
from .containers import GZIP, ZIP, Archive, file_content, gunzip
from .names import squash

MAX_TABLE_BYTES = 512 * 2**20
_HEADER_WITHIN_ROWS = 50
_SEPARATORS = ",;\t|"
_GARBLED = re.compile("[^\\x00-\\x7f]{4}|Ã[^\\x00-\\x7f]|\\ufffd")
_TOTALS = re.compile(r"(grand )?(totals?|totale|sum|summe|gesamt):?", re.IGNORECASE)

_Row = tuple[int, list[str]]  # A line number and that line's cells.


class MissingColumns(FileError):
    """A table lacks a column that is required."""


@dataclass(frozen=True, eq=False)
class NamedTable:
    """The wanted columns of a table. Rows count from 0; `where` turns one into words for a message."""

    name: str
    lines: list[int]  # Each row's line in the file, from 1.
    cells: dict[str, list[str]]  # By the name that was asked for. An absent optional column has no entry.
    separator: str | None  # None for xlsx and Parquet.
    encoding: str | None

    def __len__(self) -> int:
        return len(self.lines)

    def __contains__(self, column: str) -> bool:
        return column in self.cells

    def where(self, row: int) -> str:
        return f"Line {self.lines[row]} of {self.name}"

    def text(self, column: str) -> list[str]:
        """A column's cells, trimmed and in one Unicode form. Empty cells and absent columns give ""."""
        cells = self.cells.get(column, [""] * len(self))
        if all(map(str.isascii, cells)):
            return cells
        # Ids and labels are kept as read, so here a wrong guess at the code page matters.
        if self.encoding == "cp1252" and any(map(_GARBLED.search, cells)):
            raise FileError(
                f"{self.name} is neither UTF-8 nor Western European text. Save it again as UTF-8."
            )
        return [unicodedata.normalize("NFC", cell.replace("\u00a0", " ")) for cell in cells]

    def numbers(self, column: str) -> Floats:
        """A column as floats, with NaN for empty cells and for the likes of "n/a".

        Raises FileError, naming the line, for a cell that is no number or that can be read in two ways.
        """
        cells = self.cells[column]
        values, unreadable = numbers(cells, self._decimal_mark(column))
        if unreadable:
            raise FileError(
                f"{self.where(unreadable[0])} has '{cells[unreadable[0]][:40]}' as its {column}, "
                "which is not a number. Correct it."
            )
        return values

    def _decimal_mark(self, column: str) -> str:
        marked = [cell for cell in self.cells[column] if "." in cell or "," in cell]
        if not marked:
            return "."
        others = (cell for cells in self.cells.values() for cell in cells[:1000])
        if mark := decimal_mark(marked) or decimal_mark(others):
            return mark
        doubtful = next((cell for cell in marked if is_number(cell)), None)
        if doubtful is None or ("." in doubtful and self.separator != ";"):
            return "."
        raise FileError(
            f"{self.where(self.cells[column].index(doubtful))} has '{doubtful}' as its {column}, where the mark "
            "may be decimal or group thousands. Write numbers without grouping, and with a decimal point.",
            code="ambiguous-file",
        )


def read_table(path: str | Path, required: Sequence[str], optional: Sequence[str] = ()) -> NamedTable:
    """Read the named columns of a CSV in any dialect or encoding, an xlsx or a Parquet file, perhaps compressed.

    Names match whatever their letter case, spaces or punctuation. Title rows, comments, empty rows, repeats of
    the header and a last row of totals are left out. Raises FileError when a required column is missing.
    """
    path = Path(path)
    rows, separator, encoding = _open(path, required)
    head = list(islice(rows, _HEADER_WITHIN_ROWS))
    header_at = max(range(len(head)), key=lambda at: _named_count(head[at][1], required), default=None)
    header = [] if header_at is None else head[header_at][1]
    places = _places(path.name, header, required, optional)
    lines: list[int] = []
    cells: dict[str, list[str]] = {name: [] for name in places}
    fillers = [(cells[name].append, place) for name, place in places.items()]
    last: list[str] = []
    for line, row in chain(head[(header_at or 0) + 1 :], rows):
        if row == header or not "".join(row).strip() or _is_comment(row):
            continue
        if len(row) != len(header):
            row = _fitted(row, len(header), f"Line {line} of {path.name}")
        lines.append(line)
        for append, place in fillers:
            append(row[place].strip())
        last = row
    if any(_TOTALS.fullmatch(cell.strip()) for cell in last):
        lines.pop()
        for column in cells.values():
            column.pop()
    return NamedTable(path.name, lines, cells, separator, encoding)


def _open(path: Path, required: Sequence[str]) -> tuple[Iterator[_Row], str | None, str | None]:
    """The file's rows, and for text its separator and encoding."""
    content = file_content(path, MAX_TABLE_BYTES)
    if content.startswith(GZIP):
        content = gunzip(content, MAX_TABLE_BYTES)
    if content.startswith(ZIP) and not (archive := Archive(content, MAX_TABLE_BYTES)).is_workbook:
        if len(archive.names) != 1:
            raise FileError(f"{path.name} holds {len(archive.names)} files. Unpack it, and give the table.")
        content = archive.read(archive.names[0])
    if content.startswith((ZIP, xlsx.OLD_EXCEL)):
        return enumerate(_sheet_with(content, required), start=1), None, None
    if content.startswith(parquet.PARQUET):
        return enumerate(parquet.rows(content, MAX_TABLE_BYTES), start=1), None, None
    decoded, encoding = text.decode(content)
    first_lines = decoded[: 2**16].splitlines()[:_HEADER_WITHIN_ROWS]
    separator = max(
        _SEPARATORS,
        key=lambda mark: max((_named_count(line.split(mark), required) for line in first_lines), default=0),
    )
    return _csv_rows(decoded, separator, path.name), separator, encoding


def _sheet_with(content: bytes, required: Sequence[str]) -> Iterator[list[str]]:
    """The rows of the first sheet that names the most required columns."""
    sheets = xlsx.sheets(content, MAX_TABLE_BYTES)

    def named_count(name: str) -> int:
        head = islice(sheets[name](), _HEADER_WITHIN_ROWS)
        return max((_named_count(row, required) for row in head), default=0)

    return sheets[max(sheets, key=named_count)]() if sheets else iter(())


def _csv_rows(content: str, separator: str, name: str) -> Iterator[_Row]:
    reader = csv.reader(io.StringIO(content, newline=None), delimiter=separator, skipinitialspace=True)
    line = 1
    try:
        for row in reader:
            # A quote that is never closed would silently swallow the rows below it.
            if reader.line_num > line and any(cell.count("\n") and cell.count(separator) > 2 for cell in row):
                raise csv.Error("a quote is not closed")
            yield line, row
            line = reader.line_num + 1
    except csv.Error as error:
        raise FileError(f"Line {line} of {name} cannot be read ({error}). Save it again as CSV.") from None


def _named_count(row: list[str], wanted: Sequence[str]) -> int:
    return len({squash(name) for name in wanted} & {squash(cell[:200]) for cell in row})


def _places(name: str, header: list[str], required: Sequence[str], optional: Sequence[str]) -> dict[str, int]:
    """Where in a row each wanted column stands."""
    names = [squash(cell[:200]) for cell in header]
    if missing := [column for column in required if squash(column) not in names]:
        raise MissingColumns(
            f"{name} has no header with {', '.join(missing)}. "
            f"Put a row of column names above the data, with at least {', '.join(required)}."
        )
    present = [column for column in (*required, *optional) if squash(column) in names]
    if twice := [column for column in present if names.count(squash(column)) > 1]:
        raise FileError(f"{name} has two columns named {twice[0]}. Remove one.", code="ambiguous-file")
    return {column: names.index(squash(column)) for column in present}


def _is_comment(row: list[str]) -> bool:
    """An id may begin with #, so a comment has a space after it, or a line of its own."""
    return row[0].startswith("# ") or (len(row) == 1 and row[0].startswith(("#", "```")))


def _fitted(row: list[str], width: int, where: str) -> list[str]:
    if "".join(row[width:]).strip():
        raise FileError(
            f"{where} has {len(row)} cells but the header has {width}. "
            "Quote cells that hold the separator, such as numbers with a comma."
        )
    return row + [""] * (width - len(row))
