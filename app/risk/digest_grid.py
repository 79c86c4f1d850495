"""The fixed grid on which digests count coefficients, and on which their models' layers begin."""

import math
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from ..arrays import Floats, Ints, kernel
from ..schema import Document


class DigestGrid(Document):
    """Magnitudes in g that grow by a constant ratio, rounded to three digits and mirrored around zero."""

    min_g: float = Field(default=0.005, ge=0.001, le=0.1)
    max_g: float = Field(default=2.0, ge=0.5, le=10)
    steps_per_decade: int = Field(default=20, ge=5, le=50)
    event_floor_g: float = Field(default=0.04, ge=0)
    """Coefficients from this magnitude on are credited to events."""


@lru_cache(maxsize=32)
def grid_points(grid: DigestGrid) -> Floats:
    """The magnitudes, ascending."""
    steps = math.floor(grid.steps_per_decade * math.log10(grid.max_g / grid.min_g) + 0.01)
    exact = (grid.min_g * 10 ** (step / grid.steps_per_decade) for step in range(steps + 1))
    return np.array([float(f"{point:.3g}") for point in exact])


@lru_cache(maxsize=32)
def bin_edges(grid: DigestGrid) -> Floats:
    """Each bin's edge nearest to zero, ascending. A bin holds that edge; the middle bin straddles zero."""
    points = grid_points(grid)
    return np.concatenate((-points[::-1], [0.0], points))


def bins_of(coefficients: Floats, grid: DigestGrid) -> Ints:
    """The bin of each coefficient, as a position in `bin_edges`."""
    return _bins(coefficients, grid_points(grid), *_lookup_table(grid))


@lru_cache(maxsize=32)
def _lookup_table(grid: DigestGrid) -> tuple[float, NDArray[np.uint8]]:
    """Cells a g, and the number of points in the cells before each. No cell holds two points."""
    points = grid_points(grid)
    cells_per_g = float(2 / (points[1] - points[0]))
    cells = (points * cells_per_g).astype(np.int64)
    return cells_per_g, cells.searchsorted(np.arange(cells[-1] + 1)).astype(np.uint8)


@kernel
def _bins(coefficients: Floats, points: Floats, cells_per_g: float, passed: NDArray[np.uint8]) -> Ints:
    bins = np.empty(len(coefficients), dtype=np.int64)
    for t in range(len(coefficients)):
        magnitude = min(abs(coefficients[t]), points[-1])
        depth = np.int64(passed[int(magnitude * cells_per_g)])
        depth += magnitude >= points[depth]
        bins[t] = len(points) + (depth if coefficients[t] > 0 else -depth)
    return bins
