"""Score a trip, or a driver from scored trips."""

from collections.abc import Iterable

import numpy as np

from ..errors import ModelError, SignalError
from ..signals.signal import Signal
from .artifact import Model, load_model
from .coefficients import coefficients
from .driver_posterior import DriverPosterior
from .events import find_events
from .evidence import SCALE, Evidence
from .posterior import Posterior
from .results import DriverScore, TripScore


def score_trip(signal: Signal, model: Model | None = None, *, thinning_phase: int | None = None) -> TripScore:
    """Score one trip, by default with the shipped starter model.

    Counts are averaged over all thinning phases. `thinning_phase` keeps one, as the paper did.
    Raises SignalError for a signal that cannot be scored; check `quality.status` on one that can.
    """
    model = model or load_model()
    trip = coefficients(signal, model.recipe)
    positions, layers = model.edges.locate(trip.values)
    length, phases = len(trip.values), trip.lag
    if thinning_phase is not None:
        if not 0 <= thinning_phase < trip.lag:
            raise SignalError(
                f"This trip's thinning lag is {trip.lag}, so set thinning_phase from 0 to {trip.lag - 1}.",
                code="invalid-phase",
            )
        kept = positions % trip.lag == thinning_phase
        positions, layers = positions[kept], layers[kept]
        length, phases = len(range(thinning_phase, length, trip.lag)), 1
    evidence = Evidence.of(np.bincount(layers, minlength=len(model.layers)).tolist(), length, phases)
    posterior = Posterior(model, evidence)
    shares = np.array(posterior.count_values) / (phases * posterior.risk_index)
    classifier, seconds = model.classifier, round(trip.signal.track.seconds, 3)
    probability = classifier.probability(evidence, model.weights) if classifier else None
    return TripScore.model_validate(
        posterior.risk()
        | {
            "thinning_lag": trip.lag,
            "scored_seconds": seconds,
            "distance_km": trip.signal.distance_km,
            "layers": posterior.trip_layers(),
            "events": find_events(trip, model, positions, layers, shares, signal.gps),
            "quality": trip.quality,
            "risky_probability": probability,
            "risky": classifier.is_risky(evidence, model.weights, seconds) if classifier else None,
        }
    )


def score_driver(trips: Iterable[TripScore], model: Model | None = None) -> DriverScore:
    """Combine trip scores into their driver's posterior. As in the service, suspect trips are left out."""
    model = model or load_model()
    total, trip_count = Evidence.none(len(model.layers)), 0
    for trip in trips:
        if trip.model_version != model.version:
            raise ModelError(
                f"A trip was scored with {trip.model_version}, not {model.version}. Layers differ between "
                "models, so score every trip with the model given here."
            )
        if trip.quality.status != "suspect":
            total, trip_count = total + evidence_of(trip), trip_count + 1
    return DriverScore.model_validate(DriverPosterior(model, total, trip_count).fields())


def evidence_of(trip: TripScore) -> Evidence:
    """Recover a trip's evidence. This is exact: a trip's figures have fewer bits than a float."""
    return Evidence(tuple(round(layer.count * SCALE) for layer in trip.layers), round(trip.exposure * SCALE))
