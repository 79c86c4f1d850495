"""Find the trips of a portfolio: a UAH-DriveSet folder, a folder a driver, or a manifest table."""

import csv
import io
import re
from collections import Counter
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta, timezone
from pathlib import Path, PurePath

from dateutil import parser

from ..errors import FileError
from . import containers, text
from .choices import FileOptions, Recording
from .names import squash
from .reader import file_content, read_file
from .uah import ACCELEROMETER_FILE

_UAH_FOLDER = re.compile(r"(\d{14})-\d+km-(D\d+)-([A-Z]+)\d*-[A-Z]+", re.IGNORECASE)
# The data set was recorded in Madrid, in winter.
_UAH_ZONE = timezone(timedelta(hours=1))
_GARBLED = re.compile("[^\\x00-\\x7f]{4}|Ã[^\\x00-\\x7f]|\\ufffd")
_NOT_TRIPS = re.compile(r"\..*|~\$.*|thumbs\.db|desktop\.ini|(readme|license)(\..*)?", re.IGNORECASE)


@dataclass(frozen=True)
class TripFile:
    """One trip of a portfolio, not yet read."""

    path: Path
    driver_id: str
    name: str  # Unique within its driver.
    label: str | None = None
    started_at: datetime | None = None
    options: FileOptions | None = None

    def read(self) -> Recording:
        return read_file(self.path, self.options)


def find_trips(source: str | Path, options: FileOptions | None = None) -> list[TripFile]:
    source = Path(source)
    if not source.is_dir():
        trips = _from_manifest(source, options)
    elif recorded := sorted(source.rglob(ACCELEROMETER_FILE)):
        trips = [_uah_trip(path.parent, options) for path in recorded]
    else:
        trips = [
            TripFile(path, folder.name, path.relative_to(folder).as_posix(), options=options)
            for folder in sorted(source.iterdir())
            if folder.is_dir() and not _NOT_TRIPS.fullmatch(folder.name)
            for path in sorted(folder.rglob("*"))
            if path.is_file() and not any(map(_NOT_TRIPS.fullmatch, path.relative_to(folder).parts))
        ]
    if not trips:
        raise FileError(
            f"No trips were found in {source}. Give a UAH-DriveSet folder, a folder with one subfolder of "
            "files for each driver, or a manifest table with the columns file and driver_id."
        )
    return trips


def _uah_trip(folder: Path, options: FileOptions | None) -> TripFile:
    named = _UAH_FOLDER.fullmatch(folder.resolve().name)
    if not named:
        return TripFile(folder, folder.resolve().parent.name, folder.resolve().name, options=options)
    started_at = _moment(named[1], f"The folder {folder.name}").replace(tzinfo=_UAH_ZONE)
    return TripFile(folder, named[2], named[0], named[3].lower(), started_at, options)


def _from_manifest(path: Path, options: FileOptions | None) -> list[TripFile]:
    rows = _manifest_rows(path)
    header_at = next((at for at, row in enumerate(rows) if _is_header(row)), None)
    if header_at is None:
        raise FileError(
            f"{path} is not a manifest: it has no header with the columns file and driver_id. "
            "Add one, or give a folder with one subfolder of files for each driver."
        )
    header = [squash(cell) for cell in rows[header_at]]
    trips = []
    for number, row in enumerate(rows[header_at + 1 :], start=header_at + 2):
        cells = {name: cell.strip() for name, cell in zip(header, row, strict=False)}
        if not any(cells.values()) or row[0].startswith("#") or _is_header(row):
            continue
        where = f"Row {number} of {path.name}"
        if not cells.get("file") or not cells.get("driverid"):
            raise FileError(f"{where} lacks a file or a driver_id. Fill it in or remove the row.")
        file = PurePath(cells["file"].replace("\\", "/"))
        started_at = _moment(cells["startedat"], where) if cells.get("startedat") else None
        name = cells.get("tripid") or file.as_posix()
        trips.append(
            TripFile(
                path.parent / file, cells["driverid"], name, cells.get("label") or None, started_at, options
            )
        )
    listed = Counter(trip.path.resolve() for trip in trips)
    if twice := [file for file, count in listed.items() if count > 1]:
        raise FileError(f"{path.name} lists {twice[0].name} twice, so it would count twice. Remove one row.")
    return trips


def _manifest_rows(path: Path) -> list[list[str]]:
    content = file_content(path)
    if content.startswith(containers.PARQUET):
        return list(containers.parquet_rows(content))
    if content.startswith(containers.ZIP) and containers.unzip(content, None) is None:
        return list(containers.workbook_rows(content, None))
    decoded, encoding = text.decode(content)
    # Ids and labels are stored as read, so here a wrong guess at the code page matters.
    if encoding == "cp1252" and _GARBLED.search(decoded):
        raise FileError(f"{path} is neither UTF-8 nor Western European text. Save it again as UTF-8.")
    for separator in ",;\t|":
        try:
            rows = list(
                csv.reader(io.StringIO(decoded, newline=None), delimiter=separator, skipinitialspace=True)
            )
        except csv.Error as error:
            raise FileError(f"{path} cannot be read as a table ({error}). Save it again as CSV.") from None
        if any(map(_is_header, rows[:50])):
            return rows
    return []


def _is_header(row: list[str]) -> bool:
    return {"file", "driverid"} <= set(map(squash, row))


def _moment(cell: str, where: str) -> datetime:
    """A date and time in any usual spelling; UTC when it names no zone."""
    remedy = "Write it as 2025-12-31T08:30:00+01:00."
    try:
        readings = {
            parser.parse(
                cell, dayfirst=day_first and not cell[:4].isdigit(), default=datetime(year, 1, 1, tzinfo=UTC)
            )
            for day_first, year in ((False, 2000), (True, 2001))
        }
    except (ValueError, ArithmeticError):
        raise FileError(f"{where} has '{cell[:40]}' as its start, which is not a date. {remedy}") from None
    if len(readings) > 1:
        raise FileError(f"{where} has '{cell[:40]}' as its start, which can mean more than one day. {remedy}")
    return readings.pop()
