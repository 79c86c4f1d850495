"""The two ways to judge the index: the paper's, and one that hides the held-out driver from everything."""

from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Bools, Floats, Ints
from ..fitting.classification import (
    FOLDS,
    GAMMAS,
    Labelled,
    best_weighting,
    cross_validate,
    nested_thresholds,
    predict,
    tune_gamma,
    weightings,
)
from ..fitting.metrics import auc, balanced_accuracy, stratified_folds
from ..fitting.passes import Progress
from ..risk.artifact import Model
from ..risk.portfolio import trip_indices
from .baselines import choose_cut
from .findings import Ablation, Judge, PaperProtocol, spread

_ABLATIONS = {
    "A": "A: total tail count",
    "B": "B: layers, unweighted",
    "C": "C: layers, weighted by the model's gamma",
    "C_tuned": "C, with gamma tuned again on each draw",
}


@dataclass(frozen=True, eq=False)
class FoldOutcome:
    """What one strict fold chose, and what it says of its held-out trips."""

    gamma: float
    threshold: float
    probabilities: Floats
    relativities: Floats
    relativity_cut: float

    @property
    def called(self) -> Bools:
        return self.probabilities >= self.threshold


def strict_fold(model: Model, data: Labelled, held: Bools, seed: int) -> FoldOutcome:
    """`model` was fitted without the held-out trips, and `data` is counted in its layers."""
    rng = np.random.default_rng(seed)
    train, probabilities = data[~held], _probabilities(model)
    by_index = data.indices is not None
    tunable = not by_index and train.has_both() and len(np.unique(train.drivers)) > 1
    gamma = tune_gamma(train, probabilities, rng) if tunable else model.gamma
    weights = weightings(probabilities, np.array([gamma]))
    relativities = trip_indices(model.layers, data.counts, data.exposures) / model.portfolio.mean
    return FoldOutcome(
        gamma=gamma,
        threshold=float(nested_thresholds(train, weights, rng)[0]),
        probabilities=predict(train, data[held], weights)[:, 0],
        relativities=relativities[held],
        relativity_cut=choose_cut(relativities[~held, None], train.risky)[1],
    )


def paper_protocol(
    model: Model,
    phases: list[Floats],
    drivers: Ints,
    judge: Judge,
    *,
    draws: int,
    repeats: int,
    seed: int,
    progress: Progress,
) -> PaperProtocol:
    """`phases[trip][phase]` holds the counts in the model's layers, then the exposure.

    The repeats of stratified 4-fold are dealt out over the draws.
    """
    rng = np.random.default_rng(seed)
    accuracy: dict[str, list[float]] = {name: [] for name in _ABLATIONS}
    areas: dict[str, list[float]] = {name: [] for name in _ABLATIONS}
    repeated: dict[str, list[float]] = {name: [] for name in _ABLATIONS}
    first, gammas = {}, []
    for draw in range(draws):
        progress("Paper's protocol", draw, draws)
        rows = np.array([trip[rng.integers(len(trip))] for trip in phases])
        layered = Labelled(rows[:, :-1], rows[:, -1], judge.risky, drivers)
        inputs = {
            "A": (replace(layered, counts=layered.counts.sum(axis=1, keepdims=True)), np.ones((1, 1))),
            "B": (layered, np.full((len(model.layers), 1), 1 / len(model.layers))),
            "C": (layered, _own_weights(model)),
            "C_tuned": (layered, weightings(_probabilities(model))),
        }
        for name, (data, weights) in inputs.items():
            probabilities, called = cross_validate(data, judge.folds, weights, rng)
            best = best_weighting(called, judge.risky, judge.folds)
            accuracy[name].append(balanced_accuracy(called[:, best], judge.risky, judge.folds))
            areas[name].append(auc(probabilities[:, best], judge.risky))
            repeated[name] += [_k_fold(data, weights[:, [best]], rng) for _ in range(draw, repeats, draws)]
            if draw == 0:
                first[name] = judge.result(_ABLATIONS[name], probabilities[:, best], called[:, best])
            if name == "C_tuned":
                gammas.append(float(GAMMAS[best]))
    progress("Paper's protocol", draws, draws)
    ablations = {
        name: Ablation(
            description=words,
            leave_one_driver_out=spread(accuracy[name]),
            repeated_k_fold=float(np.mean(repeated[name])),
            auc=spread(areas[name]),
            first_draw=first[name],
        )
        for name, words in _ABLATIONS.items()
    }
    return PaperProtocol(
        layers_from=model.version, draws=draws, repeats=repeats, gamma=spread(gammas), ablations=ablations
    )


def _k_fold(data: Labelled, weights: Floats, rng: np.random.Generator) -> float:
    folds = np.argmax(list(stratified_folds(data.risky, FOLDS, rng)), axis=0)
    return balanced_accuracy(cross_validate(data, folds, weights, rng)[1][:, 0], data.risky, folds)


def _own_weights(model: Model) -> Floats:
    """(layers, 1). With a gamma of 0 the weights do not come from the layers' probabilities."""
    if model.gamma == 0:
        return np.array(model.weights).reshape(-1, 1)
    return weightings(_probabilities(model), np.array([model.gamma]))


def _probabilities(model: Model) -> Floats:
    return np.array([layer.probability for layer in model.layers])
