"""Medians without the overhead of `np.median`, which is most of its time on a trip's arrays."""

import numpy as np

from ..arrays import Floats, kernel


def median(values: Floats) -> float:
    """The same value as `np.median`, for a flat array that is not empty and holds no NaN."""
    middle = len(values) // 2
    parted = np.partition(values, middle)
    return float(parted[middle] if len(values) % 2 else (parted[:middle].max() + parted[middle]) / 2)


@kernel
def running_median(values: Floats, reach: int) -> Floats:
    """The median of the `2 * reach + 1` values around each. Near an end, the nearest whole window's."""
    width = min(2 * reach + 1, len(values))
    medians, window = np.empty(len(values)), np.empty(width)
    for at in range(len(values)):
        first = min(max(at - reach, 0), len(values) - width)
        for size in range(width):
            place = size
            while place > 0 and window[place - 1] > values[first + size]:
                window[place] = window[place - 1]
                place -= 1
            window[place] = values[first + size]
        medians[at] = window[width // 2]
    return medians
