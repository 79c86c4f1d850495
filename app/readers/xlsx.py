"""Excel workbooks."""

import io
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

from ..errors import FileError
from .cells import cell_text
from .containers import Archive, damage_as_error, extra_needed
from .limits import MAX_BYTES, MAX_COLUMNS, too_large

OLD_EXCEL = b"\xd0\xcf\x11\xe0"


def sheets(content: bytes, limit: int = MAX_BYTES) -> dict[str, Callable[[], Iterator[list[str]]]]:
    """For each sheet's name, a function that gives its rows."""
    if content.startswith(OLD_EXCEL):
        raise FileError(
            "This is an old or password-protected Excel file. Save it as xlsx or CSV.",
            code="unsupported-format",
        )
    archive = Archive(content, limit)
    if not archive.is_workbook:
        raise FileError("It is an archive within an archive. Unpack it once.", code="unsupported-format")
    archive.check_size()
    try:
        import openpyxl
    except ImportError:
        raise extra_needed("xlsx") from None
    with damage_as_error("xlsx"), warnings.catch_warnings(action="ignore"):
        book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
        return {sheet.title: partial(_rows, sheet, limit) for sheet in book.worksheets}


def _rows(sheet: Any, limit: int) -> Iterator[list[str]]:
    with damage_as_error("xlsx"):
        sheet.reset_dimensions()
        cells = 0
        for row in sheet.values:
            cells += max(len(row), 8)
            if cells > limit // 2:
                raise too_large(limit)
            yield [cell_text(value) for value in row[:MAX_COLUMNS]]
