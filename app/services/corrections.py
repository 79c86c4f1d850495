"""Exclude, restore, relabel and delete a trip; erase a driver. Each holds under every model."""

from typing import Any, Self

import sqlalchemy as sa
from pydantic import StrictBool, model_validator

from ..schema import Document, Label, Text
from ..store import ledger
from ..store.tables import audit as audit_table
from ..store.tables import drivers, scores, trips
from . import audit
from .context import Context
from .errors import InvalidRequest, no_driver, no_trip
from .records import TRIP_COLUMNS, TripAndDriver, driver_of, score_in, trip_of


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
        trip = before | correction.model_dump(exclude_unset=True, exclude={"excluded"})
        if correction.excluded is not None:
            trip["excluded"] = correction.excluded
        if not trip["excluded"]:
            if correction.exclusion_reason is not None:
                raise InvalidRequest(
                    "exclusion_reason goes with an excluded trip. Send excluded: true too, or leave it out.",
                    pointer="/exclusion_reason",
                )
            trip["exclusion_reason"] = None
        changed = {
            name: trip[name]
            for name in ("excluded", "exclusion_reason", "label")
            if trip[name] != before[name]
        }
        if changed:
            connection.execute(trips.update().where(trips.c.pk == trip["pk"]).values(changed))
        if changed.keys() - {"label"}:
            _recount(context, connection, trip, trip["excluded"])
            action = "trip.excluded" if trip["excluded"] else "trip.restored"
            audit.record(
                connection, audit.entry(key_id, action, trip["exclusion_reason"], driver_id, trip_id)
            )
        if "label" in changed:
            audit.record(
                connection, audit.entry(key_id, "trip.relabelled", trip["label"], driver_id, trip_id)
            )
        active = context.find(connection)
        own = scores.c.trip_pk == trip["pk"], scores.c.model_pk == active.pk
        document = connection.execute(sa.select(scores.c.document).where(*own)).scalar_one()
        state = ledger.read_states(connection, [trip["driver_pk"]]).get((trip["driver_pk"], active.pk))
    return TripAndDriver(
        trip=trip_of(trip, score_in(document)), driver=driver_of(driver_id, active.model, state)
    )


def delete_trip(context: Context, key_id: str, driver_id: str, trip_id: str) -> None:
    """With its last trip the driver goes too, as if the trip had never been sent."""
    with context.database.write("shared") as connection:
        trip = _lock_trip(connection, driver_id, trip_id)
        _recount(context, connection, trip, True)
        connection.execute(trips.delete().where(trips.c.pk == trip["pk"]))
        tripless = ~sa.exists().where(trips.c.driver_pk == trip["driver_pk"])
        connection.execute(drivers.delete().where(drivers.c.pk == trip["driver_pk"], tripless))
        audit.record(connection, audit.entry(key_id, "trip.deleted", None, driver_id, trip_id))


def erase_driver(context: Context, key_id: str, driver_id: str) -> None:
    with context.database.write("shared") as connection:
        erased = connection.execute(drivers.delete().where(drivers.c.driver_id == driver_id)).rowcount
        erased += connection.execute(
            audit_table.delete().where(audit_table.c.driver_id == driver_id)
        ).rowcount
        if not erased:
            raise no_driver(driver_id)
        audit.record(connection, audit.entry(key_id, "driver.erased"))
    context.database.scrub()


def _lock_trip(connection: sa.Connection, driver_id: str, trip_id: str) -> dict[str, Any]:
    locked = ledger.lock_drivers(connection, drivers.c.driver_id == driver_id)
    select = (
        sa.select(*TRIP_COLUMNS)
        .join(drivers)
        .where(trips.c.driver_pk.in_(locked), trips.c.trip_id == trip_id)
    )
    row = connection.execute(select).first()
    if row is None:
        raise no_trip(driver_id, trip_id)
    return row._asdict()


def _recount(
    context: Context, connection: sa.Connection, trip: dict[str, Any], excluded: bool | None
) -> None:
    """Add the trip to its driver, or take it off, under each model where that has changed."""
    changes = {}
    for row in connection.execute(sa.select(scores).where(scores.c.trip_pk == trip["pk"])).all():
        counted = ledger.is_counted(row.status, excluded)
        if counted != row.counted:
            own = scores.c.trip_pk == row.trip_pk, scores.c.model_pk == row.model_pk
            connection.execute(scores.update().where(*own).values(counted=counted))
            part = ledger.State(1, ledger.evidence_in(row))
            changes[trip["driver_pk"], row.model_pk] = [part if counted else -part]
    models = {model_pk: context.model(model_pk, connection) for _, model_pk in changes}
    ledger.change_states(context.database, connection, changes, models)
