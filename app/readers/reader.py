"""From a file's bytes to a signal, whatever the format."""

import os
import re
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from ..errors import FileError
from . import parquet, uah, xlsx
from .apps import with_app_conventions
from .assembly import recording_from
from .choices import FileOptions, Recording
from .containers import GZIP, ZIP, Archive, file_content, gunzip
from .delimited import delimited_table
from .gpx import gpx_table
from .json_records import json_tables
from .nmea import is_nmea, nmea_table
from .parts import open_parts, useful_parts
from .signal_file import is_signal_json, signal_recording
from .table import NoSamples, Origin, Table, find_table
from .text import decode
from .vbo import is_vbo, vbo_table

_SMALL_BYTES = 2**20
# JSON may come after comments, or within the fence that it was copied with.
_JSON_START = re.compile(r"(?P<preamble>(?:\s*+(?://|```)[^\r\n]*+)*+)\s*+(?P<bracket>\{|\[\s*+[{\[\]])")
_XML_START = re.compile(r"\s*<(\?xml|!|(\w+:)?gpx\b)")


def read_file(path: str | Path, options: FileOptions | None = None) -> Recording:
    """Read a trip from a logger's file, to score it.

    The format is told from the content: CSV, TSV and other delimited text, JSON, JSON Lines, GPX, NMEA, VBO,
    Parquet or xlsx, each plain, gzipped or zipped. A file with no acceleration gives a speed-only signal.

    Args:
        path: A file, or the folder of one trip: an unpacked archive, or a trip of UAH-DriveSet.
        options: Settings for a file that can be read in more than one way.

    Returns:
        An object with the `signal`, a `report` of how it was read, and `started_at` if the file gives that.

    Raises:
        FileError: The file cannot be read, or needs options. The message names all that are needed.
        SignalError: It was read, but its numbers are no signal.
        TypeError: An argument is of the wrong type.

    Example:
        >>> import pathlib, tempfile
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     path = pathlib.Path(folder, "trip.csv")
        ...     _ = path.write_text("Time (s);Acceleration (g)\\n0,0;0,02\\n0,1;-0,31\\n")
        ...     recording = read_file(path)
        >>> recording.signal.acceleration.tolist(), recording.report.decimal_mark
        ([0.02, -0.31], ',')
    """
    if not isinstance(path, str | os.PathLike):
        raise TypeError(f"path must be a str or a Path, not {type(path).__name__}.")
    if not isinstance(options, FileOptions | None):
        raise TypeError(f'options must be such as FileOptions(unit="g"), not {type(options).__name__}.')
    path, options = Path(path), options or FileOptions()
    if path.is_dir():
        if not (path / uah.ACCELEROMETER_FILE).exists():
            return _read_folder(path, options)
        path /= uah.ACCELEROMETER_FILE
    recording = read_bytes(file_content(path), options)
    if recording.report.format == "uah" and path.name == uah.ACCELEROMETER_FILE:
        return _with_uah_gps(recording, path.with_name(uah.GPS_FILE))
    return recording


def read_bytes(
    content: bytes, options: FileOptions | None = None, *, start_needed: bool = False
) -> Recording:
    """As `read_file`. With `start_needed`, a refusal also says when the file does not tell its start."""
    options = options or FileOptions()
    if content.startswith(GZIP):
        content = gunzip(content)
    if content.startswith(ZIP) and not (archive := Archive(content)).is_workbook:
        found = _open_files(archive.names, archive.read, options)
    else:
        found = _open(content, options)
    return _recording(found, options, start_needed)


def is_small(content: bytes) -> bool:
    """Whether a file is sure to be quick to read, even once it is decompressed."""
    if len(content) <= _SMALL_BYTES and content.startswith(GZIP):
        try:
            content = gunzip(content, _SMALL_BYTES)
        except FileError:
            return False
    return len(content) <= _SMALL_BYTES and not content.startswith((GZIP, ZIP, parquet.PARQUET))


def _open(content: bytes, options: FileOptions) -> list[Table] | Recording:
    """The one dispatch. Only a signal in JSON is no table."""
    if content.startswith((ZIP, xlsx.OLD_EXCEL)):
        sheets = xlsx.sheets(content)
        return open_parts(sheets, lambda name: [find_table(sheets[name](), Origin("xlsx"))], options.sheet)
    if content.startswith(parquet.PARQUET):
        return [find_table(parquet.rows(content), Origin("parquet"))]
    if is_nmea(content):  # Before decoding, as receivers put binary messages between the sentences.
        return [nmea_table(content)]
    text, encoding = decode(content)
    if not text or text.isspace():
        raise NoSamples("The file is empty. Send a table with one sample a row.")
    if start := _JSON_START.match(text):
        text = "\n" * start["preamble"].count("\n") + text[start.end("preamble") :].rstrip().removesuffix(
            "```"
        )
        if start["bracket"] == "{" and is_signal_json(text):
            return signal_recording(text, encoding, options)
        return json_tables(text, encoding, options.sheet)
    if _XML_START.match(text):
        return [gpx_table(text, encoding)]
    if is_vbo(text):
        return [vbo_table(text, encoding)]
    if encoding.startswith("utf-16") and is_nmea(text[:16_384].encode()):
        return [nmea_table(text.encode())]
    return [uah.with_uah_names(delimited_table(text, Origin("text", encoding=encoding)))]


def _tables(content: bytes) -> list[Table]:
    """The tables in one file among several."""
    if content.startswith(ZIP):
        raise FileError("It is an archive within an archive. Send it alone.", code="unsupported-format")
    found = _open(content, FileOptions())
    if isinstance(found, Recording):
        raise FileError("It is a whole trip among other files. Name it with sheet.")
    return found


def _open_files(
    names: list[str], read: Callable[[str], bytes], options: FileOptions
) -> list[Table] | Recording:
    """The files of an archive or a folder."""
    useful = useful_parts(names, options.sheet)
    if len(useful) == 1:
        return _open(read(useful[0]), options.model_copy(update={"sheet": None}))
    return open_parts(useful, lambda name: _tables(read(name)), options.sheet)


def _read_folder(folder: Path, options: FileOptions) -> Recording:
    def read(name: str) -> bytes:
        content = file_content(folder / name)
        return gunzip(content) if content.startswith(GZIP) else content

    files = [path for pattern in ("*", "meta/*") for path in sorted(folder.glob(pattern)) if path.is_file()]
    names = [path.relative_to(folder).as_posix() for path in files if not path.name.startswith(".")]
    return _recording(_open_files(names, read, options), options)


def _recording(found: list[Table] | Recording, options: FileOptions, start_needed: bool = False) -> Recording:
    if isinstance(found, Recording):
        return found
    return recording_from(with_app_conventions(found, options), options, start_needed=start_needed)


def _with_uah_gps(recording: Recording, gps_file: Path) -> Recording:
    text = decode(file_content(gps_file))[0] if gps_file.is_file() else ""
    if not text.strip():
        return recording
    gps = uah.uah_gps(delimited_table(text, Origin("uah")))
    report = recording.report.model_copy(update={"speed_column": uah.GPS_FILE, "speed_unit": "km/h"})
    return replace(recording, signal=replace(recording.signal, gps=gps), report=report)
