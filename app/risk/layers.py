"""Severity layers: which one a coefficient falls in, and how much each weighs."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from pydantic import Field

from ..arrays import Floats, Ints, kernel
from ..schema import Document
from .digest_grid import DigestGrid, bin_edges


class Layer(Document):
    """One band of a tail, in g. A left layer is (lower, upper], a right layer [lower, upper)."""

    name: str = Field(pattern=r"^[LR][1-9][0-9]?$")
    """L or R for the tail, then the depth: L1 and R1 lie next to ordinary driving."""
    lower: float = Field(ge=-1e6, le=1e6)
    upper: float = Field(ge=-1e6, le=1e6)
    probability: float = Field(gt=0, lt=1)
    """The layer's share of the mixture."""
    weight: float = Field(ge=0, le=1)
    """Its severity weight: deeper layers weigh more."""
    prior_shape: float = Field(ge=1e-6, le=1e12)
    prior_rate: float = Field(ge=1e-6, le=1e15)


@dataclass(frozen=True, eq=False)
class Edges:
    """The inner edge of each layer, ascending. The outermost layers are open-ended."""

    left: Floats
    right: Floats

    @classmethod
    def of(cls, layers: Sequence[Layer]) -> Self:
        return cls(
            np.array([layer.upper for layer in layers if layer.name[0] == "L"], dtype=np.float64),
            np.array([layer.lower for layer in layers if layer.name[0] == "R"], dtype=np.float64),
        )

    def __len__(self) -> int:
        return len(self.left) + len(self.right)

    def locate(self, coefficients: Floats) -> tuple[Ints, Ints]:
        """The positions of the coefficients that lie in a tail, and the layer of each."""
        return _locate(np.ascontiguousarray(coefficients), self.left, self.right)

    def count(self, coefficients: Floats) -> Ints:
        """How many coefficients each layer holds, from the deepest left to the deepest right."""
        return np.bincount(self.locate(coefficients)[1], minlength=len(self))

    def layers_of_bins(self, grid: DigestGrid) -> Ints:
        """The layer of each bin of a digest, or -1 for none. The edges must lie on the grid."""
        layers = np.full(len(bin_edges(grid)), -1)
        in_tails, found = self.locate(bin_edges(grid))
        layers[in_tails] = found
        return layers

    def count_binned(self, histogram: Ints, bin_layers: Ints) -> Ints:
        """As `count`, from a digest's histogram and `layers_of_bins`."""
        return np.bincount(bin_layers + 1, histogram, minlength=len(self) + 1)[1:].astype(np.int64)


def layer_names(left: int, right: int) -> list[str]:
    return [f"L{depth}" for depth in range(left, 0, -1)] + [f"R{depth}" for depth in range(1, right + 1)]


def severity_weights(probabilities: Floats, gamma: float) -> Floats:
    """w_m = probability_m^-gamma, scaled to sum to 1."""
    rarity = (probabilities.min() / probabilities) ** gamma
    return np.asarray(rarity / rarity.sum())


@kernel
def _locate(coefficients: Floats, left: Floats, right: Floats) -> tuple[Ints, Ints]:
    low = left[-1] if len(left) else -np.inf
    high = right[0] if len(right) else np.inf
    positions = np.empty(len(coefficients), dtype=np.int64)
    found = 0
    for t in range(len(coefficients)):
        positions[found] = t
        found += (coefficients[t] <= low) | (coefficients[t] >= high)
    layers = np.empty(found, dtype=np.int64)
    for k in range(found):
        value = coefficients[positions[k]]
        layer = -1 if value >= high else 0
        for edge in left:
            layer += value > edge
        for edge in right:
            layer += value >= edge
        layers[k] = layer
    return positions[:found], layers
