"""Put the severity model and the trips' tallies together as an artifact."""

from dataclasses import dataclass

import numpy as np
from pydantic import TypeAdapter, ValidationError

from ..arrays import Floats
from ..errors import FitError
from ..risk.artifact import Gaussian, Model, seal
from ..risk.layers import Layer, layer_names, severity_weights
from ..risk.portfolio import describe_portfolio, significant, trip_indices
from ..risk.provenance import FitRecord
from ..schema import NAME_RULE, Name, Text
from .classification import Labelled, fit_classifier, tune_gamma
from .priors import gamma_priors
from .roster import Roster
from .sample import Sample
from .severity import Severity
from .trips import LayerCounts, SamplingPlan, stack

_MIN_OF_EACH_CLASS = 4


@dataclass(frozen=True, eq=False)
class Fit:
    """A fitted model, with what was skipped and what to be wary of."""

    model: Model
    warnings: list[str]
    skipped: dict[str, str]  # The reason for each trip's name.
    trip_indices: Floats
    sample: Sample


def check_naming(version: str, notice: str | None) -> None:
    """Refuse now what the artifact would refuse only after the work is done."""
    try:
        TypeAdapter(tuple[Name, Text | None]).validate_python((version, notice))
    except ValidationError as error:
        wrong = f"version must be {NAME_RULE}" if error.errors()[0]["loc"] == (0,) else "notice is too long"
        raise FitError(f"The {wrong}. Choose another.", code="invalid-settings") from None


def assemble(
    roster: Roster,
    parts: list[SamplingPlan],
    severity: Severity,
    tallies: list[LayerCounts],
    version: str,
    notice: str | None,
) -> Fit:
    settings, warnings = roster.settings, roster.warnings()
    counts, exposures = stack(tallies)
    labelled = _labelled(roster, counts, exposures)
    rng = np.random.default_rng(0)
    gamma = settings.gamma
    if settings.tune_gamma:
        if labelled is None or len(np.unique(labelled.drivers)) < 2:
            raise FitError(
                f"Tuning gamma needs labels: at least {_MIN_OF_EACH_CLASS} trips whose label begins with 'normal' "
                f"and {_MIN_OF_EACH_CLASS} with another, from two drivers or more. Label trips, or do not tune."
            )
        gamma = tune_gamma(labelled, severity.probabilities, rng)
    weights = severity_weights(severity.probabilities, gamma)
    shapes, rates, fell_back = gamma_priors(
        np.array([tally.prior_counts for tally in tallies]),
        np.array([tally.prior_exposure for tally in tallies]),
        settings.winsorise,
        np.array([part.weight for part in parts]),
    )
    names = layer_names(severity.mixture.left_layers, severity.mixture.right_layers)
    figures = np.column_stack((severity.probabilities, weights, shapes, rates))
    layers = [
        Layer(
            name=name, lower=lower, upper=upper, probability=p, weight=w, prior_shape=shape, prior_rate=rate
        )
        for name, (lower, upper), row in zip(names, severity.spans, figures, strict=True)
        for p, w, shape, rate in [map(significant, row)]
    ]
    if fell_back.any():
        rare = ", ".join(np.array(names)[fell_back])
        warnings.append(
            f"Too few trips reach {rare} for winsorised moments, so the prior there is a fallback."
        )
    if settings.recipe().signed and not (severity.mixture.left and severity.mixture.right):
        warnings.append("One tail has no layers, because trimming left no observations there.")
    model = seal(
        version=version,
        notice=notice,
        recipe=settings.recipe(),
        gamma=gamma,
        gaussians=[
            Gaussian(probability=significant(p), mean=significant(mean), sd=significant(sd))
            for p, mean, sd in severity.mixture.gaussians.T
        ],
        layers=layers,
        portfolio=describe_portfolio(layers, counts, exposures),
        classifier=fit_classifier(labelled, weights, rng) if labelled and settings.classifier else None,
        fit=FitRecord(
            data_fingerprint=roster.fingerprint,
            driver_count=len(roster.drivers),
            sample_size=significant(severity.sample.size),
            variance_shares=tuple(map(significant, roster.variance_shares())),
            settings=settings.model_dump(exclude={"seed"}),
            seed=settings.seed if settings.random else None,
            specifications=tuple(severity.specifications),
        ),
    )
    return Fit(model, warnings, {}, trip_indices(layers, counts, exposures), severity.sample)


def _labelled(roster: Roster, counts: Floats, exposures: Floats) -> Labelled | None:
    every = Labelled(
        counts, exposures, np.array([bool(e.risky) for e in roster.entries]), roster.driver_numbers
    )
    labelled = every[np.array([entry.risky is not None for entry in roster.entries])]
    return labelled if labelled.has_both(_MIN_OF_EACH_CLASS) else None
