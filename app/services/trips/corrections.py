"""Exclude, restore, relabel and delete a trip. Each applies under every model."""

from typing import Self

from pydantic import StrictBool, model_validator

from ...schema import Document, Label, Text
from ...store import audit, drivers, ledger, scores, states, trips
from ...store.database import Connection
from ...store.trips import TripRow
from ..context import Context
from ..drivers.records import to_driver
from ..errors import InvalidRequest, no_trip
from .records import TripAndDriver, to_trip
from .scoring import decode_score


class Correction(Document):
    """What to change in a trip. What is left out stays as it is."""

    excluded: StrictBool | None = None
    """`true` leaves the trip out of its driver and of fits. `false` counts it, even if it is suspect."""
    exclusion_reason: Text | None = None
    label: Label | None = None
    """`null` removes the label."""

    @model_validator(mode="after")
    def _says_something(self) -> Self:
        if self.excluded is None and not self.model_fields_set - {"excluded"}:
            raise ValueError("nothing would change; send excluded, exclusion_reason or label")
        return self


def correct_trip(
    context: Context, key_id: str, driver_id: str, trip_id: str, correction: Correction
) -> TripAndDriver:
    with context.database.write("shared") as connection:
        before = _lock_trip(connection, driver_id, trip_id)
        trip = _corrected(before, correction)
        if trip != before:
            trips.save_correction(connection, trip)
        if (trip.excluded, trip.exclusion_reason) != (before.excluded, before.exclusion_reason):
            ledger.recount(connection, trip, context.model_lookup(connection))
            action = "trip.excluded" if trip.excluded else "trip.restored"
            audit.record(connection, audit.Action(key_id, action, trip.exclusion_reason, driver_id, trip_id))
        if trip.label != before.label:
            audit.record(connection, audit.Action(key_id, "trip.relabelled", trip.label, driver_id, trip_id))
        active = context.find_model(connection)
        [score] = [score for score in scores.of_trip(connection, trip.pk) if score.model_pk == active.pk]
        state = states.find(connection, trip.driver_pk, active.pk)
    return TripAndDriver(
        trip=to_trip(trip, decode_score(score.record.document)),
        driver=to_driver(driver_id, active.model, state),
    )


def delete_trip(context: Context, key_id: str, driver_id: str, trip_id: str) -> None:
    """With its last trip the driver goes too, as if the trip had never been sent."""
    with context.database.write("shared") as connection:
        trip = _lock_trip(connection, driver_id, trip_id)
        ledger.recount(connection, trip._replace(excluded=True), context.model_lookup(connection))
        trips.delete(connection, trip.pk)
        drivers.delete_if_without_trips(connection, trip.driver_pk)
        audit.record(connection, audit.Action(key_id, "trip.deleted", None, driver_id, trip_id))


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


def _lock_trip(connection: Connection, driver_id: str, trip_id: str) -> TripRow:
    driver_pk = drivers.lock(connection, driver_id)
    trip = None if driver_pk is None else trips.find(connection, driver_pk, trip_id)
    if trip is None:
        raise no_trip(driver_id, trip_id)
    return trip
