"""What a user can tell the reader, and what the reader tells of its own choices."""

from dataclasses import dataclass
from datetime import datetime
from typing import Literal

from pydantic import Field

from ..errors import FileError
from ..schema import Document, Label
from ..signals.signal import Signal, Unit

TimeUnit = Literal["s", "ms", "us", "ns"]
SpeedUnit = Literal["m/s", "km/h", "mph", "knots"]


class FileOptions(Document):
    """Settings for a file that can be read in more than one way. Columns go by name or by number, from 1.

    Most files need none: a refusal names the ones to set. An unknown name or value raises pydantic's
    `ValidationError`, which is a `ValueError`.

    Example:
        >>> FileOptions(column="y", unit="m/s2").invert
        False
    """

    column: Label | None = None
    """The forward acceleration: a column; `x`, `y` or `z`; three columns with commas; or `none` to score the speed."""
    invert: bool = False
    """Negate the acceleration, for an axis that points backwards."""
    time_column: Label | None = None
    """The time column, or `none` to ignore the file's clock and use `sample_rate_hz`."""
    time_unit: TimeUnit | None = None
    """The unit of a numeric time column."""
    unit: Unit | None = None
    """The unit of acceleration. It overrules the file's own."""
    sample_rate_hz: float | None = Field(default=None, gt=0)
    """The rate of a file that has no clock."""
    speed_column: Label | None = None
    """The speed column, or `none` to ignore speed."""
    speed_unit: SpeedUnit | None = None
    """The unit of speed."""
    sheet: Label | None = None
    """The sheet of a workbook, or the file within a zip archive."""


class FileReport(Document):
    """How a file was read."""

    format: Literal["text", "uah", "json", "parquet", "xlsx"]
    layout: str | None = None
    """A known kind within the format, such as `gpx`, `nmea`, `vbo`, `records`, `sensor-logger` or `phyphox`."""
    tables: list[str] = Field(default_factory=list)
    """The sheets, sensors or files of an archive that were used, where there were several."""
    encoding: str | None = None
    separator: str | None = None
    decimal_mark: str | None = None
    header_line: int | None = None
    samples: int
    columns: list[str]
    """The acceleration column, or the three in which forward is found. With no acceleration: the speed or position."""
    unit: str
    """The unit of `columns`."""
    inverted: bool
    time_column: str | None = None
    time_unit: str | None = None
    """With `clock` (text), `hhmmss` or `days` (a spreadsheet's), event times are seconds from the first row."""
    started_at: datetime | None = None
    """When the trip began, if the file says so beyond doubt. A time that names no zone is taken as UTC."""
    speed_column: str | None = None
    speed_unit: str | None = None
    position_columns: list[str] = Field(default_factory=list)
    notes: list[str] = Field(default_factory=list)


@dataclass(frozen=True, eq=False)
class Recording:
    """What `read_file` gives: the signal, how it was read, and when it began if the file says so."""

    signal: Signal
    report: FileReport
    started_at: datetime | None = None
    start_doubt: str | None = None  # Why the date in the file gives no `started_at`.


def is_none(option: str | None) -> bool:
    """Whether a column option is the word that turns it off."""
    return option is not None and option.strip().casefold() == "none"


def ambiguous(*sentences: str) -> FileError:
    return FileError(" ".join(sentences), code="ambiguous-file")
