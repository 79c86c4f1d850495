"""Whether recent trips still look like those that a model was fitted on."""

from collections import defaultdict
from datetime import datetime, timedelta

import numpy as np

from ...evaluation.drift import (
    MIN_TRIPS,
    Assessment,
    Conclusion,
    LayerDrift,
    OverallDrift,
    Verdict,
    assess_drift,
)
from ...risk.artifact import Model
from ...risk.evidence import as_arrays
from ...schema import Document
from ...store import scores
from ..context import Context
from ..fields import Period
from ..trips.references import Reference
from .registry import require_complete

_RECENT = timedelta(days=30)
_MAX_TRIPS, _MAX_DEVICES = 20_000, 50


class DriftQuery(Period):
    device: Reference | None = None
    """Only the trips of this device."""


class DeviceDrift(Document):
    """One device's recent trips against all the fitted trips."""

    device: str | None
    """Null for the trips that name none."""
    trip_count: int
    conclusion: Conclusion
    overall: OverallDrift | None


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
    devices: list[DeviceDrift]
    """The 50 devices with most trips, most first. Empty when no trip names one. Devices also differ in who
    drives with them, and where."""


def drift(context: Context, version: str, query: DriftQuery) -> Drift:
    """By default over the last 30 days in which trips started."""
    with context.database.read() as connection:
        chosen = context.find_model(connection, version)
        require_complete(connection, chosen)
        trips = scores.newest_counted_evidence(connection, chosen.pk, query.span, _MAX_TRIPS, query.device)
    if query.start is None and len(trips) > MIN_TRIPS:
        # Not from the very newest, which may be one device's wrong clock.
        latest = trips[MIN_TRIPS - 1].started_at
        trips = [trip for trip in trips if latest - trip.started_at <= _RECENT]
    found = _assess(chosen.model, trips, of_device=query.device is not None)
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
        devices=_by_device(chosen.model, trips),
    )


def _by_device(model: Model, trips: list[scores.DatedEvidence]) -> list[DeviceDrift]:
    grouped = defaultdict(list)
    for trip in trips:
        grouped[trip.device].append(trip)
    if not any(grouped):
        return []
    devices = []
    for device in sorted(grouped, key=lambda name: (-len(grouped[name]), name or ""))[:_MAX_DEVICES]:
        own = grouped[device]
        found = _assess(model, own, of_device=True)
        devices.append(
            DeviceDrift(
                device=device, trip_count=len(own), conclusion=found.conclusion, overall=found.overall
            )
        )
    return devices


def _assess(model: Model, trips: list[scores.DatedEvidence], *, of_device: bool) -> Assessment:
    counts, exposures = as_arrays([trip.evidence for trip in trips])
    drivers = np.array([trip.driver_pk for trip in trips]) if of_device else None
    return assess_drift(model, counts, exposures, drivers)
