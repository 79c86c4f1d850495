"""One trip's cleaned signal, thinned for drawing."""

import numpy as np
from pydantic import Field

from ...schema import Document
from ...signals.cleaning import clean
from ...store import signals
from ..context import Context
from .digests import signal_deleted
from .reading import require_trip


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


def read_trace(context: Context, driver_id: str, trip_id: str, query: TraceQuery) -> Trace:
    with context.database.read() as connection:
        model = context.find_model(connection).model
        trip = require_trip(connection, driver_id, trip_id)
        signal = signals.read(connection, trip.pk)
    if signal is None:
        raise signal_deleted(trip)
    track = clean(signal, model.recipe).track
    first = -np.inf if query.from_s is None else query.from_s
    last = np.inf if query.to_s is None else query.to_s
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
