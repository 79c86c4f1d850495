"""Add up a driver's counted trips, and remember those where each kind of driving weighed most."""

from datetime import datetime
from typing import NamedTuple

import numpy as np

from ..risk.artifact import Model
from ..risk.evidence import Evidence
from ..schema import Document
from .splitting import KINDS, Split

_EXAMPLE_TRIPS = 3


class CountedTrip(NamedTuple):
    trip_id: str
    started_at: datetime
    evidence: Evidence
    scored_seconds: float
    distance_km: float | None
    split: Split | None  # None if its stored events are damaged. It then makes the index, but no reason.


class ExampleTrip(Document):
    """A trip that shows a reason."""

    trip_id: str
    started_at: datetime
    peak_g: float | None
    """The size of its hardest manoeuvre of this kind."""


class Driving:
    """One driver's counted trips, added one at a time."""

    def __init__(self, model: Model) -> None:
        self.model = model
        self.evidence = Evidence.none(len(model.layers))
        self.trip_count = self.trips_without_distance = 0
        self.seconds = self.seconds_without_distance = self.distance_km = 0.0
        self.counts = np.zeros((len(KINDS), len(model.layers)))
        self._heaviest: dict[str, list[tuple[float, CountedTrip]]] = {kind: [] for kind in KINDS}

    def add(self, trip: CountedTrip) -> None:
        self.trip_count += 1
        self.evidence += trip.evidence
        self.seconds += trip.scored_seconds
        if trip.distance_km is None:
            self.trips_without_distance += 1
            self.seconds_without_distance += trip.scored_seconds
        else:
            self.distance_km += trip.distance_km
        if trip.split is None:
            return
        self.counts += trip.split.counts
        for kind, weight in zip(KINDS, (trip.split.counts @ self.model.weights).tolist(), strict=True):
            if weight > 0:
                candidates = [*self._heaviest[kind], (weight, trip)]
                self._heaviest[kind] = sorted(candidates, key=lambda pair: -pair[0])[:_EXAMPLE_TRIPS]

    def examples(self, kind: str) -> list[ExampleTrip]:
        """The trips where this kind weighed most, the heaviest first."""
        return [
            ExampleTrip(trip_id=trip.trip_id, started_at=trip.started_at, peak_g=trip.split.peaks_g.get(kind))
            for _, trip in self._heaviest[kind]
            if trip.split
        ]
