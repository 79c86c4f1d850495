"""The base grid of each tail, and the sets of layer edges that can be drawn from it."""

import math
from dataclasses import dataclass
from functools import partial
from itertools import combinations

import numpy as np

from ..arrays import Floats
from ..risk.digest_grid import DigestGrid, grid_points
from .kmeans import Core
from .sample import Sample

Candidate = tuple[float, ...]  # One tail's edges from the innermost out, ending with the extreme.


@dataclass(frozen=True)
class Tail:
    points: tuple[float, ...]  # From the innermost out.
    extreme: float

    def candidates(self, layers: int, min_sd: float) -> list[Candidate]:
        """Every way to cut the tail into this many layers, none narrower than the scale constraint allows."""
        if layers == 0:
            return [()]
        cuts = [(*edges, self.extreme) for edges in combinations(self.points, layers)]
        wide = np.abs(np.diff(np.array(cuts).reshape(-1, layers + 1))).min(axis=1) >= math.sqrt(12) * min_sd
        return [cut for cut, allowed in zip(cuts, wide, strict=True) if allowed]


def base_grid(
    sample: Sample, core: Core, left_parts: int, right_parts: int, digest_grid: DigestGrid | None = None
) -> tuple[Tail, Tail]:
    """Cut each tail into equal parts and snap the cuts to observations, or else to the digests' grid."""
    left, right = sample.values[: core.left_stop], sample.values[core.right_start :]
    cut = partial(_digest_points, grid_points(digest_grid)) if digest_grid else _points
    return (
        Tail(tuple(-point for point in cut(-left[::-1], left_parts)), float(sample.values[0])),
        Tail(tuple(cut(right, right_parts)), float(sample.values[-1])),
    )


def _digest_points(points: Floats, tail: Floats, parts: int) -> list[float]:
    """For an ascending tail: up to `parts` of the points within it, evenly spread among them."""
    within = points[(points >= tail[0]) & (points < tail[-1])] if len(tail) else points[:0]
    if len(within) > parts:
        within = within[np.arange(parts) * len(within) // parts]
    chosen: list[float] = within.tolist()
    return chosen


def _points(tail: Floats, parts: int) -> list[float]:
    """For an ascending tail. Cuts that snap together, or onto the extreme, are dropped."""
    if len(tail) < 2 or parts == 0:
        return []
    cuts = np.linspace(tail[0], tail[-1], parts + 1)[:-1]
    above = np.clip(tail.searchsorted(cuts), 1, len(tail) - 1)
    nearest = np.unique(np.where(cuts - tail[above - 1] <= tail[above] - cuts, above - 1, above))
    points: list[float] = tail[nearest[nearest < len(tail) - 1]].tolist()
    return points
