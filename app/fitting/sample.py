"""The portfolio's coefficients as a weighted sample that merges exactly and compresses well."""

import base64
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Self

import numpy as np

from ..arrays import Floats, Ints
from ..risk.digest import Digest
from ..risk.digest_grid import DigestGrid, bin_edges, grid_points
from ..signals.packing import compress, decompress

# Coefficients are pooled to a millionth of g, some ten thousand times finer than their spread.
STEPS_PER_G = 1e6
_WEIGHT_SCALE = 1 << 30
_NODES_A_BIN = 32


@dataclass(frozen=True, eq=False)
class Sample:
    """Ascending values (n,), each standing for `weights` observations."""

    values: Floats
    weights: Floats

    @classmethod
    def of(cls, observations: Floats) -> Self:
        values, counts = np.unique(observations, return_counts=True)
        return cls(values, counts.astype(np.float64))

    @property
    def size(self) -> float:
        return float(self.weights.sum())

    def quantile(self, probability: float) -> float:
        totals = np.cumsum(self.weights)
        return float(
            self.values[min(int(np.searchsorted(totals, probability * totals[-1])), len(totals) - 1)]
        )

    def winsorised(self, share: float) -> "Sample":
        """With the outer `share` of each end moved in to its quantile."""
        if share == 0:
            return self
        clipped = np.clip(self.values, self.quantile(share), self.quantile(1 - share))
        values, starts = np.unique(clipped, return_index=True)
        return Sample(values, np.add.reduceat(self.weights, starts))

    def spread_over_bins(self, grid: DigestGrid) -> "Sample":
        """For a sample of digests, whose values are bins' inner edges: share each weight across its bin."""
        points = grid_points(grid)
        depths = points.searchsorted(np.abs(self.values) + 0.5 / STEPS_PER_G)
        outer = np.append(points, points[-1] ** 2 / points[-2])[depths]
        lower = np.where(self.values > 0, self.values, -outer)
        upper = np.where(self.values < 0, self.values, outer)
        within = (np.arange(_NODES_A_BIN) + 0.5) / _NODES_A_BIN
        values = lower[:, None] + (upper - lower)[:, None] * within
        return Sample(values.ravel(), np.repeat(self.weights / _NODES_A_BIN, _NODES_A_BIN))

    def compressed(self, starts: Ints) -> "Sample":
        """Replace each bin, given by its first position, with two nodes that keep its first three moments.

        This is Gaussian quadrature: sums of any smooth function of the values barely change.
        """
        sizes = np.diff(starts, append=len(self.values))
        mass = np.add.reduceat(self.weights, starts)
        mean = np.add.reduceat(self.weights * self.values, starts) / mass
        offsets = self.values - np.repeat(mean, sizes)
        variance = np.add.reduceat(self.weights * offsets * offsets, starts) / mass
        third = np.add.reduceat(self.weights * offsets * offsets * offsets, starts) / mass
        spread = (sizes > 1) & (variance > 0)
        lean = np.divide(third, 2 * variance, out=np.zeros(len(starts)), where=spread)
        reach = np.where(spread, np.sqrt(variance + lean**2), 0.0)
        lower_share = 0.5 + np.divide(lean, 2 * reach, out=np.zeros(len(starts)), where=spread)
        nodes = np.column_stack((mean + lean - reach, mean + lean + reach))
        nodes = np.clip(nodes, self.values[starts, None], self.values[starts + sizes - 1, None])
        return Sample(
            nodes.ravel(), (mass[:, None] * np.column_stack((lower_share, 1 - lower_share))).ravel()
        )


@dataclass(frozen=True, eq=False)
class CoefficientHistogram:
    """A histogram in integers, so that summaries add up to the same bits in any order, on any machine."""

    steps: Ints
    weights: Ints

    @classmethod
    def of(cls, coefficients: Floats, weight: float) -> Self:
        steps = np.rint(np.clip(coefficients, -1e5, 1e5) * STEPS_PER_G).astype(np.int64)
        return cls(steps, np.full(len(steps), max(round(weight * _WEIGHT_SCALE), 1)))

    @classmethod
    def of_digest(cls, digest: Digest, weight: float) -> Self:
        """Each coefficient stands at its bin's inner edge."""
        filled = np.flatnonzero(digest.histogram)
        once = cls.of(bin_edges(digest.grid)[filled], weight)
        return cls(once.steps, once.weights * digest.histogram[filled])

    @classmethod
    def merge(cls, summaries: Iterable["CoefficientHistogram"]) -> Self:
        """Add summaries up as they arrive, holding only a few at a time."""
        held = [cls(np.zeros(0, dtype=np.int64), np.zeros(0, dtype=np.int64))]
        waiting = 0
        for summary in summaries:
            held.append(cls(summary.steps, summary.weights))
            waiting += len(summary.steps)
            if waiting > 1_000_000:
                held, waiting = [cls._sum(held)], 0
        return cls._sum(held)

    @classmethod
    def _sum(cls, parts: list[Self]) -> Self:
        steps = np.concatenate([part.steps for part in parts])
        weights = np.concatenate([part.weights for part in parts])
        if len(steps) == 0:
            return cls(steps, weights)
        order = np.argsort(steps)
        steps, weights = steps[order], weights[order]
        starts = np.flatnonzero(np.append(True, steps[1:] != steps[:-1]))
        return cls(steps[starts], np.add.reduceat(weights, starts))

    def encode(self) -> str:
        """As text, for the journey from one worker to another."""
        rows = np.array([np.diff(self.steps, prepend=0), self.weights], dtype="<i8")
        return base64.b64encode(compress(rows.tobytes())).decode()

    @classmethod
    def decode(cls, text: str) -> Self:
        gaps, weights = np.frombuffer(decompress(base64.b64decode(text)), "<i8").reshape(2, -1)
        return cls(np.cumsum(gaps), weights)

    def sample(self) -> Sample:
        return Sample(self.steps / STEPS_PER_G, self.weights / _WEIGHT_SCALE)
