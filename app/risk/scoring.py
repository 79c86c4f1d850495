"""Score a trip from its signal or its digest, and a driver from scored trips."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from ..arrays import Floats, Ints, kernel
from ..errors import ModelError, SignalError
from ..signals.positions import places_at
from ..signals.signal import Gps, Signal
from .artifact import SHIPPED_MODELS, Model, load_model, require_model
from .coefficients import Coefficients, coefficients
from .digest import PEAK_UNITS_PER_G, Digest, digest_of, event_places
from .driver_posterior import DriverPosterior
from .events import (
    Place,
    impact_events,
    in_time_order,
    manoeuvre_events,
    manoeuvres_from_coefficients,
    with_places,
)
from .evidence import SCALE, Evidence
from .posterior import Posterior
from .results import DriverScore, TripScore


def score_trip(signal: Signal, model: Model | None = None, *, thinning_phase: int | None = None) -> TripScore:
    """Score one trip. The same signal and model always give the same score.

    Args:
        signal: From `Signal(...)`, `read_file(path).signal` or `simulate_trip()`.
        model: From `load_model` or `fit`. The default is the shipped `starter-2`.
        thinning_phase: Count only every lag-th coefficient, from this one on, as the paper did. By default
            counts are averaged over all phases.

    Returns:
        The index and all that explains it. Check `quality.status` before you rely on it.

    Raises:
        SignalError: The signal cannot be scored, or the phase is not below the trip's thinning lag.
        ModelError: `model` is not a Model.

    Example:
        >>> import tailscore
        >>> calm = tailscore.score_trip(tailscore.simulate_trip("normal"))
        >>> harsh = tailscore.score_trip(tailscore.simulate_trip("aggressive"))
        >>> harsh.relativity > calm.relativity, harsh.quality.status
        (True, 'ok')
    """
    if not isinstance(signal, Signal):
        raise SignalError(
            f"signal must be a Signal, not {type(signal).__name__}. Wrap samples as "
            'Signal(samples, unit="g", sample_rate_hz=10), or use read_file(path).signal.'
        )
    model = load_model() if model is None else require_model(model)
    trip = coefficients(signal, model.recipe)
    kept = _thinned(thinning_phase, trip.lag)
    if model.recipe.digest_grid is None:
        return _score_coefficients(trip, model, kept, signal.gps)
    digest = digest_of(trip, model.recipe, kept)
    return score_digest(digest, model, event_places(digest, signal.gps), all_phases=thinning_phase is None)


def score_digest(
    digest: Digest, model: Model, places: Mapping[float, Place] | None = None, *, all_phases: bool = True
) -> TripScore:
    """Score a digest of the model's recipe. Events get their positions from `places`, by their `peak_s`."""
    phases = digest.lag if all_phases else 1
    evidence = digest_evidence(digest, model, all_phases=all_phases)
    fields, count_shares = _figures(model, evidence, phases, digest.scored_seconds)
    deepest, shares = _credit_manoeuvres(
        digest.manoeuvre_histograms, model.bin_layers, model.depth_ranks, count_shares
    )
    peaks_g = digest.manoeuvre_peaks / PEAK_UNITS_PER_G
    events = manoeuvre_events(model, digest.manoeuvre_times_s, peaks_g, deepest, shares)
    events = in_time_order(events + digest.impacts)
    if places:
        events = with_places(events, (places.get(event["peak_s"], (None, None)) for event in events))
    about = {"thinning_lag": digest.lag, "distance_km": digest.distance_km, "source": digest.source}
    return TripScore.model_validate(fields | about | {"events": events, "quality": digest.quality})


def digest_evidence(digest: Digest, model: Model, *, all_phases: bool = True) -> Evidence:
    """A digest's counts and exposure under a model of its recipe."""
    counts = model.edges.count_binned(digest.histogram, model.bin_layers)
    return Evidence.of(counts.tolist(), digest.length, digest.lag if all_phases else 1)


