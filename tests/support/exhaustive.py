"""Exhaustive search, to hold the fast one against."""

import heapq
import itertools

from tailscore.fitting.em import run_em


def exhaustive(search, left_layers, right_layers, *, on_full_sample=True):
    """The best log-likelihood over every candidate, each from the paper's starting point.

    Where there are too many to run on the full sample, all run on the compressed one and the best 30 again.
    """
    starts = itertools.starmap(
        search.start, itertools.product(search.candidates(0, left_layers), search.candidates(1, right_layers))
    )
    if not on_full_sample:
        starts = heapq.nlargest(
            30, starts, key=lambda start: run_em(search.coarse, start, search.rules).log_likelihood
        )
    return max(run_em(search.sample, start, search.rules).log_likelihood for start in starts)
