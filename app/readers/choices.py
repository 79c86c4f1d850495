"""What a user can tell the reader, and what the reader tells of its own choices."""

from dataclasses import dataclass
from datetime import datetime
from typing import Literal

from pydantic import Field

from ..schema import Document, Label
from ..signals.signal import Signal, Unit

TimeUnit = Literal["s", "ms", "us", "ns"]
SpeedUnit = Literal["m/s", "km/h", "mph", "knots"]


class FileOptions(Document):
    """What a file does not say itself. Columns go by name or by number, from 1."""

    column: Label | None = None
    """The longitudinal acceleration column; `x`, `y` or `z` for an axis; or three names with commas."""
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
    encoding: str | None = None
    separator: str | None = None
    decimal_mark: str | None = None
    header_line: int | None = None
    samples: int
    columns: list[str]
    """The acceleration column, or the three from which the forward axis is found."""
    unit: str
    inverted: bool
    time_column: str | None = None
    time_unit: str | None = None
    """`clock` for times of day or dates; event times are then seconds from the first row."""
    speed_column: str | None = None
    speed_unit: str | None = None
    position_columns: list[str] = Field(default_factory=list)
    notes: list[str] = Field(default_factory=list)


@dataclass(frozen=True, eq=False)
class Recording:
    """A file's signal, how it was read, and when it began if the file says so."""

    signal: Signal
    report: FileReport
    started_at: datetime | None = None
