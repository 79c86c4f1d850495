"""Tail counts and exposure in a form that adds and subtracts exactly."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from ..arrays import Floats

# Stored in databases: it can never change.
SCALE = 1 << 30


@dataclass(frozen=True)
class Evidence:
    """What one trip, or any set of trips, adds to the prior, as integer multiples of 1 / SCALE.

    Integers make the order of trips irrelevant, and let removing a trip restore the earlier state.
    """

    scaled_counts: tuple[int, ...]
    scaled_exposure: int

    @classmethod
    def none(cls, layer_count: int) -> Self:
        return cls((0,) * layer_count, 0)

    @classmethod
    def of(cls, counts: Iterable[int], length: int, lag: int = 1) -> Self:
        """Average over all `lag` thinning phases: every coefficient counts for 1 / lag."""

        def scaled(count: int) -> int:
            return (2 * int(count) * SCALE + lag) // (2 * lag)

        return cls(tuple(map(scaled, counts)), scaled(length))

    @property
    def counts(self) -> Floats:
        return np.array([count / SCALE for count in self.scaled_counts])

    @property
    def exposure(self) -> float:
        return self.scaled_exposure / SCALE

    def __add__(self, other: "Evidence") -> "Evidence":
        counts = tuple(a + b for a, b in zip(self.scaled_counts, other.scaled_counts, strict=True))
        return Evidence(counts, self.scaled_exposure + other.scaled_exposure)

    def __neg__(self) -> "Evidence":
        return Evidence(tuple(-count for count in self.scaled_counts), -self.scaled_exposure)

    def discounted(self, factor: float) -> "Evidence":
        """This evidence at a fraction of its strength."""
        counts = tuple(round(count * factor) for count in self.scaled_counts)
        return Evidence(counts, round(self.scaled_exposure * factor))


def as_arrays(evidence: Sequence[Evidence]) -> tuple[Floats, Floats]:
    """Counts (trips, layers) and exposures (trips,)."""
    return np.array([trip.counts for trip in evidence]), np.array([trip.exposure for trip in evidence])
