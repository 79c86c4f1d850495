"""Delimited text: find its encoding and separator, and cut it into rows."""

import codecs
import csv
import io
import re
from collections.abc import Iterator
from copy import copy
from itertools import islice, tee

from ..errors import FileError
from .cells import is_number
from .times import is_clock

MAX_COLUMNS = 1024
_SNIFFED_LINES = 400
_LONGEST_LINE = 65_536
_LINES_A_CELL = 20
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_WORD = re.compile(r'"[^"]*"|\S+(?:\s+[(\[][^)\]]{0,20}[)\]])?')


def decode(content: bytes) -> tuple[str, str]:
    """The text and the name of its encoding.

    Bytes that are not Unicode are read as Windows-1252. Digits are the same in every code page, so a
    wrong guess can garble a column's name but never a sample.
    """
    encoding = next((name for mark, name in _MARKS if content.startswith(mark)), None)
    start = content[:2000]
    if encoding is None and start.count(0) > len(start) // 4:
        encoding = "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
    try:
        text = content.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding:
            raise FileError(
                f"The file starts as {encoding} but breaks off at byte {error.start}. Save it again as UTF-8."
            ) from None
        text, encoding = content.decode("cp1252", errors="replace"), "cp1252"
    text = text.lstrip("\ufeff").rstrip("\x00\x1a")
    if "\x00" in text:
        raise FileError(
            "The file holds NUL bytes, so it is not text. Send CSV, TSV, JSON, Parquet or xlsx.",
            code="unsupported-format",
        )
    return text, (encoding or "utf-8").removesuffix("-sig")


def find_separator(text: str, candidates: str = "\t;,| ") -> str:
    """The separator under which most of the text reads as numbers and times; "" for a single column."""
    lines = [line for line in islice(_lines(text[: 2**20], strict=False), _SNIFFED_LINES) if line.strip()]
    last = lines[-60:]

    def fit(separator: str) -> float:
        cells = [cell.strip() for line in last for cell in _split(line[:4096], separator)]
        if len(cells) < 1.5 * len(last):
            return 0.0
        read = sum(len(cell) for cell in cells if is_number(cell) or _is_lone_time(cell))
        return read / max(sum(map(len, cells)), 1)

    fits = {separator: fit(separator) for separator in candidates}
    best = max(fits, key=fits.__getitem__)
    if best == "," and all(
        re.fullmatch(r"\s*[-+−]?\d+(,\d+)?([eE][-+]?\d+)?\s*", line) for line in last[-20:]
    ):
        # One column with decimal commas, unless a header names two.
        heads = [line for line in lines if not is_number(line.split(",")[0])]
        return "," if heads and "," in heads[-1] else ""
    return best if fits[best] > 0 else ""


def rows(text: str, separator: str) -> Iterator[list[str]]:
    """One list of cells a line, so that a row's position is its line number."""
    for number, line in enumerate(_records(_lines(text, strict=True), separator), start=1):
        cells = _split(line, separator)
        if len(cells) > MAX_COLUMNS:
            raise FileError(f"Line {number} has over {MAX_COLUMNS} columns. Write one sample a row.")
        yield cells


def _records(lines: Iterator[str], separator: str) -> Iterator[str]:
    """Join the lines of a quoted cell that spans a few. Empty lines follow, so that numbers stay true.

    A quote that is never closed stays on its line, and cannot swallow the rest of the file.
    """
    edge = re.escape(separator or "\n")
    opens, closes = re.compile(f'(^|{edge})"'), re.compile(f'([^"]|"")*"({edge}|$)')
    lines = tee(lines, 1)[0]
    for line in lines:
        taken: list[str] = []
        if '"' in line and line.count('"') % 2 and opens.search(line):
            ahead = list(islice(copy(lines), _LINES_A_CELL))
            last = next((at for at, later in enumerate(ahead) if later.count('"') % 2), None)
            if last is not None and closes.match(ahead[last]):
                taken = list(islice(lines, last + 1))
        yield " ".join([line, *taken]) if taken else line
        yield from [""] * len(taken)


def _is_lone_time(cell: str) -> bool:
    """A time, and not a time with the next cells still attached."""
    return is_clock(cell) and not re.search(r"[;|\t]|:.*[.,].*[.,]\d|:[\d.,]+ +-?\d[.,]", cell)


def _lines(text: str, *, strict: bool) -> Iterator[str]:
    # A block at a time: a list of all lines could take thirty times the memory of the file.
    start = 0
    while start < len(text):
        end = re.compile(r"\r\n?|\n").search(text, start + 2**18)
        stop = end.end() if end else len(text)
        for line in io.StringIO(text[start:stop], newline=None):
            if strict and len(line) > _LONGEST_LINE:
                raise FileError(f"A line is over {_LONGEST_LINE:,} characters long. Write one sample a row.")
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
