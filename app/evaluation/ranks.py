"""Ranks, and how well two rankings agree."""

import numpy as np

from ..arrays import Floats


def percentiles(values: Floats) -> Floats:
    """Mid-ranks from 0 to 100, with ties sharing a place."""
    ordered = np.sort(values)
    below, up_to = ordered.searchsorted(values), ordered.searchsorted(values, side="right")
    return np.asarray(50 * (below + up_to) / max(len(values), 1))


def rank_correlation(first: Floats, second: Floats) -> float | None:
    """Spearman's. None with under two values, or when either side's are all equal."""
    if len(first) < 2 or np.ptp(first) == 0 or np.ptp(second) == 0:
        return None
    return float(np.corrcoef(percentiles(first), percentiles(second))[0, 1])
