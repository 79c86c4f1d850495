"""Numbers as people and spreadsheets write them."""

import math
import re
from collections.abc import Iterable
from datetime import datetime, time

import numpy as np

from ..arrays import Floats

MISSING = frozenset({"", "-", "--", "?", "na", "n/a", "#n/a", "nan", "-nan", "+nan", "null", "none"})

_TIDY = str.maketrans(
    {"−": "-", "–": "-", "\uff0d": "-", "\uff0e": "."} | dict.fromkeys(" \u00a0\u202f\u2009'\u2019\"")
)
_PLAIN = re.compile(r"[-+]?[0-9]{1,20}(?:[.,][0-9]{1,30})?")
_NUMERIC = re.compile(r"[-+]?[.,]?\d[\d.,]*([eE][-+]?\d+)?")
_GROUPED = {
    ".": re.compile(r"[-+]?[1-9]\d{0,2}(,\d{3})+(\.\d*)?"),
    ",": re.compile(r"[-+]?[1-9]\d{0,2}(\.\d{3})+(,\d*)?"),
}
_SPACED = re.compile(r"[-+]?\d{1,3}( \d{3})+([.,]\d*)?")
_LONGEST = 64
_LONGEST_TEXT = 200
_ENOUGH_VOTES = 10


def is_number(cell: str) -> bool:
    if _PLAIN.fullmatch(cell):
        return True
    cell = cell.strip()
    if len(cell) > _LONGEST or (" " in cell and not _SPACED.fullmatch(cell)):
        return False
    cell = cell.translate(_TIDY)
    return bool(_NUMERIC.fullmatch(cell)) and any(_parse(cell, mark) is not None for mark in ".,")


def is_missing(cell: str) -> bool:
    return cell.strip().casefold() in MISSING


def decimal_mark(cells: Iterable[str]) -> str | None:
    """The mark that these cells show to be decimal, or None when they do not tell: 1,234 may be either."""
    votes = {".": 0, ",": 0}
    for cell in cells:
        if ("." in cell or "," in cell) and is_number(cell):
            readable = [mark for mark in ".," if _parse(cell.strip().translate(_TIDY), mark) is not None]
            if len(readable) == 1:
                votes[readable[0]] += 1
                if votes[readable[0]] == _ENOUGH_VOTES:
                    break
    return max(votes, key=votes.__getitem__) if any(votes.values()) else None


def numbers(cells: list[str], mark: str) -> tuple[Floats, list[int]]:
    """The cells as floats, NaN for the missing, and the positions of those that are neither."""
    joined = "\n".join(cells)
    if (
        "_" not in joined
        and (mark == "." or "." not in joined)
        and max(map(len, cells), default=0) <= _LONGEST
    ):
        try:
            plain = cells if mark == "." else [cell.replace(",", ".") for cell in cells]
            values = np.array([float(cell) if cell else math.nan for cell in plain], dtype=np.float64)
            if not np.isinf(values).any():
                return values, []
        except ValueError:
            pass
    values, unreadable = np.full(len(cells), np.nan), []
    for at, cell in enumerate(cells):
        if not is_missing(cell):
            value = _parse(cell.strip().translate(_TIDY), mark) if is_number(cell) else None
            if value is None:
                unreadable.append(at)
            else:
                values[at] = value
    return values, unreadable


def cell_text(value: object) -> str:
    """A typed cell of a workbook or a Parquet file, as text that reads back to the same value."""
    if isinstance(value, datetime | time):
        return value.isoformat(timespec="microseconds")
    if isinstance(value, float) and math.isfinite(value):
        if value and value.is_integer() and abs(value) < 1e15:
            return str(int(value))
        # With an exponent, so that 1.234 cannot be taken for a thousand and more.
        return repr(value) if "e" in repr(value) else f"{value!r}e0"
    return "" if value is None else str(value)[:_LONGEST_TEXT]


def _parse(cell: str, mark: str) -> float | None:
    grouping = "," if mark == "." else "."
    if grouping in cell and not _GROUPED[mark].fullmatch(cell):
        return None
    try:
        value = float(cell.replace(grouping, "").replace(mark, "."))
    except ValueError:
        return None
    return value if math.isfinite(value) else None
