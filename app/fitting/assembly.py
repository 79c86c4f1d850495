"""Put the severity model and the trips' counts together as an artifact."""

from dataclasses import dataclass

import numpy as np
from pydantic import TypeAdapter, ValidationError

from ..arrays import Floats
from ..errors import FitError
from ..risk.artifact import Gaussian, Model, seal
from ..risk.layers import Layer, severity_weights
from ..risk.portfolio import describe_portfolio, significant, trip_indices
from ..risk.provenance import FitRecord
from ..schema import NAME_RULE, Name, Text
from .classification import Labelled, doubts_about, fit_classifier, tune_gamma
from .deep_layers import magnitude_weights, shared_rate_priors
from .driver_prior import fit_driver_prior
from .priors import gamma_priors
from .sample import Sample
from .settings import FitSettings
from .severity import Severity
from .trip_set import TripSet
from .trips import LayerCounts, SamplingPlan

_MIN_OF_EACH_CLASS = 4
_NOTICE_RULE = "notice must be text of at most 2,000 characters, with any that the trips' data require"


@dataclass(frozen=True, eq=False)
class Fit:
    """What `fit` returns: the model, with what was skipped and what to be wary of.

    Attributes:
        model: The fitted model. Save it, or pass it to `score_trip`.
        warnings: What to know before relying on the model, in plain words.
        skipped: The reason why each unusable trip was left out, by the trip's name.
        trip_indices: The index of each fitted trip, in no meaningful order.
        sample: The pooled coefficients that the layers were fitted to.
        converged: False if EM stopped at `max_iterations` for any specification. A warning says so too.
    """

    model: Model
    warnings: list[str]
    skipped: dict[str, str]
    trip_indices: Floats
    sample: Sample
    converged: bool = True


def check_naming(version: str, notice: str | None) -> None:
    """Refuse now what the artifact would refuse only after the work is done."""
    try:
        TypeAdapter(tuple[Name, Text | None]).validate_python((version, notice))
    except ValidationError as error:
        wrong = f"version must be {NAME_RULE}" if error.errors()[0]["loc"] == (0,) else _NOTICE_RULE
        raise FitError(f"The {wrong}. Choose another.", code="invalid-settings") from None


def assemble(
    trip_set: TripSet,
    plans: list[SamplingPlan],
    severity: Severity,
    trip_counts: list[LayerCounts],
    version: str,
    notice: str | None,
) -> Fit:
    """`plans` and `trip_counts` are in the trip set's order."""
    settings, warnings = trip_set.settings, trip_set.warnings() + severity.warnings(trip_set.settings)
    counts = np.array([trip.counts for trip in trip_counts])
    exposures = np.array([trip.exposure for trip in trip_counts])
    labelled = _labelled(trip_set, counts, exposures)
    rng = np.random.default_rng(0)
    if settings.severity_power is None:
        gamma = _tuned_gamma(labelled, severity, rng) if settings.tune_gamma else settings.gamma
        weights = severity_weights(severity.probabilities, gamma)
    else:
        gamma, weights = 0.0, magnitude_weights(severity.spans, settings.severity_power)
    layers = _layers(severity, weights, *_priors(settings, severity, plans, trip_counts, warnings))
    indices = trip_indices(layers, counts, exposures)
    driver_prior = None
    if settings.preset == "fleet":
        labelled = _labelled(trip_set, counts, exposures, indices)
        hours = sum(trip.stats.length for trip in trip_set.trips) / settings.sample_rate_hz / 3600
        driver_prior, notes = fit_driver_prior(
            [layer.weight for layer in layers], counts, exposures, trip_set.driver_numbers, hours
        )
        warnings += notes
    model = seal(
        version=version,
        notice=notice,
        recipe=settings.recipe(),
        gamma=gamma,
        severity_power=settings.severity_power,
        gaussians=[
            Gaussian(probability=significant(probability), mean=significant(mean), sd=significant(sd))
            for probability, mean, sd in severity.mixture.gaussians.T
        ],
        layers=layers,
        portfolio=describe_portfolio(layers, counts, exposures),
        classifier=fit_classifier(labelled, weights, rng) if labelled and settings.classifier else None,
        driver_prior=driver_prior,
        fit=FitRecord(
            data_fingerprint=trip_set.fingerprint,
            driver_count=len(trip_set.drivers),
            sample_size=significant(severity.sample.size),
            variance_shares=tuple(map(significant, trip_set.variance_shares())),
            settings=settings.as_recorded(),
            seed=settings.seed if settings.random else None,
            specifications=tuple(severity.specifications),
        ),
    )
    warnings += doubts_about(model.classifier, indices[[trip.risky is None for trip in trip_set.trips]])
    return Fit(model, warnings, {}, indices, severity.sample, converged=not severity.unconverged)


def _tuned_gamma(labelled: Labelled | None, severity: Severity, rng: np.random.Generator) -> float:
    if labelled is None or len(np.unique(labelled.drivers)) < 2:
        raise FitError(
            f"Tuning gamma needs labels: at least {_MIN_OF_EACH_CLASS} trips whose label begins with 'normal' "
            f"and {_MIN_OF_EACH_CLASS} with another, from two drivers or more. Label trips, or do not tune."
        )
    return tune_gamma(labelled, severity.probabilities, rng)


def _priors(
    settings: FitSettings,
    severity: Severity,
    plans: list[SamplingPlan],
    trip_counts: list[LayerCounts],
    warnings: list[str],
) -> tuple[Floats, Floats]:
    """Each layer's Gamma shape and rate. Adds to `warnings`."""
    counts = np.array([trip.prior_counts for trip in trip_counts])
    exposures = np.array([trip.prior_exposure for trip in trip_counts])
    trip_weights = np.array([plan.weight for plan in plans])
    if settings.prior_seconds is not None:
        return shared_rate_priors(severity.mixture, counts / exposures[:, None], trip_weights, settings)
    shapes, rates, fell_back = gamma_priors(counts, exposures, settings.winsorise, trip_weights)
    if fell_back.any():
        rare = ", ".join(np.array(severity.names)[fell_back])
        warnings.append(
            f"Too few trips reach {rare} for winsorised moments, so the prior there is a fallback."
        )
    return shapes, rates


def _layers(severity: Severity, weights: Floats, shapes: Floats, rates: Floats) -> list[Layer]:
    return [
        Layer(
            name=name,
            lower=lower,
            upper=upper,
            probability=significant(severity.probabilities[at]),
            weight=significant(weights[at]),
            prior_shape=significant(shapes[at]),
            prior_rate=significant(rates[at]),
        )
        for at, (name, (lower, upper)) in enumerate(zip(severity.names, severity.spans, strict=True))
    ]


def _labelled(
    trip_set: TripSet, counts: Floats, exposures: Floats, indices: Floats | None = None
) -> Labelled | None:
    risky = np.array([bool(trip.risky) for trip in trip_set.trips])
    every = Labelled(counts, exposures, risky, trip_set.driver_numbers, indices=indices)
    labelled = every[np.array([trip.risky is not None for trip in trip_set.trips])]
    return labelled if labelled.has_both(_MIN_OF_EACH_CLASS) else None
