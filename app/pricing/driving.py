"""Split the tail counts behind an index between braking, acceleration and the rest.

A layer's side says nothing of the manoeuvre: one hard stop leaves coefficients in both tails. So the split
follows each trip's events, which are named from the signal itself.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import datetime

from ..risk.artifact import Model
from ..risk.evidence import Evidence
from ..risk.posterior import Posterior
from ..risk.results import TripScore
from ..risk.scoring import evidence_of
from ..schema import Document

BRAKING, ACCELERATION, OTHER = KINDS = ("braking", "acceleration", "other")
_EXAMPLE_TRIPS = 3


class ExampleTrip(Document):
    """A trip that shows a reason."""

    trip_id: str
    started_at: datetime
    peak_g: float | None
    """The size of its hardest manoeuvre of this kind."""


@dataclass
class Driving:
    """One driver's counted trips, added one at a time."""

    model: Model
    trip_count: int = 0
    seconds: float = 0.0
    distance_km: float = 0.0
    trips_without_distance: int = 0
    seconds_without_distance: float = 0.0
    evidence: Evidence = field(init=False)
    # By kind: its part of each layer's count, and the trips where it weighed most, with their weights.
    counts: dict[str, list[float]] = field(init=False)
    examples: dict[str, list[tuple[float, ExampleTrip]]] = field(init=False)

    def __post_init__(self) -> None:
        self.evidence = Evidence.none(len(self.model.layers))
        self.counts = {kind: [0.0] * len(self.model.layers) for kind in KINDS}
        self.examples = {kind: [] for kind in KINDS}

    def add(self, trip_id: str, started_at: datetime, score: TripScore) -> None:
        self.trip_count += 1
        self.evidence += evidence_of(score)
        self.seconds += score.scored_seconds
        if score.distance_km is None:
            self.trips_without_distance += 1
            self.seconds_without_distance += score.scored_seconds
        else:
            self.distance_km += score.distance_km
        # A damaged score has lost its events. Its counts still make the index, but they can be no reason.
        if not any(flag.code == "damaged_score" for flag in score.quality.flags):
            self._credit_kinds(trip_id, started_at, score)

    def _credit_kinds(self, trip_id: str, started_at: datetime, score: TripScore) -> None:
        for kind, counts in split_counts(score, self.model).items():
            self.counts[kind] = [a + b for a, b in zip(self.counts[kind], counts, strict=True)]
            weight, heaviest = weigh(counts, self.model.weights), self.examples[kind]
            if weight > (heaviest[-1][0] if len(heaviest) == _EXAMPLE_TRIPS else 0):
                peak = max((abs(event.peak_g) for event in score.events if event.kind == kind), default=None)
                heaviest.append((weight, ExampleTrip(trip_id=trip_id, started_at=started_at, peak_g=peak)))
                heaviest.sort(key=lambda example: -example[0])
                del heaviest[_EXAMPLE_TRIPS:]


def split_counts(score: TripScore, model: Model) -> dict[str, list[float]]:
    """Each kind's part of each layer's count. The parts sum to the trip's counts.

    An event records its share of the trip's index and the deepest layer that it reached. Working up from the
    deepest layer, a layer's count goes to the events that reached it, in proportion to the share that they
    have left. What no listed event accounts for is `other`.
    """
    count_values = Posterior(model, evidence_of(score)).count_values
    arriving: dict[str | None, dict[str, float]] = {}
    for event in score.events:
        if event.kind in (BRAKING, ACCELERATION):
            shares = arriving.setdefault(event.layer, {BRAKING: 0.0, ACCELERATION: 0.0})
            shares[event.kind] += event.share
    parts = {kind: [0.0] * len(model.layers) for kind in KINDS}
    left = {BRAKING: 0.0, ACCELERATION: 0.0}
    for place in model.depth_ranks.argsort()[::-1].tolist():
        layer = score.layers[place]
        for kind, share in arriving.get(layer.name, {}).items():
            left[kind] += share
        layer_share = layer.count * count_values[place] / score.risk_index
        if layer_share <= 0:
            parts[OTHER][place] = layer.count
            continue
        claimed = sum(left.values())
        for kind in left:
            fraction = left[kind] / max(claimed, layer_share)
            parts[kind][place] = fraction * layer.count
            left[kind] = max(0.0, left[kind] - fraction * layer_share)
        unclaimed = 1 - claimed / layer_share
        parts[OTHER][place] = unclaimed * layer.count if unclaimed > 1e-9 else 0.0
    return parts


def weigh(counts: Sequence[float], weights: Sequence[float]) -> float:
    return sum(count * weight for count, weight in zip(counts, weights, strict=True))
