"""Find the trips of a portfolio: a UAH-DriveSet folder, a folder a driver, or a manifest table."""

import logging
import re
import unicodedata
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from datetime import datetime, timedelta, timezone
from pathlib import Path, PurePath

from ..errors import FileError
from .choices import FileOptions, Recording
from .dates import DoubtfulDate, moment, with_day_order_settled
from .named_table import MissingColumns, read_table
from .reader import read_file
from .uah import ACCELEROMETER_FILE

_log = logging.getLogger(__name__)
_UAH_FOLDER = re.compile(r"(\d{14})-\d+km-(D\d+)-([A-Z]+)\d*-[A-Z]+", re.IGNORECASE)
# The data set was recorded in Madrid, in winter.
_UAH_ZONE = timezone(timedelta(hours=1))
_REFERENCES = ("policy_id", "vehicle_id", "device")
_NOT_TRIPS = re.compile(r"\..*|~\$.*|thumbs\.db|desktop\.ini|(readme|license)(\..*)?", re.IGNORECASE)


@dataclass(frozen=True)
class TripFile:
    """One trip of a portfolio, not yet read."""

    path: Path
    driver_id: str
    name: str  # Unique within its driver.
    label: str | None = None
    started_at: datetime | None = None  # From the manifest or the folder's name. It overrules the file's own.
    options: FileOptions | None = None
    references: Mapping[str, str] = field(
        default_factory=dict
    )  # A manifest's policy_id, vehicle_id and device.

    def read(self) -> Recording:
        """The recording, with the start that the manifest gives, or else the file."""
        recording = read_file(self.path, self.options)
        return (
            replace(recording, started_at=self.started_at, start_doubt=None) if self.started_at else recording
        )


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
    try:
        table = read_table(path, ("file", "driver_id"), ("trip_id", "label", "started_at", *_REFERENCES))
    except MissingColumns as error:
        raise FileError(
            f"{error.detail} Or give a folder with one subfolder of files for each driver."
        ) from None
    columns = {name: table.text(name) for name in table.cells}
    columns["started_at"] = with_day_order_settled(table.text("started_at"))
    trips = []
    for row in range(len(table)):
        cells = {name: column[row] for name, column in columns.items() if column[row]}
        if "file" not in cells or "driver_id" not in cells:
            raise FileError(f"{table.where(row)} lacks a file or a driver_id. Fill it in or remove the row.")
        file = PurePath(cells["file"].replace("\\", "/"))
        trips.append(
            TripFile(
                _on_disk(path.parent, table.cells["file"][row], file),
                cells["driver_id"],
                cells.get("trip_id", file.as_posix()),
                cells.get("label"),
                _moment(cells["started_at"], table.where(row)) if "started_at" in cells else None,
                options,
                {name: cells[name] for name in _REFERENCES if name in cells},
            )
        )
    listed = Counter(trip.path.resolve() for trip in trips)
    if twice := [file for file, count in listed.items() if count > 1]:
        raise FileError(f"{path.name} lists {twice[0].name} twice, so it would count twice. Remove one row.")
    _warn_of_lookalikes({trip.driver_id for trip in trips}, path.name)
    return trips


def _warn_of_lookalikes(driver_ids: set[str], manifest: str) -> None:
    """Ids are exact, so a slip in typing one makes two drivers of one."""
    spellings: dict[str, str] = {}
    for driver_id in sorted(driver_ids):
        loose = unicodedata.normalize("NFKC", driver_id).casefold().rstrip(".")
        if (other := spellings.setdefault(loose, driver_id)) != driver_id:
            _log.warning(
                "Warning: %s has the drivers %r and %r. If they are one, spell them alike.",
                manifest,
                other,
                driver_id,
            )
            return


def _on_disk(folder: Path, as_written: str, tidied: PurePath) -> Path:
    """A file's name may be in either Unicode form, and the manifest may have it exactly."""
    exact = folder / as_written.replace("\\", "/")
    return exact if not as_written.isascii() and exact.exists() else folder / tidied


def _moment(cell: str, where: str) -> datetime:
    try:
        return moment(cell)
    except DoubtfulDate as doubt:
        raise FileError(
            f"{where} has '{cell[:40]}' as its start, which {doubt}. Write it as 2025-12-31T08:30:00+01:00."
        ) from None
