"""Whether recent trips still look like those that a model was fitted on."""

from datetime import datetime, timedelta

from ...evaluation.drift import MIN_TRIPS, Conclusion, LayerDrift, OverallDrift, Verdict, assess_drift
from ...risk.evidence import as_arrays
from ...schema import Document
from ...store import scores
from ..context import Context
from ..fields import Period
from .registry import require_complete

_RECENT = timedelta(days=30)
_MAX_TRIPS = 20_000


class Drift(Document):
    """Whether recent trips still look like those that the model was fitted on."""

    model_version: str
    conclusion: Conclusion
    """`inconclusive` when the trips neither show a drift nor rule one out."""
    verdict: Verdict
    """Prefer `conclusion`. Here `stable` means only that no drift was shown."""
    detail: str
    trip_count: int
    first_started_at: datetime | None
    last_started_at: datetime | None
    overall: OverallDrift | None
    """Null with too few trips, or no tail counts."""
    layers: list[LayerDrift]


def drift(context: Context, version: str, period: Period) -> Drift:
    """By default over the last 30 days in which trips started."""
    with context.database.read() as connection:
        chosen = context.find_model(connection, version)
        require_complete(connection, chosen)
        trips = scores.newest_counted_evidence(connection, chosen.pk, period.span, _MAX_TRIPS)
    if period.start is None and len(trips) > MIN_TRIPS:
        # Not from the very newest, which may be one device's wrong clock.
        latest = trips[MIN_TRIPS - 1].started_at
        trips = [trip for trip in trips if latest - trip.started_at <= _RECENT]
    found = assess_drift(chosen.model, *as_arrays([trip.evidence for trip in trips]))
    return Drift(
        model_version=version,
        conclusion=found.conclusion,
        verdict=found.verdict,
        detail=found.detail,
        trip_count=len(trips),
        first_started_at=trips[-1].started_at if trips else None,
        last_started_at=trips[0].started_at if trips else None,
        overall=found.overall,
        layers=found.layers,
    )
