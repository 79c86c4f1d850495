"""A stored trip as clients see it."""

from datetime import datetime

from ...risk.results import TripScore
from ...schema import Document
from ...signals.quality import Flag, Quality, assess
from ...store.scores import ScoreRow
from ...store.standing import has_future_flag
from ..drivers.records import Driver

_OVERLAP = Flag(
    code="overlapping_trip",
    status="warning",
    detail="Another trip of this driver was under way at the same time. Check whether two devices recorded one "
    "drive, or whether two people share this driver's id, and exclude one if so.",
)
_FUTURE = Flag(
    code="future_start",
    status="suspect",
    detail="Its start is more than a day after it was received. Check the device's clock, and upload it again "
    "with the right started_at.",
)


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
    duplicate_of: str | None = None
    """The id of the driver's trip with the same samples that counts in its place, if any can."""
    signal_deleted_at: datetime | None = None
    """When its raw signal and its positions were deleted, or null while they are held. The trip still counts."""
    cleaning_rules_version: int = 1
    """Which cleaning rules made this score. A rescore brings it to the latest, while the signal is held."""

    @property
    def automatic_exclusion_reason(self) -> str | None:
        return _suspicion(self.quality) if self.excluded else None


class TripAndDriver(Document):
    """A trip, and its driver with that trip taken into account."""

    trip: Trip
    driver: Driver


class TripPage(Document):
    """One page of trips."""

    items: list[Trip]
    next_cursor: str | None


def to_trip(row: ScoreRow, score: TripScore, duplicate_of: str | None = None) -> Trip:
    trip, excluded = row.trip, not row.standing.counted
    score = with_ledger_flags(row, score, duplicate_of)
    return Trip(
        **vars(score),
        driver_id=trip.driver_id,
        trip_id=trip.trip_id,
        started_at=trip.started_at,
        received_at=trip.received_at,
        label=trip.label,
        excluded=excluded,
        exclusion_reason=_suspicion(score.quality)
        if excluded and not trip.excluded
        else trip.exclusion_reason,
        policy_id=trip.policy_id,
        vehicle_id=trip.vehicle_id,
        device=trip.device,
        duplicate_of=duplicate_of,
        signal_deleted_at=trip.signal_deleted_at,
        cleaning_rules_version=row.record.rules_version,
    )


def with_ledger_flags(row: ScoreRow, score: TripScore, duplicate_of: str | None) -> TripScore:
    """Add what no signal shows by itself: that the trip is a copy, overlaps another, or lies in the future."""
    flags = []
    if row.standing.duplicate:
        detail = f"It has the same samples as trip '{duplicate_of}', and only one of them can count."
        flags.append(Flag(code="duplicate_trip", status="suspect", detail=detail))
    if has_future_flag(row.trip):
        flags.append(_FUTURE)
    if row.trip.overlapping:
        flags.append(_OVERLAP)
    return score.model_copy(update={"quality": assess(score.quality.flags + flags)}) if flags else score


def _suspicion(quality: Quality) -> str | None:
    doubts = quality.doubts()
    return f"Suspect signal ({doubts[0].code}): {doubts[0].detail}" if doubts else None
