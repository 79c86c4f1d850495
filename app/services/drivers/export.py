"""Everything held about one driver."""

import json
from collections.abc import Iterator
from datetime import datetime
from typing import Any

from ...readers.signal_json import ExportedSignal, signal_fields
from ...risk.results import TripScore
from ...schema import Document
from ...store import audit, changes, drivers, signals, states, trips
from ...store.database import Connection
from ...store.trips import TripRow
from ..access.audit import AuditEntry, record_reading, to_audit_entry
from ..changes.records import ExportedChange, to_exported_change
from ..context import Context
from ..errors import no_driver
from ..fields import now
from ..pricing.records import RatedDriverWithTrips, exported_ratings
from ..trips.reading import stored_scores
from .records import Driver, to_driver


class ExportedTrip(Document):
    """A trip as it was received, with its score under each model."""

    trip_id: str
    started_at: datetime
    received_at: datetime
    label: str | None
    excluded: bool | None
    """A manual exclusion or inclusion, or null if there is none."""
    exclusion_reason: str | None
    policy_id: str | None
    vehicle_id: str | None
    device: str | None
    signal_deleted_at: datetime | None
    scores: list[TripScore]
    signal: ExportedSignal
    """It holds no samples when `signal_missing` is set."""
    signal_missing: str | None
    """Why the signal is not here: it was deleted, or it is damaged."""


_TRIP_FACTS = ExportedTrip.model_fields.keys() & TripRow._fields
_NO_SAMPLES = {"unit": "g"}


class Export(Document):
    """Everything held about one driver."""

    driver_id: str
    exported_at: datetime
    states: list[Driver]
    """One for each model that has scored any of the trips, over those trips."""
    audit: list[AuditEntry]
    ratings: list[RatedDriverWithTrips]
    """Every revision of the driver, in every sealed rating."""
    changes: list[ExportedChange]
    """What the change feed still holds of the driver."""
    trips: list[ExportedTrip]


def export_driver(context: Context, key_id: str, driver_id: str) -> Iterator[bytes]:
    """An `Export` as JSON, a trip at a time: a driver's signals may not fit in memory together."""
    record_reading(context, audit.Action(key_id, "driver.exported", None, driver_id))
    with context.database.read() as connection:
        driver_pk = drivers.find(connection, driver_id)
        entries = audit.of_driver(connection, driver_id)
        if driver_pk is None and not entries:
            raise no_driver(driver_id)
        driver_pks = [] if driver_pk is None else [driver_pk]
        head = Export(
            driver_id=driver_id,
            exported_at=now(),
            states=[
                to_driver(driver_id, context.model(key.model_pk, connection), state)
                for key, state in sorted(states.of_drivers(connection, driver_pks).items())
            ],
            audit=[to_audit_entry(row) for row in entries],
            ratings=exported_ratings(connection, driver_id),
            changes=[to_exported_change(row) for row in changes.of_driver(connection, driver_id)],
            trips=[],
        )
        trip_pks = [trip.pk for trip in trips.of_drivers(connection, driver_pks)]

    def parts() -> Iterator[bytes]:
        yield head.model_dump_json().removesuffix("]}").encode()
        for number, trip in enumerate(filter(None, (_exported_trip(context, pk) for pk in trip_pks))):
            yield b"," + trip if number else trip
        yield b"]}"

    return parts()


def _exported_trip(context: Context, pk: int) -> bytes | None:
    """None for a trip that was deleted since the export began."""
    with context.database.read() as connection:
        found = trips.by_keys(connection, [pk])
        if not found:
            return None
        signal, missing = _signal_or_reason(connection, found[0])
        own_scores = stored_scores(context, connection, pk)
    facts = {name: getattr(found[0], name) for name in _TRIP_FACTS}
    # The samples go straight to JSON: validating millions of them again would take longer than all the rest.
    trip = ExportedTrip.model_construct(**facts, scores=own_scores, signal_missing=missing)
    return json.dumps(trip.model_dump(mode="json") | {"signal": signal}).encode()


def _signal_or_reason(connection: Connection, trip: TripRow) -> tuple[dict[str, Any], str | None]:
    try:
        signal = signals.read(connection, trip.pk)
    except signals.DamagedSignal as error:
        return _NO_SAMPLES, error.detail
    if signal is None:
        return _NO_SAMPLES, "The signal and all positions have been deleted. The scores are kept."
    return signal_fields(signal), None
