"""What a fit needs from each trip, in three passes that can run anywhere, in any order.

Reading finds which trips are usable and how long they are. Their coefficients are then pooled. Once the
layers are known, each trip's tails are counted for the priors. A recipe with digests needs nothing else.
"""

import hashlib
import numbers
import uuid
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..arrays import Floats
from ..errors import FitError, SignalError
from ..risk.coefficients import Coefficients, coefficients
from ..risk.digest import SHARE_UNITS, Digest, digest_of
from ..risk.evidence import Evidence
from ..risk.layers import Edges
from ..risk.recipe import Recipe
from ..risk.wavelet import variance_shares
from ..schema import Document
from ..signals.signal import Signal
from .sample import CoefficientHistogram
from .settings import FitSettings

REPORTED_LEVELS = 10
_GET_SIGNAL = "Use Signal(...) or read_file(path).signal."

# What the later passes need of a trip: its digest or, for a recipe without digests, its coefficients.
Countable = Digest | Floats


@dataclass(frozen=True)
class Trip:
    """A trip to fit on.

    Args:
        signal: The trip's signal, or a function that loads it, so that trips need not fit in memory.
        driver_id: Whose trip it is. It only groups trips, and is not kept in the model.
        label: For the classifier: one that begins with "normal" is normal, and any other is risky.
        name: What to call the trip if it is skipped.
        notice: Terms of use of the trip's data, which the model's notice then repeats.

    Raises:
        FitError: An argument has the wrong type.

    Example:
        >>> import tailscore
        >>> tailscore.Trip(tailscore.simulate_trip("normal"), "ann", label="normal").driver_id
        'ann'
    """

    signal: Signal | Callable[[], Signal]
    driver_id: str
    label: str | None = None
    name: str = ""
    notice: str | None = None

    def __post_init__(self) -> None:
        if not (isinstance(self.signal, Signal) or callable(self.signal)):
            raise FitError(
                f"A trip's signal must be a Signal, not {type(self.signal).__name__}. {_GET_SIGNAL}"
            )
        if not isinstance(self.driver_id, str | numbers.Integral | uuid.UUID):
            raise FitError(
                f"A trip's driver_id must be text, not {type(self.driver_id).__name__}. Pass a str."
            )
        object.__setattr__(self, "driver_id", str(self.driver_id))
        for name, value in (("label", self.label), ("notice", self.notice)):
            if not (value is None or isinstance(value, str)):
                raise FitError(f"A trip's {name} must be text or None, not {type(value).__name__}.")

    def load(self) -> Signal:
        """The signal, loaded if need be."""
        signal = self.signal() if callable(self.signal) else self.signal
        if not isinstance(signal, Signal):
            raise FitError(f"A trip's function returned {type(signal).__name__}, not a Signal. {_GET_SIGNAL}")
        return signal


class TripStats(Document):
    fingerprint: str  # Of what is scored, so it is the same for a file and its upload.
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
    stats: TripStats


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


def transform(signal: Signal, recipe: Recipe) -> Coefficients | Digest:
    """The digest if the recipe has them. Raises SignalError for a signal that cannot be scored."""
    trip = coefficients(signal, recipe)
    return digest_of(trip, recipe) if recipe.digest_grid else trip


def countable(trip: Coefficients | Digest) -> Countable:
    return trip if isinstance(trip, Digest) else trip.values


def trip_stats(trip: Coefficients | Digest, settings: FitSettings, *, trusted: bool = False) -> TripStats:
    """Raises SignalError for a suspect trip, unless the insurer has vouched for it."""
    if (doubts := trip.quality.doubts()) and not trusted:
        raise SignalError(f"Suspect ({doubts[0].code}): {doubts[0].detail}")
    if isinstance(trip, Digest):
        content, length = trip.histogram.astype("<i8").tobytes(), trip.length
        shares = np.array(trip.variance_shares) / SHARE_UNITS
    else:
        values = trip.signal.track.values
        # Plus zero, as -0.0 has other bytes than 0.0.
        content, length = (values.round(9) + 0.0).astype("<f8").tobytes(), len(values)
        shares = variance_shares(values, settings.wavelet, max(REPORTED_LEVELS, settings.levels))
    return TripStats(
        fingerprint=hashlib.sha256(content).hexdigest(),
        lag=trip.lag,
        length=length,
        variance_shares=shares.round(9).tolist(),
    )


def weighted_histogram(trip: Countable, plan: SamplingPlan) -> CoefficientHistogram:
    """What the trip adds to the pooled sample."""

    def drawn(phase: int | None) -> CoefficientHistogram:
        if isinstance(trip, Digest):
            return CoefficientHistogram.of_digest(trip, plan.weight / plan.lag)
        if phase is None:
            return CoefficientHistogram.of(trip, plan.weight / plan.lag)
        return CoefficientHistogram.of(trip[phase :: plan.lag], plan.weight)

    return CoefficientHistogram.merge(map(drawn, plan.phases))


def count_layers(trip: Countable, plan: SamplingPlan, edges: Edges) -> LayerCounts:
    if isinstance(trip, Digest):
        counts = edges.count_binned(trip.histogram, edges.layers_of_bins(trip.grid))
        for_scores = for_priors = Evidence.of(counts, trip.length, plan.lag)
    else:
        for_scores = for_priors = Evidence.of(edges.count(trip), len(trip), plan.lag)
        if plan.phases and plan.phases[0] is not None:
            thinned = trip[plan.phases[0] :: plan.lag]
            for_priors = Evidence.of(edges.count(thinned), len(thinned))
    return LayerCounts(
        key=plan.key,
        counts=for_scores.counts.tolist(),
        exposure=for_scores.exposure,
        prior_counts=for_priors.counts.tolist(),
        prior_exposure=for_priors.exposure,
    )
