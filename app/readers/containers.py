"""Gzip and zip, opened so that neither can expand past the limit of a plain file."""

import io
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path, PurePosixPath

from ..errors import FileError
from .limits import MAX_BYTES, too_large

# The bytes that each format begins with.
GZIP, ZIP = b"\x1f\x8b", b"PK\x03\x04"
_MAX_GZIP_MEMBERS = 200_000
_MAX_ZIP_MEMBERS = 10_000
_GZIP_BLOCK = 2**14


def file_content(path: Path, limit: int = MAX_BYTES) -> bytes:
    try:
        with path.open("rb") as file:
            content = file.read(limit + 1)
    except OSError as error:
        raise FileError(f"Cannot read {path}: {error.strerror}. Check the path.") from None
    if len(content) > limit:
        raise too_large(limit)
    return content


def gunzip(content: bytes, limit: int = MAX_BYTES) -> bytes:
    """What a gzip file holds. It may have many members, as a logger leaves when it appends to the file."""
    damaged = FileError("The gzip data is damaged or cut short. Compress it again.", code="invalid-gzip")
    unpacked, inflater, members = io.BytesIO(), None, 0
    # In blocks, because zlib copies all the input that is left at the end of each member.
    for start in range(0, len(content), _GZIP_BLOCK):
        block = content[start : start + _GZIP_BLOCK]
        while block := block if inflater else block.lstrip(b"\0"):  # Zeros may pad a member.
            inflater = inflater or zlib.decompressobj(wbits=31)
            try:
                unpacked.write(inflater.decompress(block, limit + 1 - unpacked.tell()))
            except zlib.error:
                raise damaged from None
            if unpacked.tell() > limit:
                raise too_large(limit)
            block = inflater.unused_data
            if inflater.eof:
                inflater, members = None, members + 1
        if members > _MAX_GZIP_MEMBERS:
            raise FileError(
                f"The gzip data has over {_MAX_GZIP_MEMBERS:,} members. Unpack it and compress it again.",
                code="invalid-gzip",
            )
    if inflater or (content and not members):
        raise damaged
    return unpacked.getvalue()


class Archive:
    """A zip file. Whatever is read from it counts against one limit."""

    def __init__(self, content: bytes, limit: int = MAX_BYTES) -> None:
        if content.count(b"PK\x01\x02") > _MAX_ZIP_MEMBERS:
            raise FileError(f"The zip archive holds over {_MAX_ZIP_MEMBERS:,} files. Send one trip's files.")
        with damage_as_error("zip"):
            self._zip = zipfile.ZipFile(io.BytesIO(content))
        self._limit = self._room = limit
        self._members = {member.filename: member for member in self._zip.infolist() if not member.is_dir()}

    @property
    def names(self) -> list[str]:
        return [name for name in self._members if not PurePosixPath(name).name.startswith(".")]

    @property
    def is_workbook(self) -> bool:
        return any(name.startswith("xl/") for name in self._members)

    def read(self, name: str) -> bytes:
        member = self._members[name]
        if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            raise FileError("The zip archive uses an unusual compression. Unpack it and send what it holds.")
        if member.file_size > self._room:
            raise too_large(self._limit)
        # A header can understate a size. A bounded read finds that out by the checksum.
        with damage_as_error("zip"), self._zip.open(member) as file:
            content = file.read(member.file_size + 1)
        if content.startswith(GZIP):
            content = gunzip(content, self._room)
        self._room -= max(len(content), member.file_size)
        return content

    def check_size(self) -> None:
        """Read every member, before a library that knows no limit does."""
        if sum(member.file_size for member in self._members.values()) > self._room:
            raise too_large(self._limit)
        for name in self._members:
            self.read(name)


def extra_needed(format_name: str) -> FileError:
    return FileError(
        f"Reading {format_name} needs tailscore's `formats` extra. Install it (`make install`, or "
        "`pip install '.[formats]'` in the checkout), or save the table as CSV.",
        code="unsupported-format",
    )


@contextmanager
def damage_as_error(format_name: str) -> Iterator[None]:
    try:
        yield
    except FileError:
        raise
    except Exception as error:  # The formats' libraries raise every kind of error on damaged input.
        raise FileError(
            f"The {format_name} file is damaged or protected ({type(error).__name__}). Save it again, or as CSV."
        ) from error
