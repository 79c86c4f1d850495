"""What each type of change says: ids and headline figures, never a signal or a position."""

import hashlib
from datetime import datetime
from typing import ClassVar, Self

from ...schema import Document


class Payload(Document):
    """The `data` of a change. A driver may be named in `driver_id` only, which is where erasure looks."""

    type: ClassVar[str]


class _TripHeadline(Payload):
    driver_id: str
    trip_id: str
    started_at: datetime
    label: str | None = None
    policy_id: str | None = None
    vehicle_id: str | None = None
    excluded: bool
    """Whether the trip is left out of its driver, for whatever reason."""
    model_version: str
    """The model that was active, which `excluded` and the figures are from."""
    risk_index: float
    relativity: float
    score: int
    distance_km: float | None = None

    @classmethod
    def of(cls, trip: Document) -> Self:
        """From the `Trip` that the API returns."""
        return cls.model_validate(trip, from_attributes=True)


class TripStored(_TripHeadline):
    """A new trip was stored. A retry of its upload makes no second change."""

    type = "trip.stored"


class TripCorrected(_TripHeadline):
    """A trip was corrected, or began or ceased to count because of another trip. This is how it now stands."""

    type = "trip.corrected"


class TripDeleted(Payload):
    """A trip was deleted."""

    type = "trip.deleted"

    driver_id: str
    trip_id: str


class DriverErased(Payload):
    """A driver was erased, with all its earlier changes. Erase what you hold of it too."""

    type = "driver.erased"

    driver_id_sha256: str
    """The SHA-256 of the driver's id in UTF-8, as lowercase hex."""

    @classmethod
    def of(cls, driver_id: str) -> Self:
        return cls(driver_id_sha256=hashlib.sha256(driver_id.encode()).hexdigest())


class ModelActivated(Payload):
    """Another model became the active one. Every trip and driver has new figures, with no change of its own."""

    type = "model.activated"

    model_version: str


class RatingCompleted(Payload):
    """A rating has rated all its drivers."""

    type = "rating.completed"

    rating_id: str
    model_version: str
    plan_version: str | None = None
    driver_count: int


class RatingRevised(Payload):
    """One driver of a rating was rated again."""

    type = "rating.revised"

    rating_id: str
    driver_id: str
    revision: int
    eligible: bool
    relativity: float
    premium_factor: float | None = None


PAYLOADS: tuple[type[Payload], ...] = (
    TripStored,
    TripCorrected,
    TripDeleted,
    DriverErased,
    ModelActivated,
    RatingCompleted,
    RatingRevised,
)
