"""A stored trip as clients see it."""

from datetime import datetime

from ...risk.results import TripScore
from ...schema import Document
from ...store.ledger import is_counted
from ...store.trips import TripRow
from ..drivers.records import Driver
from .scoring import ledger_status


class Trip(TripScore):
    """A stored trip and its score."""

    driver_id: str
    trip_id: str
    started_at: datetime
    received_at: datetime
    label: str | None
    excluded: bool
    """Whether the trip is left out of its driver: by the insurer, or because it is suspect."""
    exclusion_reason: str | None
    policy_id: str | None = None
    vehicle_id: str | None = None
    device: str | None = None
    signal_deleted_at: datetime | None = None
    """When its raw signal and its positions were deleted, or null while they are held. The trip still counts."""


class TripAndDriver(Document):
    """A trip, and its driver with that trip taken into account."""

    trip: Trip
    driver: Driver


class TripPage(Document):
    """One page of trips."""

    items: list[Trip]
    next_cursor: str | None


def to_trip(row: TripRow, score: TripScore) -> Trip:
    excluded = not is_counted(ledger_status(score), row.excluded)
    reason = row.exclusion_reason
    if excluded and not row.excluded:
        doubt = score.quality.doubts()[0]
        reason = f"Suspect signal ({doubt.code}): {doubt.detail}"
    return Trip(
        **vars(score),
        driver_id=row.driver_id,
        trip_id=row.trip_id,
        started_at=row.started_at,
        received_at=row.received_at,
        label=row.label,
        policy_id=row.policy_id,
        vehicle_id=row.vehicle_id,
        device=row.device,
        signal_deleted_at=row.signal_deleted_at,
        excluded=excluded,
        exclusion_reason=reason,
    )