def score_driver(trips: Iterable[TripScore], model: Model | None = None) -> DriverScore:
    """Combine one driver's trip scores. As in the service, suspect trips are left out.

    Args:
        trips: Results of `score_trip`, all under one model, in any order.
        model: That model. It can be left out when it is a shipped one: the trips name it.

    Returns:
        The driver's index and figures. With no trips they are the prior's.

    Raises:
        ModelError: The trips were scored with several models, with another than `model`, or with one that
            is not shipped and was not given.
        SignalError: `trips` holds something other than trip scores.

    Example:
        >>> import tailscore
        >>> signals = [tailscore.simulate_trip("normal", seed=seed) for seed in range(3)]
        >>> driver = tailscore.score_driver(tailscore.score_trip(signal) for signal in signals)
        >>> driver.trip_count, driver.enough_data
        (3, False)
    """
    scores = list(trips) if isinstance(trips, Iterable) else [None]
    checked = [score for score in scores if isinstance(score, TripScore)]
    if len(checked) < len(scores):
        raise SignalError("trips must be a list of trip scores. Pass what score_trip returned for each trip.")
    model = _model_of(checked) if model is None else require_model(model)
    total, trip_count = Evidence.none(len(model.layers)), 0
    for trip in checked:
        if trip.model_version != model.version or len(trip.layers) != len(model.layers):
            raise ModelError(
                f"A trip was scored with {trip.model_version}, not {model.version}. Layers differ between "
                "models, so score every trip with the same one."
            )
        if trip.quality.status != "suspect":
            total, trip_count = total + evidence_of(trip), trip_count + 1
    return DriverScore.model_validate(DriverPosterior(model, total, trip_count).fields())


def evidence_of(trip: TripScore) -> Evidence:
    """Recover a trip's evidence. This is exact: a trip's figures have fewer bits than a float."""
    return Evidence(tuple(round(layer.count * SCALE) for layer in trip.layers), round(trip.exposure * SCALE))


def _model_of(trips: list[TripScore]) -> Model:
    if not trips:
        return load_model()
    version = trips[0].model_version
    if version not in SHIPPED_MODELS:
        raise ModelError(
            f"The trips were scored with {version}, which is not a shipped model. "
            "Pass it too: score_driver(trips, model)."
        )
    return load_model(version)


def _thinned(phase: int | None, lag: int) -> slice:
    """The coefficients to count."""
    if phase is None:
        return slice(None)
    if not isinstance(phase, int | np.integer) or not 0 <= phase < lag:
        raise SignalError(
            f"This trip's thinning lag is {lag}, so set thinning_phase from 0 to {lag - 1}.",
            code="invalid-phase",
        )
    return slice(phase, None, lag)


def _score_coefficients(trip: Coefficients, model: Model, kept: slice, gps: Gps | None) -> TripScore:
    values, (first, _, step) = trip.values[kept], kept.indices(len(trip.values))
    positions, layers = model.edges.locate(values)
    phases = trip.lag // step
    evidence = Evidence.of(np.bincount(layers, minlength=len(model.layers)).tolist(), len(values), phases)
    fields, count_shares = _figures(model, evidence, phases, round(trip.signal.track.seconds, 3))
    events = manoeuvres_from_coefficients(trip, model, first + step * positions, layers, count_shares)
    events = in_time_order(events + impact_events(trip.signal))
    events = with_places(events, places_at(gps, np.array([event["peak_s"] for event in events])))
    about = {"thinning_lag": trip.lag, "distance_km": trip.signal.distance_km, "source": trip.signal.source}
    return TripScore.model_validate(fields | about | {"events": events, "quality": trip.quality})


def _figures(model: Model, evidence: Evidence, phases: int, seconds: float) -> tuple[dict[str, Any], Floats]:
    """The fields that follow from the counts, and the share of the index that a coefficient adds by layer."""
    posterior, classifier = Posterior(model, evidence), model.classifier
    probability, risky = classifier.judge(posterior, seconds) if classifier else (None, None)
    fields = posterior.risk() | {
        "scored_seconds": seconds,
        "layers": posterior.trip_layers(),
        "risky_probability": probability,
        "risky": risky,
    }
    return fields, np.array(posterior.count_values) / (phases * posterior.risk_index)


@kernel
def _credit_manoeuvres(
    histograms: Ints, bin_layers: Ints, depth_ranks: Ints, count_shares: Floats
) -> tuple[Ints, Floats]:
    """The deepest layer that each manoeuvre reached, and its share of the index."""
    deepest, shares = np.full(len(histograms), -1), np.zeros(len(histograms))
    for row in range(len(histograms)):
        for column, layer in enumerate(bin_layers):
            if layer >= 0 and histograms[row, column]:
                shares[row] += histograms[row, column] * count_shares[layer]
                if deepest[row] < 0 or depth_ranks[layer] > depth_ranks[deepest[row]]:
                    deepest[row] = layer
    return deepest, shares
