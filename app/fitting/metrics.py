"""Folds, thresholds and measures of a two-class score."""

from collections.abc import Iterator

import numpy as np

from ..arrays import Bools, Floats, Ints

_GRID = np.linspace(0, 1, 401)


def stratified_folds(risky: Bools, count: int, rng: np.random.Generator) -> Iterator[Bools]:
    """Masks of held-out trips, each with its share of both classes."""
    order = np.concatenate([rng.permutation(np.flatnonzero(risky == side)) for side in (False, True)])
    fold = np.empty(len(risky), dtype=np.int64)
    fold[order] = np.arange(len(risky)) % count
    return (fold == number for number in range(min(count, len(risky))))


def driver_folds(drivers: Ints, most: int) -> Ints:
    """Each trip's fold: one a driver, or drivers dealt out in turn when there are more than `most`."""
    return np.asarray(np.unique(drivers, return_inverse=True)[1] % most)


def best_threshold(scores: Floats, risky: Bools, candidates: Floats | None = None) -> tuple[float, float]:
    """The median of the thresholds with the best balanced accuracy for `score >= threshold`, and that accuracy.

    By default the candidates are the paper's for a probability: 401 even steps and the scores themselves.
    """
    candidates = np.union1d(_GRID, scores) if candidates is None else candidates
    cleared = np.sort(scores[~risky]).searchsorted(candidates) / np.count_nonzero(~risky)
    caught = 1 - np.sort(scores[risky]).searchsorted(candidates) / np.count_nonzero(risky)
    accuracy = (cleared + caught) / 2
    best = candidates[accuracy >= accuracy.max() - 1e-12]
    return float(best[(len(best) - 1) // 2] + best[len(best) // 2]) / 2, float(accuracy.max())


def fold_weights(risky: Bools, folds: Ints) -> Floats:
    """Weights under which the share of right calls is the balanced accuracy averaged over folds.

    Each class's recall is averaged over the folds that hold that class. That is the paper's mean when every
    fold holds both, and stays unbiased when some hold only one.
    """
    weights = np.zeros(len(risky))
    for side in (False, True):
        _, which, sizes = np.unique(folds[risky == side], return_inverse=True, return_counts=True)
        weights[risky == side] = 0.5 / (len(sizes) * sizes[which])
    return weights


def balanced_accuracy(called: Bools, risky: Bools, folds: Ints) -> float:
    return float(fold_weights(risky, folds)[called == risky].sum())


def auc(scores: Floats, risky: Bools) -> float:
    """The chance that a risky trip outscores a normal one, with ties as half."""
    normal = np.sort(scores[~risky])
    below = normal.searchsorted(scores[risky]) + normal.searchsorted(scores[risky], side="right")
    return float(below.mean() / (2 * len(normal)))


def roc_curve(scores: Floats, risky: Bools) -> tuple[Floats, Floats]:
    """False and true positive rates as the threshold falls."""
    thresholds = np.append(np.inf, np.unique(scores)[::-1])
    false, true = (1 - np.sort(s).searchsorted(thresholds) / len(s) for s in (scores[~risky], scores[risky]))
    return false, true
