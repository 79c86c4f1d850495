"""Compressed and binary formats, opened so that none can expand past the limits of a plain file."""

import gzip
import io
import warnings
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import datetime, time, timedelta
from functools import partial
from itertools import islice
from pathlib import PurePosixPath
from typing import Any

from ..errors import FileError
from ..signals.signal import MAX_SAMPLES
from .limits import MAX_BYTES
from .text import MAX_COLUMNS

# The bytes that each format begins with.
GZIP, ZIP, PARQUET = b"\x1f\x8b", b"PK\x03\x04", b"PAR1"
_LONGEST_CELL = 200


def too_large(limit: int = MAX_BYTES) -> FileError:
    return FileError(
        f"The content is over {limit >> 20} MiB once decompressed. Split it or drop unused columns.",
        code="body-too-large",
    )


def gunzip(content: bytes, limit: int = MAX_BYTES) -> bytes:
    """What a gzip file holds. It may have any number of members, as a logger that appends to it leaves."""
    try:
        with gzip.GzipFile(fileobj=io.BytesIO(content)) as file:
            unpacked = file.read(limit + 1)
    except (OSError, EOFError, zlib.error):
        raise FileError(
            "The gzip data is damaged or cut short. Compress it again.", code="invalid-gzip"
        ) from None
    if len(unpacked) > limit:
        raise too_large(limit)
    return unpacked


def unzip(content: bytes, wanted: str | None, limit: int = MAX_BYTES) -> bytes | None:
    """The trip file inside a zip archive, or None when the archive is a workbook."""
    with _damage("zip"), zipfile.ZipFile(io.BytesIO(content)) as archive:
        members = archive.infolist()
        if sum(member.file_size for member in members) > limit:
            raise too_large(limit)
        if any(member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for member in members):
            raise FileError(
                "The zip archive uses an unusual compression. Unpack it and send the trip's file."
            )
        # A header can understate a size. Reading in bounded steps finds that out by the checksum.
        for member in members:
            with archive.open(member) as file:
                while file.read(2**20):
                    pass
        names = [member.filename for member in members if not member.is_dir()]
        if any(name.startswith("xl/") for name in names):
            return None
        names = [name for name in names if not PurePosixPath(name).name.startswith(".")]
        return archive.read(_pick(names, wanted, "file"))


def workbook_sheets(content: bytes, limit: int = MAX_BYTES) -> dict[str, Callable[[], Iterator[list[str]]]]:
    """For each sheet, a function that gives its rows."""
    try:
        import openpyxl
    except ImportError:
        raise _extra_needed("xlsx") from None

    def rows(sheet: Any) -> Iterator[list[str]]:
        with _damage("xlsx"):
            sheet.reset_dimensions()
            cells = 0
            for row in sheet.values:
                cells += max(len(row), 8)
                if cells > limit // 2:
                    raise too_large(limit)
                yield [_text(value) for value in row[:MAX_COLUMNS]]

    with _damage("xlsx"), warnings.catch_warnings(action="ignore"):
        book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
        return {sheet.title: partial(rows, sheet) for sheet in book.worksheets}


def workbook_rows(content: bytes, wanted: str | None) -> Iterator[list[str]]:
    sheets = workbook_sheets(content)
    long = [name for name, rows in sheets.items() if any(islice(rows(), 60, 100))]
    return sheets[_pick(list(sheets) if wanted else long or list(sheets)[:1], wanted, "sheet")]()


def parquet_rows(content: bytes, limit: int = MAX_BYTES) -> Iterator[list[str]]:
    try:
        import pyarrow as pa
        import pyarrow.parquet as pq
    except ImportError:
        raise _extra_needed("Parquet") from None
    with _damage("Parquet"):
        file = pq.ParquetFile(pa.BufferReader(content))
        metadata = file.metadata
        fields = [field for field in file.schema_arrow if not pa.types.is_nested(field.type)]
        size = sum(metadata.row_group(group).total_byte_size for group in range(metadata.num_row_groups))
        if (
            size > limit
            or len(fields) > MAX_COLUMNS
            or metadata.num_rows > 2 * MAX_SAMPLES
            or metadata.num_rows * len(fields) > limit // 2
        ):
            raise too_large(limit)
        names = [field.name for field in fields if not pa.types.is_fixed_size_binary(field.type)]
        # As dictionaries, a long string that a million rows share stays one string.
        file = pq.ParquetFile(pa.BufferReader(content), read_dictionary=names)
        yield names
        for batch in file.iter_batches(batch_size=8192, columns=names, use_threads=False):
            yield from map(list, zip(*(_arrow_text(pa, column) for column in batch.columns), strict=True))


def _arrow_text(pa: Any, column: Any) -> list[str]:
    if pa.types.is_dictionary(column.type):
        used = column.indices.unique().drop_null()
        words = dict(zip(used.to_pylist(), column.dictionary.take(used).to_pylist(), strict=True))
        words = {at: _text(word) for at, word in words.items()}
        return [words.get(at, "") for at in column.indices.to_pylist()]
    if pa.types.is_timestamp(column.type):
        column = column.cast(pa.timestamp("us"), safe=False)
    elif pa.types.is_duration(column.type):
        column = column.cast(pa.duration("us"), safe=False)
    elif pa.types.is_float32(column.type):
        # Its shortest spelling, 0.018 and not 0.017999999225, is what the same table holds as CSV.
        column = column.cast(pa.string())
    return [_text(value) for value in column.to_pylist()]


def _text(value: object) -> str:
    if isinstance(value, datetime | time):
        return value.isoformat(timespec="microseconds")
    if isinstance(value, timedelta):
        return str(value)
    if isinstance(value, float):
        if value.is_integer() and abs(value) < 1e15:
            return str(int(value))
        # With an exponent, so that 1.234 cannot be taken for a thousand and more.
        return repr(value) if "e" in repr(value) or value != value else f"{value!r}e0"
    return "" if value is None else str(value)[:_LONGEST_CELL]


def _pick(names: list[str], wanted: str | None, kind: str) -> str:
    matching = [name for name in names if wanted is None or name.casefold() == wanted.casefold()]
    if len(matching) == 1:
        return matching[0]
    if not names:
        raise FileError(f"The archive holds no {kind}. Send the trip's file.")
    raise FileError(
        f"Which {kind} holds the trip? Set sheet to one of: {', '.join(names[:30])}.", code="ambiguous-file"
    )


def _extra_needed(name: str) -> FileError:
    return FileError(
        f"Reading {name} needs tailscore's `formats` extra. Install it (`make install`, or "
        "`pip install '.[formats]'` in the checkout), or save the table as CSV.",
        code="unsupported-format",
    )


@contextmanager
def _damage(name: str) -> Iterator[None]:
    try:
        yield
    except FileError:
        raise
    except Exception as error:  # These libraries raise every kind of error on damaged input.
        raise FileError(
            f"The {name} file is damaged or protected ({type(error).__name__}). Save it again, or as CSV."
        ) from error
