"""Trimmed k-means in one dimension: the Gaussians' starting point, and where the tails begin."""

from dataclasses import dataclass
from itertools import combinations

import numpy as np

from ..arrays import Floats, Ints
from .sample import Sample


@dataclass(frozen=True, eq=False)
class Core:
    """The clusters, and the tails: `values[:left_stop]` and `values[right_start:]` of the sample."""

    means: Floats
    sds: Floats
    left_stop: int
    right_start: int


def trimmed_k_means(sample: Sample, clusters: int, trim: float) -> Core | None:
    """Cluster all but the `trim` share of the sample that lies furthest from its nearest centre.

    The best of several fixed starts is kept, so there is no randomness. None if every start collapses.
    """
    origin = sample.quantile(0.5)
    values = sample.values - origin
    moments = np.array([np.append(0.0, np.cumsum(sample.weights * values**power)) for power in range(3)])
    seeds = np.unique([sample.quantile(share) - origin for share in (0.08, 0.25, 0.5, 0.75, 0.92)])
    best, least = None, np.inf
    for start in combinations(seeds, clusters):
        centres = np.array(start)
        for _ in range(200):
            first, stop = _kept(values, moments[0], centres, (1 - trim) * sample.size)
            mass, total, squares = moments[:, stop] - moments[:, first]
            if (mass <= 0).any() or np.array_equal(total / mass, centres):
                break
            centres = total / mass
        if (mass > 0).all() and (loss := (squares - total**2 / mass).sum()) < least:
            sds = np.sqrt(np.maximum(squares / mass - centres**2, 0.0))
            best, least = Core(centres + origin, sds, int(first[0]), int(stop[-1])), loss
    return best


def _kept(values: Floats, totals: Floats, centres: Floats, wanted: float) -> tuple[Ints, Ints]:
    """Each cluster's slice of the values, at the least radius that keeps the wanted weight."""
    cuts = np.concatenate(([0], values.searchsorted((centres[1:] + centres[:-1]) / 2), [len(values)]))

    def within(radius: float) -> tuple[Ints, Ints]:
        first = np.maximum(values.searchsorted(centres - radius), cuts[:-1])
        return first, np.minimum(values.searchsorted(centres + radius, side="right"), cuts[1:])

    small, large = 0.0, float(values[-1] - values[0])
    while large - small > 1e-7 * large + 1e-12:
        first, stop = within((small + large) / 2)
        if (totals[stop] - totals[first]).sum() >= wanted:
            large = (small + large) / 2
        else:
            small = (small + large) / 2
    return within(large)
