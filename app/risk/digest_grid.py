"""The fixed grid on which digests count coefficients, and on which their models' layers begin."""

import math
from functools import lru_cache

import numpy as np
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
    return _bins(coefficients, grid_points(grid))


@kernel
def _bins(coefficients: Floats, points: Floats) -> Ints:
    # A table by magnitude, with cells narrower than any bin, leaves one comparison to make.
    cells_per_g = 2 / (points[1] - points[0])
    passed = np.empty(int(points[-1] * cells_per_g) + 1, dtype=np.int64)
    point = 0
    for cell in range(len(passed)):
        point += int(points[point] * cells_per_g) < cell
        passed[cell] = point
    bins = np.empty(len(coefficients), dtype=np.int64)
    for t in range(len(coefficients)):
        magnitude = min(abs(coefficients[t]), points[-1])
        depth = passed[int(magnitude * cells_per_g)]
        depth += magnitude >= points[depth]
        bins[t] = len(points) + (depth if coefficients[t] > 0 else -depth)
    return bins
