"""Everything held about one driver."""

import json
from collections.abc import Iterator
from datetime import datetime

from ...readers.signal_json import ExportedSignal, signal_fields
from ...risk.results import TripScore
from ...schema import Document
from ...store import audit, changes, drivers, signals, states, trips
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
    scores: list[TripScore]
    signal: ExportedSignal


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
        signal = signals.read(connection, pk)
        own_scores = stored_scores(context, connection, pk)
    if not found or signal is None:
        return None
    facts = {
        name: getattr(found[0], name) for name in ExportedTrip.model_fields.keys() - {"scores", "signal"}
    }
    trip = ExportedTrip.model_construct(**facts, scores=own_scores)
    return json.dumps(trip.model_dump(mode="json") | {"signal": signal_fields(signal)}).encode()
