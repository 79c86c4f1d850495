"""Exclude, restore, relabel, reassign and delete a trip. Each applies under every model."""

from collections.abc import Iterator
from typing import Self

from pydantic import StrictBool, model_validator

from ...schema import Document, Label, Text
from ...store import audit, drivers, ledger, states, trips
from ...store.database import Connection
from ...store.trips import References, TripRow
from ..changes.payloads import TripCorrected, TripDeleted
from ..changes.recording import record_changes
from ..context import Context
from ..drivers.records import to_driver
from ..errors import InvalidRequest, no_trip
from .announcing import corrections_among
from .reading import read_trips
from .records import TripAndDriver
from .references import Reference


class Correction(Document):
    """What to change in a trip. What is left out stays as it is."""

    excluded: StrictBool | None = None
    """`true` leaves the trip out of its driver and of fits. `false` counts it, even if it is suspect. Of trips
    with the same samples only one ever counts: excluding it lets the next count, and `false` picks another."""
    exclusion_reason: Text | None = None
    label: Label | None = None
    """`null` removes the label, as it does each of the next three."""
    policy_id: Reference | None = None
    vehicle_id: Reference | None = None
    device: Reference | None = None

    @model_validator(mode="after")
    def _says_something(self) -> Self:
        if self.excluded is None and not self.model_fields_set - {"excluded"}:
            raise ValueError(f"nothing would change; send one of {', '.join(type(self).model_fields)}")
        return self


def correct_trip(
    context: Context, key_id: str, driver_id: str, trip_id: str, correction: Correction
) -> TripAndDriver:
    with context.database.write("shared") as connection:
        before = _lock_trip(connection, driver_id, trip_id)
        trip, active = _corrected(before, correction), context.find_model(connection)
        flipped: ledger.Flipped = set()
        if trip != before:
            trips.save_correction(connection, trip)
            flipped = ledger.settle(connection, [trip.pk], context.model_lookup(connection))
        [corrected] = read_trips(connection, active, [trip.pk])
        if trip != before:
            actions = (audit.Action(key_id, *change, driver_id, trip_id) for change in _changes(before, trip))
            audit.record(connection, *actions)
            others = corrections_among(connection, active, flipped, but_for=[trip.pk])
            record_changes(connection, TripCorrected.of(corrected), *others)
        state = states.find(connection, trip.driver_pk, active.pk)
    return TripAndDriver(trip=corrected, driver=to_driver(driver_id, active.model, state))


def delete_trip(context: Context, key_id: str, driver_id: str, trip_id: str) -> None:
    """With its last trip the driver goes too, as if the trip had never been sent."""
    with context.database.write("shared") as connection:
        trip = _lock_trip(connection, driver_id, trip_id)
        flipped = ledger.remove_trip(connection, trip, context.model_lookup(connection))
        drivers.delete_if_without_trips(connection, trip.driver_pk)
        audit.record(connection, audit.Action(key_id, "trip.deleted", None, driver_id, trip_id))
        others = corrections_among(connection, context.find_model(connection), flipped)
        record_changes(connection, TripDeleted(driver_id=driver_id, trip_id=trip_id), *others)
    context.wal.clear()


def _corrected(trip: TripRow, correction: Correction) -> TripRow:
    trip = trip._replace(**correction.model_dump(exclude_unset=True, exclude={"excluded"}))
    if correction.excluded is not None:
        trip = trip._replace(excluded=correction.excluded)
    if trip.excluded:
        return trip
    if correction.exclusion_reason is not None:
        raise InvalidRequest(
            "exclusion_reason goes with an excluded trip. Send excluded: true too, or leave it out.",
            pointer="/exclusion_reason",
        )
    return trip._replace(exclusion_reason=None)


def _changes(before: TripRow, after: TripRow) -> Iterator[tuple[str, str | None]]:
    """The action and the detail of each audit entry."""
    if (after.excluded, after.exclusion_reason) != (before.excluded, before.exclusion_reason):
        yield "trip.excluded" if after.excluded else "trip.restored", after.exclusion_reason
    if after.label != before.label:
        yield "trip.relabelled", after.label
    for name in References._fields:
        if (value := getattr(after, name)) != getattr(before, name):
            yield "trip.reassigned", f"{name}: {value or 'none'}"


def _lock_trip(connection: Connection, driver_id: str, trip_id: str) -> TripRow:
    driver_pk = drivers.lock(connection, driver_id)
    trip = None if driver_pk is None else trips.find(connection, driver_pk, trip_id)
    if trip is None:
        raise no_trip(driver_id, trip_id)
    return trip
