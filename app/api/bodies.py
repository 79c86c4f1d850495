"""The documents that only the HTTP front has: uploads, batches and what files add."""

from typing import Any, Literal

from pydantic import Field

from ..readers.choices import FileOptions, FileReport
from ..readers.signal_json import SignalBody
from ..risk.results import TripScore
from ..schema import Document, Label, Name
from ..services.drivers.records import Driver
from ..services.fields import ModelChoice, Time
from ..services.trips.records import Trip, TripAndDriver
from ..services.trips.references import TripReferences
from .problems import Problem

MAX_BATCH = 500


class ScoreQuery(ModelChoice):
    thinning_phase: int | None = Field(default=None, ge=0, le=10_000)
    """Keep this one phase, as the paper did, and not the average of all."""


class FileScoreQuery(FileOptions, ScoreQuery):
    pass


class TripUpload(TripReferences, SignalBody):
    """A signal to store for a driver."""

    trip_id: Name
    """Your own id, unique within the driver. Sending the same trip again is safe."""
    started_at: Time
    label: Label | None = None
    """For fits and studies: one that begins with `normal` is normal, any other is risky."""


class FileUploadQuery(TripReferences, FileOptions):
    trip_id: Name
    """Your own id, unique within the driver."""
    started_at: Time | None = None
    """Required, unless the file says when it began."""
    label: Label | None = None


class BatchTrip(TripUpload):
    """One trip of a batch."""

    driver_id: Name


class Batch(Document):
    """Up to 500 trips, of any drivers. Each succeeds or fails alone."""

    trips: list[BatchTrip] = Field(max_length=MAX_BATCH)


class UncheckedBatch(Document):
    trips: list[Any] = Field(max_length=MAX_BATCH)


class BatchItem(Document):
    """What became of one trip of a batch."""

    driver_id: str | None
    trip_id: str | None
    status: int
    """What a single upload would have answered: 201, 200, 409, 410 or 422."""
    trip: Trip | None
    driver: Driver | None
    """As it stands after the whole batch."""
    error: Problem | None


class BatchResult(Document):
    """One item for each trip, in the order sent."""

    items: list[BatchItem]


class FileScore(TripScore):
    """A file's score, and how the file was read."""

    file: FileReport


class FileTripAndDriver(TripAndDriver):
    """A stored trip, its driver, and how the file was read."""

    file: FileReport


class Health(Document):
    """The process is alive."""

    status: Literal["ok"]


class Readiness(Health):
    """The database answers and the active model loads."""

    model_version: str
