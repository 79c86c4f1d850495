"""Everything held about one driver, and one trip's signal for drawing."""

import json
from collections.abc import Iterator
from datetime import datetime

import numpy as np
import sqlalchemy as sa
from pydantic import Field

from ..risk.results import TripScore
from ..schema import Document
from ..signals.cleaning import clean
from ..signals.document import SignalBody, signal_fields
from ..signals.packing import unpack
from ..store import ledger
from ..store.tables import audit, drivers, scores, signals, trips
from .audit import AuditEntry
from .context import Context
from .errors import no_driver, no_trip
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


class TraceQuery(Document):
    from_s: float | None = None
    """Only samples from this time, on the upload's clock."""
    to_s: float | None = None
    """Only samples up to this time."""
    points: int = Field(default=2000, ge=10, le=20_000)
    """About the most points to return. Thinning keeps every peak."""


class Trace(Document):
    """The samples that the active model scores, for drawing. A null value marks a gap."""

    model_version: str
    times_s: list[float]
    acceleration_g: list[float | None]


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


def read_trace(context: Context, driver_id: str, trip_id: str, query: TraceQuery) -> Trace:
    with context.database.read() as connection:
        model = context.find(connection).model
        select = sa.select(signals.c.packed).select_from(signals.join(trips).join(drivers))
        packed = connection.scalar(select.where(drivers.c.driver_id == driver_id, trips.c.trip_id == trip_id))
    if packed is None:
        raise no_trip(driver_id, trip_id)
    track = clean(unpack(packed), model.recipe).track
    first, last = (
        -np.inf if query.from_s is None else query.from_s,
        np.inf if query.to_s is None else query.to_s,
    )
    shown = np.flatnonzero((track.times >= first) & (track.times <= last))
    if len(shown) > query.points:
        parts = np.array_split(shown, query.points // 2)
        shown = np.unique(
            [(part[track.values[part].argmin()], part[track.values[part].argmax()]) for part in parts]
        )
    values = (track.values[shown] - np.median(track.values)).round(4).astype(object)
    breaks = np.flatnonzero(np.diff(track.bounds.searchsorted(shown, side="right"))) + 1
    return Trace(
        model_version=model.version,
        times_s=np.insert(track.times[shown], breaks, track.times[shown][breaks]).round(3).tolist(),
        acceleration_g=np.insert(values, breaks, np.array(None)).tolist(),
    )
