"""From a file's bytes to a signal, whatever the format."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from ..errors import FileError
from ..schema import explain
from . import containers, text, uah
from .choices import FileOptions, FileReport, Recording
from .extraction import extract
from .json_text import parse_json
from .limits import MAX_BYTES
from .signal_json import SignalBody
from .table import find_table

_OLD_EXCEL = b"\xd0\xcf\x11\xe0"
# An upload's body is a signal too, so a file may carry these.
_TRIP_FIELDS = ("driver_id", "trip_id", "started_at", "label")


def read_file(path: str | Path, options: FileOptions | None = None) -> Recording:
    """Read a trip from CSV, TSV, JSON, Parquet or xlsx, plain or compressed, or a UAH-DriveSet folder.

    Raises FileError, naming the option to set, when the file can be read in more than one way.
    """
    path = Path(path)
    if path.is_dir() and (path / uah.ACCELEROMETER_FILE).exists():
        path /= uah.ACCELEROMETER_FILE
    recording = read_bytes(file_content(path), options)
    gps_file = path.with_name(uah.GPS_FILE)
    if recording.report.format != "uah" or path.name != uah.ACCELEROMETER_FILE or not gps_file.is_file():
        return recording
    content = text.decode(file_content(gps_file))[0]
    if not content.strip():
        return recording
    gps = uah.uah_gps(find_table(text.rows(content, text.find_separator(content))))
    report = recording.report.model_copy(update={"speed_column": uah.GPS_FILE, "speed_unit": "km/h"})
    return replace(recording, signal=replace(recording.signal, gps=gps), report=report)


def read_bytes(content: bytes, options: FileOptions | None = None) -> Recording:
    options = options or FileOptions()
    if content.startswith(containers.GZIP):
        content = containers.gunzip(content)
    if content.startswith(containers.ZIP):
        member = containers.unzip(content, options.sheet)
        if member is None:
            return extract(
                find_table(containers.workbook_rows(content, options.sheet)), options, format="xlsx"
            )
        content = member
    if content.startswith(containers.PARQUET):
        return extract(find_table(containers.parquet_rows(content)), options, format="parquet")
    if content.startswith(_OLD_EXCEL):
        raise FileError(
            "This is an old or password-protected Excel file. Save it as xlsx or CSV.",
            code="unsupported-format",
        )
    decoded, encoding = text.decode(content)
    if not decoded or decoded.isspace():
        raise FileError("The file is empty. Send a table with one sample a row.")
    if decoded[:4096].lstrip().startswith("{"):
        return _from_json(decoded, encoding, options)
    separator = text.find_separator(decoded)
    table = find_table(text.rows(decoded, separator))
    named = uah.with_uah_names(table)
    kind = "uah" if named else "text"
    return extract(named or table, options, format=kind, encoding=encoding, separator=separator or None)


def is_compressed(content: bytes) -> bool:
    return content.startswith((containers.GZIP, containers.ZIP, containers.PARQUET))


def file_content(path: Path, limit: int = MAX_BYTES) -> bytes:
    try:
        with path.open("rb") as file:
            content = file.read(limit + 1)
    except OSError as error:
        raise FileError(f"Cannot read {path}: {error.strerror}. Check the path.") from None
    if len(content) > limit:
        raise containers.too_large(limit)
    return content


def _from_json(content: str, encoding: str, options: FileOptions) -> Recording:
    parsed: dict[str, Any] = parse_json(content.encode())
    fields = {name: value for name, value in parsed.items() if name not in _TRIP_FIELDS}
    if options.unit:
        fields["unit"] = options.unit
    if options.sample_rate_hz and fields.get("timestamps_s") is None:
        fields.setdefault("sample_rate_hz", options.sample_rate_hz)
    try:
        signal = SignalBody.model_validate(fields).to_signal()
    except ValidationError as error:
        raise FileError(f"The JSON is not a signal: {explain(error)[0][1]}") from None
    samples, columns = signal.samples, ["acceleration"] if signal.samples.ndim == 1 else ["x", "y", "z"]
    if samples.ndim == 2 and options.column in columns:
        samples, columns = samples[columns.index(options.column)], [options.column]
    samples = -samples if options.invert else samples
    one, three = (samples, None) if samples.ndim == 1 else (None, samples)
    report = FileReport(
        format="json",
        encoding=encoding,
        samples=signal.sample_count,
        columns=columns,
        unit=signal.unit,
        inverted=options.invert,
    )
    return Recording(replace(signal, acceleration=one, acceleration_xyz=three), report)
