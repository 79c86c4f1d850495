"""The results of the classification study, and their intervals."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Bools, Floats, Ints
from ..fitting.metrics import auc, balanced_accuracy, fold_weights
from ..schema import Document

_RESAMPLES = 1000
_MAX_LABELS = 12


class Accuracy(Document):
    """Fractions, with 95% intervals from resampling trips within each class."""

    balanced_accuracy: float
    balanced_accuracy_interval: tuple[float, float]
    auc: float
    auc_interval: tuple[float, float]


class Result(Accuracy):
    """One score on the held-out drivers, overall and for each risky label against the normal trips."""

    description: str
    by_label: dict[str, Accuracy]
    scores: list[float]
    """Out of fold, in the order of the study's `trips`."""


class Spread(Document):
    """A figure over the draws of thinning phases."""

    mean: float
    lowest: float
    highest: float


class Ablation(Document):
    description: str
    leave_one_driver_out: Spread
    """Balanced accuracy."""
    repeated_k_fold: float
    """Balanced accuracy of stratified 4-fold cross-validation, over all repeats."""
    auc: Spread
    first_draw: Result


class PaperProtocol(Document):
    """As the paper does it: layers from all trips, one phase a trip, gamma tuned on the reported folds."""

    layers_from: str
    draws: int
    repeats: int
    gamma: Spread
    """What the search chose for `C_tuned`."""
    ablations: dict[str, Ablation]


class Fold(Document):
    held_out: list[str]
    normal: int
    risky: int
    gamma: float
    threshold: float
    model_sha256: str


class StrictProtocol(Result):
    """Layers, priors, gamma and threshold are all fitted without the held-out driver."""

    risk_index: Result
    """The index itself, as relativity, with no classifier."""
    folds: list[Fold]


class StudiedTrip(Document):
    name: str
    driver_id: str
    label: str
    risky: bool


class Study(Document):
    """How well the index tells risky trips from normal ones, beside simple baselines on the same folds."""

    strict: StrictProtocol
    paper: PaperProtocol
    baselines: dict[str, Result]
    trips: list[StudiedTrip]
    notes: list[str]
    skipped: dict[str, str]


@dataclass(frozen=True, eq=False)
class Judge:
    """Measures out-of-fold scores against the truth."""

    risky: Bools
    folds: Ints
    labels: list[str]

    def result(self, description: str, scores: Floats, called: Bools) -> Result:
        labels = np.array([label.strip().casefold() for label in self.labels])
        names, sizes = np.unique(labels[self.risky], return_counts=True)
        common = sorted(names[np.argsort(-sizes, kind="stable")[:_MAX_LABELS]].tolist())
        return Result(
            **self._accuracy(scores, called, np.ones(len(scores), dtype=bool)).model_dump(),
            description=description,
            by_label={
                name: self._accuracy(scores, called, ~self.risky | (labels == name)) for name in common
            },
            scores=scores.tolist(),
        )

    def _accuracy(self, scores: Floats, called: Bools, kept: Bools) -> Accuracy:
        scores, called, risky, folds = scores[kept], called[kept], self.risky[kept], self.folds[kept]
        weights, right = fold_weights(risky, folds), called == risky
        rng = np.random.default_rng(0)
        classes = [np.flatnonzero(risky == side) for side in (False, True)]
        resampled = []
        for _ in range(_RESAMPLES):
            drawn = [rng.choice(members, len(members)) for members in classes]
            both = np.concatenate(drawn)
            recalls = [weights[d][right[d]].sum() / weights[d].sum() for d in drawn]
            resampled.append((sum(recalls) / 2, auc(scores[both], risky[both])))
        low, high = np.quantile(resampled, (0.025, 0.975), axis=0)
        return Accuracy(
            balanced_accuracy=balanced_accuracy(called, risky, folds),
            balanced_accuracy_interval=(low[0], high[0]),
            auc=auc(scores, risky),
            auc_interval=(low[1], high[1]),
        )


def spread(values: list[float]) -> Spread:
    return Spread(mean=float(np.mean(values)), lowest=min(values), highest=max(values))
