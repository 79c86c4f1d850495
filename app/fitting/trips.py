"""What a fit needs from each trip, in three passes that can run anywhere, in any order.

The survey finds which trips are usable and how long they are. Summaries then pool their coefficients. Once
the layers are known, tallies count each trip's tails for the priors.
"""

import hashlib
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..arrays import Floats
from ..errors import SignalError
from ..risk.coefficients import Coefficients
from ..risk.evidence import Evidence
from ..risk.layers import Edges
from ..risk.wavelet import variance_shares
from ..schema import Document
from ..signals.signal import Signal
from .sample import CoefficientHistogram
from .settings import FitSettings

SURVEYED_LEVELS = 10


@dataclass(frozen=True)
class Trip:
    """A trip to fit on. `signal` may be a function that loads it, so that trips need not fit in memory."""

    signal: Signal | Callable[[], Signal]
    driver_id: str
    label: str | None = None
    name: str = ""

    def load(self) -> Signal:
        return self.signal() if callable(self.signal) else self.signal


class TripStats(Document):
    digest: str  # Of the samples that are scored, so it is the same for a file and its upload.
    lag: int
    length: int
    variance_shares: list[float]

    @property
    def exposure(self) -> float:
        return self.length / self.lag


class UsableTrip(Document):
    """A usable trip."""

    key: int  # Whatever the caller knows the trip by.
    driver: str
    risky: bool | None  # None without a label.
    survey: TripStats


class SamplingPlan(Document):
    """How a trip enters the pooled sample: its weight, and its thinning phase at each draw (None: all)."""

    key: int
    lag: int
    weight: float
    phases: list[int | None]


class LayerCounts(Document):
    """A trip's counts and exposure over all phases, as scoring takes them, and as the priors do."""

    key: int
    counts: list[float]
    exposure: float
    prior_counts: list[float]
    prior_exposure: float


def survey(trip: Coefficients, settings: FitSettings, *, trusted: bool = False) -> TripStats:
    """Raises SignalError for a suspect trip, unless the insurer has vouched for it."""
    if (doubts := trip.quality.doubts()) and not trusted:
        raise SignalError(f"Suspect ({doubts[0].code}): {doubts[0].detail}")
    values = trip.signal.track.values
    # Plus zero, as -0.0 has other bytes than 0.0.
    digest = hashlib.sha256((values.round(9) + 0.0).astype("<f8").tobytes()).hexdigest()
    shares = variance_shares(values, settings.wavelet, max(SURVEYED_LEVELS, settings.levels))
    return TripStats(
        digest=digest, lag=trip.lag, length=len(values), variance_shares=shares.round(9).tolist()
    )


def summarise(values: Floats, part: SamplingPlan) -> CoefficientHistogram:
    return CoefficientHistogram.merge(
        CoefficientHistogram.of(values, part.weight / part.lag)
        if phase is None
        else CoefficientHistogram.of(values[phase :: part.lag], part.weight)
        for phase in part.phases
    )


def tally(values: Floats, part: SamplingPlan, edges: Edges) -> LayerCounts:
    lag, phase = part.lag, part.phases[0] if part.phases else None
    every = Evidence.of(edges.count(values), len(values), lag)
    kept = every if phase is None else Evidence.of(edges.count(values[phase::lag]), len(values[phase::lag]))
    return LayerCounts(
        key=part.key,
        counts=every.counts.tolist(),
        exposure=every.exposure,
        prior_counts=kept.counts.tolist(),
        prior_exposure=kept.exposure,
    )


def stack(tallies: list[LayerCounts]) -> tuple[Floats, Floats]:
    """Counts (trips, layers) and exposures (trips,) over all phases."""
    return np.array([t.counts for t in tallies]), np.array([t.exposure for t in tallies])
