"""EM for a mixture of Gaussians and fixed Uniform layers, under the paper's four constraints.

    f(x) = sum_g p_g N(x; mean_g, sd_g) + sum_m p_m / width_m [x in layer m]

Scale: no sd is under a floor. Separation: every Gaussian ends `separation` sds inside the innermost
edges. Coverage: layers are consecutive and reach the extremes, which the choice of edges ensures.
Monotony: layer probabilities do not grow with depth. Each M-step is the exact constrained maximum, so the
likelihood never falls.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Ints, kernel
from .grid import Candidate
from .sample import Sample

_ROOT_2PI = math.sqrt(2 * math.pi)
_TINY = 1e-300
_LEAST_PROBABILITY = 1e-12


class Rules(NamedTuple):
    min_sd: float
    separation: float
    min_probability: float
    tolerance: float
    max_iterations: int


@dataclass(frozen=True, eq=False)
class Mixture:
    left: Candidate
    right: Candidate
    gaussians: Floats  # (3, g): probability, mean, sd.
    probabilities: Floats  # The left layers from the innermost out, then the right ones likewise.
    log_likelihood: float = -math.inf
    converged: bool = False  # Whether EM stopped at the tolerance, and not at its cap.

    @property
    def left_layers(self) -> int:
        return max(len(self.left) - 1, 0)

    @property
    def right_layers(self) -> int:
        return max(len(self.right) - 1, 0)


def run_em(sample: Sample, start: Mixture, rules: Rules) -> Mixture:
    """Iterate from `start` until the log-likelihood gains less than the tolerance."""
    gaussians, probabilities = start.gaussians.copy(), start.probabilities.copy()
    left, right = np.array(start.left, dtype=np.float64), np.array(start.right, dtype=np.float64)
    reached, converged = _em(sample.values, sample.weights, left, right, gaussians, probabilities, *rules)
    return Mixture(start.left, start.right, gaussians, probabilities, reached, converged)


def screen(
    tail: Sample, size: float, gaussians: Floats, candidates: Floats, min_probability: float
) -> Floats:
    """What each of one tail's candidates (c, layers + 1) adds to the log-likelihood, Gaussians held fixed.

    Pricing a layer's probability at the whole sample's `size`, in place of making probabilities sum to 1, leaves
    the optimum where it is and lets the two tails be judged apart.
    """
    return _screen(tail.values, tail.weights, size, gaussians, candidates, min_probability)


@kernel
def _em(
    values: Floats,
    weights: Floats,
    left: Floats,
    right: Floats,
    gaussians: Floats,
    probabilities: Floats,
    min_sd: float,
    separation: float,
    min_probability: float,
    tolerance: float,
    max_iterations: int,
) -> tuple[float, bool]:
    count, lefts = gaussians.shape[1], max(len(left) - 1, 0)
    layer_of, widths = np.full(len(values), len(probabilities)), np.ones(len(probabilities) + 1)
    _assign(values, left, 0, layer_of, widths)
    _assign(values, right, lefts, layer_of, widths)
    low = left[0] if len(left) else -1e9
    high = right[0] if len(right) else 1e9
    if high - low < 2 * separation * min_sd:
        return -np.inf, False
    for g in range(count):
        gaussians[1, g], gaussians[2, g] = _separated(
            gaussians[1, g], gaussians[2, g], low, high, separation, min_sd
        )
    moments, masses = np.empty((3, count)), np.empty(len(widths))
    heights, scales, parts = np.zeros(len(widths)), np.empty((2, count)), np.empty(count)
    previous = -np.inf
    for iteration in range(max_iterations + 1):
        for m in range(len(probabilities)):
            heights[m] = probabilities[m] / widths[m]
        for g in range(count):
            scales[0, g] = gaussians[0, g] / (gaussians[2, g] * _ROOT_2PI)
            scales[1, g] = -0.5 / gaussians[2, g] ** 2
        moments[:], masses[:], reached = 0.0, 0.0, 0.0
        for t in range(len(values)):
            density = heights[layer_of[t]] + _TINY
            for g in range(count):
                parts[g] = scales[0, g] * math.exp(scales[1, g] * (values[t] - gaussians[1, g]) ** 2)
                density += parts[g]
            reached += weights[t] * math.log(density)
            share = weights[t] / density
            masses[layer_of[t]] += share * heights[layer_of[t]]
            for g in range(count):
                offset = values[t] - gaussians[1, g]
                moments[0, g] += share * parts[g]
                moments[1, g] += share * parts[g] * offset
                moments[2, g] += share * parts[g] * offset * offset
        # The start need not meet the floor on probabilities, so at least one step is taken.
        converged = iteration > 1 and reached - previous <= tolerance
        if converged or iteration == max_iterations:
            return reached, converged
        previous = reached
        for g in range(count):
            mass = max(moments[0, g], _TINY)
            shift = moments[1, g] / mass
            sd = math.sqrt(max(moments[2, g] / mass - shift * shift, 0.0))
            gaussians[1, g], gaussians[2, g] = _separated(
                gaussians[1, g] + shift, sd, low, high, separation, min_sd
            )
        _pool_violators(masses[:lefts])
        _pool_violators(masses[lefts : len(probabilities)])
        total = _normaliser(
            moments[0], masses[: len(probabilities)], max(min_probability, _LEAST_PROBABILITY)
        )
        for g in range(count):
            gaussians[0, g] = moments[0, g] / total
        for m in range(len(probabilities)):
            probabilities[m] = max(masses[m] / total, min_probability, _LEAST_PROBABILITY)
    return previous, False


@kernel
def _assign(values: Floats, edges: Floats, first_layer: int, layer_of: Ints, widths: Floats) -> None:
    """Each layer holds its inner edge, and the outermost its outer edge too."""
    for depth in range(len(edges) - 1):
        widths[first_layer + depth] = abs(edges[depth + 1] - edges[depth])
        outward = edges[depth + 1] - edges[depth]
        for t in range(len(values)):
            if (values[t] - edges[depth]) * outward >= 0:
                layer_of[t] = first_layer + depth


@kernel
def _separated(
    mean: float, sd: float, low: float, high: float, reach: float, min_sd: float
) -> tuple[float, float]:
    """The likeliest Gaussian for data of this mean and sd that keeps mean ± reach * sd within [low, high].

    The problem is concave in (mean / sd, 1 / sd), so the answer is the best feasible one of: the data's
    own, the best that touches either bound, and the one that touches both.
    """
    if sd >= min_sd and low <= mean - reach * sd and mean + reach * sd <= high:
        return mean, sd
    best_mean = best_sd = 0.0
    best = -np.inf
    for case in range(3):
        room = mean - low if case == 0 else high - mean
        touching = (math.sqrt((reach * room) ** 2 + 4 * (sd * sd + room * room)) - reach * room) / 2
        new_sd = min(max(sd if case == 2 else touching, min_sd), (high - low) / (2 * reach))
        new_mean = min(max(mean, low + reach * new_sd), high - reach * new_sd)
        likelihood = -math.log(new_sd) - (sd * sd + (mean - new_mean) ** 2) / (2 * new_sd * new_sd)
        if likelihood > best:
            best, best_mean, best_sd = likelihood, new_mean, new_sd
    return best_mean, best_sd


@kernel
def _pool_violators(masses: Floats) -> None:
    """Equal-weight isotonic regression onto non-increasing sequences, in place."""
    start = 0
    while start < len(masses):
        total, best, stop = 0.0, -np.inf, start
        for m in range(start, len(masses)):
            total += masses[m]
            if total / (m - start + 1) >= best:
                best, stop = total / (m - start + 1), m + 1
        for m in range(start, stop):
            masses[m] = best
        start = stop


@kernel
def _normaliser(gaussian_masses: Floats, layer_masses: Floats, floor: float) -> float:
    """What to divide masses by so that probabilities sum to 1 once those under the floor are raised to it."""
    total = 0.0
    for _ in range(len(layer_masses) + 2):
        free, room = 0.0, 1.0
        for mass in gaussian_masses:
            free += mass
        for mass in layer_masses:
            if mass < floor * total:
                room -= floor
            else:
                free += mass
        if free / room == total:
            break
        total = free / room
    return total


@kernel
def _screen(
    values: Floats, weights: Floats, size: float, gaussians: Floats, candidates: Floats, floor: float
) -> Floats:
    layers = candidates.shape[1] - 1
    core = np.full(len(values), _TINY)
    for t in range(len(values)):
        for g in range(gaussians.shape[1]):
            z = (values[t] - gaussians[1, g]) / gaussians[2, g]
            core[t] += gaussians[0, g] * math.exp(-0.5 * z * z) / (gaussians[2, g] * _ROOT_2PI)
    gains = np.zeros(len(candidates))
    layer_of, widths = np.empty(len(values), dtype=np.int64), np.empty(layers)
    heights, masses = np.empty(layers), np.empty(layers)
    for c in range(len(candidates)):
        layer_of[:], heights[:] = -1, 1e30
        _assign(values, candidates[c], 0, layer_of, widths)
        for _ in range(6):
            masses[:] = 0.0
            for t in range(len(values)):
                m = layer_of[t]
                if m >= 0:
                    masses[m] += weights[t] * heights[m] / (core[t] + heights[m])
            _pool_violators(masses)
            for m in range(layers):
                heights[m] = max(masses[m] / size, floor, _LEAST_PROBABILITY) / widths[m]
        for t in range(len(values)):
            if layer_of[t] >= 0:
                gains[c] += weights[t] * (math.log(core[t] + heights[layer_of[t]]) - math.log(core[t]))
        for m in range(layers):
            gains[c] -= size * heights[m] * widths[m]
    return gains
