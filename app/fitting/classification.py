"""The paper's appendix: a Poisson-Gamma classifier, its nested threshold, and the search for gamma.

Layer weights come as (layers, k), so that k weightings are tried for the price of one fit.
"""

import unicodedata
from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from ..arrays import Bools, Floats, Ints
from ..risk.classifier import Classifier, IndexCurve, risky_probabilities
from ..risk.layers import severity_weights
from ..risk.portfolio import significant
from .metrics import balanced_accuracy, best_threshold, driver_folds, stratified_folds
from .priors import gamma_priors

GAMMAS = np.arange(1, 21) / 10
FOLDS = 4
MAX_DRIVER_FOLDS = 10
_MIN_UNLABELLED = 10
_RIDGE, _NEWTON_STEPS = 0.25, 40


@dataclass(frozen=True, eq=False)
class Labelled:
    counts: Floats  # (trips, layers)
    exposures: Floats
    risky: Bools
    drivers: Ints
    indices: Floats | None = None  # Given, trips are classified by their index and not by their counts.

    def __getitem__(self, mask: Bools) -> "Labelled":
        indices = None if self.indices is None else self.indices[mask]
        return Labelled(
            self.counts[mask], self.exposures[mask], self.risky[mask], self.drivers[mask], indices
        )

    def has_both(self, least: int = 1) -> bool:
        return bool(least <= np.count_nonzero(self.risky) <= len(self.risky) - least)


def is_risky(label: str | None) -> bool | None:
    """As in the paper: a label that begins with "normal" is normal, and any other is risky. None for none."""
    word = unicodedata.normalize("NFKC", label or "").strip().casefold()
    return not word.startswith("normal") if word else None


def weightings(probabilities: Floats, gammas: Floats = GAMMAS) -> Floats:
    return np.column_stack([severity_weights(probabilities, gamma) for gamma in gammas])


def class_rates(train: Labelled) -> tuple[Floats, Floats]:
    """The posterior mean rates of the normal and the risky class, under one shared prior."""
    shape, rate, _ = gamma_priors(train.counts, train.exposures)
    normal, risky = (
        (shape + train.counts[side].sum(axis=0)) / (rate + train.exposures[side].sum())
        for side in (~train.risky, train.risky)
    )
    return normal, risky


def fit_index_curve(indices: Floats, risky: Bools) -> IndexCurve:
    """Logistic regression on the log of the index, with a weak ridge so that separable classes have a fit."""
    logs = np.log(indices)
    centre, spread = logs.mean(), max(logs.std(), 1e-6)
    features = np.column_stack((np.ones(len(logs)), (logs - centre) / spread))
    ridge, coefficients = np.diag([1e-9, _RIDGE]), np.zeros(2)
    for _ in range(_NEWTON_STEPS):
        probabilities = expit(features @ coefficients)
        gradient = features.T @ (risky - probabilities) - ridge @ coefficients
        curvature = (features.T * probabilities * (1 - probabilities)) @ features + ridge
        # Short steps, as a full one can overshoot when a class is rare.
        coefficients += np.clip(np.linalg.solve(curvature, gradient), -1, 1)
    slope = coefficients[1] / spread
    return IndexCurve(intercept=significant(coefficients[0] - slope * centre), slope=significant(slope))


def predict(train: Labelled, test: Labelled, weights: Floats) -> Floats:
    """The probability (test trips, k) of being risky. Trained on one class, it can only name that class."""
    share = float(train.risky.mean())
    if not train.has_both():
        return np.full((len(test.risky), weights.shape[1]), share)
    if train.indices is not None and test.indices is not None:
        curve = fit_index_curve(train.indices, train.risky)
        return np.array([curve.probability(index) for index in test.indices]).reshape(-1, 1)
    normal, risky = class_rates(train)
    # The kernel is compiled anew for each memory layout, so give it one.
    counts, exposures, weights = map(np.ascontiguousarray, (test.counts, test.exposures, weights))
    return risky_probabilities(normal, risky, share, counts, exposures, weights)


def nested_thresholds(train: Labelled, weights: Floats, rng: np.random.Generator) -> Floats:
    """(k,) thresholds, each the best for out-of-fold probabilities within the training trips."""
    if not train.has_both():
        return np.full(weights.shape[1], 0.5)
    probabilities = np.empty((len(train.risky), weights.shape[1]))
    for held in stratified_folds(train.risky, FOLDS, rng):
        probabilities[held] = predict(train[~held], train[held], weights)
    return np.array([best_threshold(column, train.risky)[0] for column in probabilities.T])


def cross_validate(
    data: Labelled, folds: Ints, weights: Floats, rng: np.random.Generator
) -> tuple[Floats, Bools]:
    """Out-of-fold probabilities and calls, both (trips, k)."""
    probabilities = np.empty((len(folds), weights.shape[1]))
    called = np.empty(probabilities.shape, dtype=bool)
    for fold in np.unique(folds):
        held = folds == fold
        probabilities[held] = predict(data[~held], data[held], weights)
        called[held] = probabilities[held] >= nested_thresholds(data[~held], weights, rng)
    return probabilities, called


def best_weighting(called: Bools, risky: Bools, folds: Ints) -> int:
    """The column with the best balanced accuracy; the middle one of equals."""
    accuracy = np.array([balanced_accuracy(column, risky, folds) for column in called.T])
    best = np.flatnonzero(accuracy >= accuracy.max() - 1e-12)
    return int(best[len(best) // 2])


def tune_gamma(data: Labelled, probabilities: Floats, rng: np.random.Generator) -> float:
    """The gamma with the best leave-one-driver-out accuracy. Needs two drivers and both classes."""
    folds = driver_folds(data.drivers, MAX_DRIVER_FOLDS)
    called = cross_validate(data, folds, weightings(probabilities), rng)[1]
    return float(GAMMAS[best_weighting(called, data.risky, folds)])


def fit_classifier(data: Labelled, weights: Floats, rng: np.random.Generator) -> Classifier:
    normal, risky = class_rates(data)
    classifier = Classifier(
        normal_rates=tuple(map(significant, normal)),
        risky_rates=tuple(map(significant, risky)),
        risky_share=significant(float(data.risky.mean())),
        threshold=significant(float(nested_thresholds(data, weights[:, None], rng)[0])),
    )
    if data.indices is None:
        return classifier
    return classifier.model_copy(update={"curve": fit_index_curve(data.indices, data.risky)})


def doubts_about(classifier: Classifier | None, unlabelled_indices: Floats) -> list[str]:
    """A warning when the labelled trips seem to be of another kind than the book's other trips."""
    if classifier is None or classifier.curve is None:
        return []
    called = sum(classifier.curve.probability(index) >= classifier.threshold for index in unlabelled_indices)
    if len(unlabelled_indices) < _MIN_UNLABELLED or called <= len(unlabelled_indices) / 2:
        return []
    return [
        f"The classifier would call {called:,} of the {len(unlabelled_indices):,} unlabelled trips risky, so the "
        "trips labelled normal are probably calmer than everyday driving. Label some typical trips too, or fit "
        "without a classifier. The index and scores do not depend on it."
    ]
