"""Simple harsh-event rules that the index has to beat, judged on the same folds."""

import numpy as np

from ..arrays import Bools, Floats
from ..fitting.metrics import auc, best_threshold
from ..signals.signal import STANDARD_GRAVITY
from .findings import Judge, Result

_USUAL_LIMIT_G = 3.5 / STANDARD_GRAVITY
_LIMITS_G = np.arange(2, 11) / 20


def baseline_measures(values: Floats) -> list[float]:
    """A clean signal's peak, its share beyond 3.5 m/s2, and its share beyond each limit tried."""
    size = np.sort(np.abs(values - np.median(values)).round(9))
    beyond = 1 - size.searchsorted(np.append(_USUAL_LIMIT_G, _LIMITS_G), side="right") / len(size)
    return [float(size[-1]), *beyond.tolist()]


def judge_baselines(judge: Judge, measured: Floats) -> dict[str, Result]:
    """`measured` holds one row of `baseline_measures` a trip."""
    rivals = {
        "harsh_share": ("Share of samples beyond 3.5 m/s2", measured[:, 1:2]),
        "tuned_share": ("Share beyond a limit chosen in the fold", measured[:, 2:]),
        "peak": ("Peak |g|", measured[:, :1]),
    }
    return {
        name: judge.result(words, *out_of_fold(judge, options)) for name, (words, options) in rivals.items()
    }


def out_of_fold(judge: Judge, options: Floats) -> tuple[Floats, Bools]:
    """In each fold, choose a column and its cut on the training trips, and apply them to the held-out."""
    scores, called = np.empty(len(options)), np.empty(len(options), dtype=bool)
    for fold in np.unique(judge.folds):
        held = judge.folds == fold
        column, cut = choose_cut(options[~held], judge.risky[~held])
        scores[held], called[held] = options[held, column], options[held, column] >= cut
    return scores, called


def choose_cut(options: Floats, risky: Bools) -> tuple[int, float]:
    """The column, and the cut midway between two of its values, with the best accuracy; then the best AUC."""
    if risky.all() or not risky.any():
        return 0, -np.inf if risky.all() else np.inf
    tried = []
    for column, scores in enumerate(options.T):
        values = np.unique(scores)
        cut, accuracy = best_threshold(
            scores, risky, (values[1:] + values[:-1]) / 2 if len(values) > 1 else values
        )
        tried.append((round(accuracy, 9), auc(scores, risky), column, cut))
    return max(tried)[2:]
