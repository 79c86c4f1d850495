"""Everything held about one driver."""

import json
from collections.abc import Iterator
from datetime import datetime

import sqlalchemy as sa

from ..readers.signal_json import SignalBody, signal_fields
from ..risk.results import TripScore
from ..schema import Document
from ..signals.packing import unpack
from ..store import ledger
from ..store.tables import audit, drivers, scores, signals, trips
from .audit import AuditEntry
from .context import Context
from .errors import no_driver
from .fields import now
from .records import Driver, driver_of, score_in


class ExportedTrip(Document):
    """A trip as it was received, with its score under each model."""

    trip_id: str
    started_at: datetime
    received_at: datetime
    label: str | None
    excluded: bool | None
    """The insurer's word, or null if none was given."""
    exclusion_reason: str | None
    scores: list[TripScore]
    signal: SignalBody


class Export(Document):
    """Everything held about one driver."""

    driver_id: str
    exported_at: datetime
    states: list[Driver]
    """One for each model that has scored any of the trips, over those trips."""
    audit: list[AuditEntry]
    trips: list[ExportedTrip]


def export_driver(context: Context, driver_id: str) -> Iterator[bytes]:
    """An `Export` as JSON, a trip at a time: a driver's signals may not fit in memory together."""
    with context.database.read() as connection:
        pks = connection.scalars(sa.select(drivers.c.pk).where(drivers.c.driver_id == driver_id)).all()
        changes = connection.execute(
            sa.select(audit).where(audit.c.driver_id == driver_id).order_by(audit.c.pk)
        ).all()
        if not pks and not changes:
            raise no_driver(driver_id)
        states = sorted(ledger.read_states(connection, pks).items())
        head = Export(
            driver_id=driver_id,
            exported_at=now(),
            states=[driver_of(driver_id, context.model(pk, connection), state) for (_, pk), state in states],
            audit=[AuditEntry.model_validate(row, from_attributes=True) for row in changes],
            trips=[],
        )
        own = (
            sa.select(trips.c.pk)
            .where(trips.c.driver_pk.in_(pks))
            .order_by(trips.c.started_at, trips.c.trip_id)
        )
        trip_pks = connection.scalars(own).all()

    def parts() -> Iterator[bytes]:
        yield head.model_dump_json().removesuffix("]}").encode()
        for number, trip in enumerate(filter(None, (_exported_trip(context, pk) for pk in trip_pks))):
            yield b"," + trip if number else trip
        yield b"]}"

    return parts()


def _exported_trip(context: Context, pk: int) -> bytes | None:
    with context.database.read() as connection:
        row = connection.execute(
            sa.select(trips, signals.c.packed).join(signals).where(trips.c.pk == pk)
        ).first()
        documents = connection.scalars(
            sa.select(scores.c.document).where(scores.c.trip_pk == pk).order_by(scores.c.model_pk)
        ).all()
    if row is None:
        return None
    facts = {name: getattr(row, name) for name in ExportedTrip.model_fields.keys() - {"scores", "signal"}}
    trip = ExportedTrip.model_construct(**facts, scores=list(map(score_in, documents)))
    return json.dumps(trip.model_dump(mode="json") | {"signal": signal_fields(unpack(row.packed))}).encode()
