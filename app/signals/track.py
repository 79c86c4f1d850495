"""Samples with their times, cut into stretches that have no gap."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from ..arrays import Bools, Floats, Ints


@dataclass(frozen=True, eq=False)
class Track:
    """Stretch `i` is `values[bounds[i]:bounds[i + 1]]`. Nothing is ever filtered across two stretches."""

    values: Floats  # In g.
    times: Floats  # On the upload's clock.
    bounds: Ints
    rate: float  # Samples a second of covered time.

    @property
    def seconds(self) -> float:
        return len(self.values) / self.rate

    def stretches(self) -> Iterator[slice]:
        return (slice(start, stop) for start, stop in pairwise(self.bounds.tolist()))

    def without(self, dropped: Bools) -> "Track":
        """Drop samples, and end a stretch wherever some were dropped."""
        kept = np.flatnonzero(~dropped)
        jumps = np.flatnonzero(np.diff(kept) > 1) + 1
        bounds = np.union1d(np.searchsorted(kept, self.bounds), jumps)
        return Track(self.values[kept], self.times[kept], bounds, self.rate)

    def without_scraps(self, seconds: float) -> "Track":
        """Drop the stretches shorter than this."""
        lengths = self.bounds[1:] - self.bounds[:-1]
        scraps = lengths < seconds * self.rate
        return self.without(np.repeat(scraps, lengths)) if scraps.any() else self


def runs(mask: Bools) -> tuple[Ints, Ints]:
    """Where each run of true values starts, and where it stops (exclusive)."""
    padded = np.zeros(len(mask) + 2, dtype=bool)
    padded[1:-1] = mask
    edges = (padded[1:] != padded[:-1]).nonzero()[0]
    return edges[::2], edges[1::2]


def cover(starts: Ints, stops: Ints, length: int) -> Bools:
    """The mask that is true within any of the spans: the inverse of `runs`."""
    if len(starts) == 0:
        return np.zeros(length, dtype=bool)
    opened = np.bincount(np.clip(starts, 0, length), minlength=length + 1)
    closed = np.bincount(np.clip(stops, 0, length), minlength=length + 1)
    return np.cumsum(opened - closed)[:length] > 0
