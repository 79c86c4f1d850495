"""Let severity go on growing beyond the harshest moments of the fitted trips.

MU-MEMR's outermost layer is open-ended when counting, so a panic stop would weigh no more than a firm one.
Here that layer is cut into layers that widen by a constant ratio, out to what a car can do, and a layer's
weight is a power of its magnitude. Weights from probabilities would not do: in a nearly empty layer they
grow faster than counts fall, and the index would have no mean.
"""

import math
from dataclasses import replace

import numpy as np

from ..arrays import Floats
from ..risk.digest_grid import DigestGrid, grid_points
from .em import Mixture
from .grid import Candidate
from .sample import Sample
from .settings import FitSettings

# The least that an artifact's layer may hold.
_MIN_PRIOR_SHAPE = 1e-6


def with_deep_layers(mixture: Mixture, sample: Sample, settings: FitSettings, grid: DigestGrid) -> Mixture:
    """The mixture with each outermost layer cut up, and its probability shared among the parts."""
    tails, probabilities = [], []
    fitted = np.split(mixture.probabilities, [mixture.left_layers])
    for sign, edges, own in zip((-1, 1), (mixture.left, mixture.right), fitted, strict=True):
        if not edges:
            tails.append(edges)
            continue
        deep = _widening_edges(abs(edges[-2]), settings, grid)
        masses = np.histogram(sign * sample.values, [*deep[:-1], np.inf], weights=sample.weights)[0]
        masses = np.minimum.accumulate(_with_falling_floor(masses, deep, settings))
        tails.append((*edges[:-2], *(sign * edge for edge in deep)))
        probabilities += [own[:-1], own[-1] * masses / masses.sum()]
    return replace(mixture, left=tails[0], right=tails[1], probabilities=np.concatenate(probabilities))


def magnitude_weights(spans: list[tuple[float, float]], power: float) -> Floats:
    """w_m = (the geometric mean of layer m's edges)^power, scaled to sum to 1."""
    weights = np.array([(lower * upper) ** (power / 2) for lower, upper in spans])
    return np.asarray(weights / weights.sum())


def shared_rate_priors(
    mixture: Mixture, rates: Floats, trip_weights: Floats, settings: FitSettings
) -> tuple[Floats, Floats]:
    """Gamma shapes and rates, from the trips' tail rates (trips, layers).

    Each prior has its layer's winsorised mean, and all are worth the same `prior_seconds` of driving. Moments
    would give a rare layer a firmer prior than a common one, and so shrink the harshest moments most.
    """
    assert settings.prior_seconds is not None
    exposure = settings.prior_seconds * settings.sample_rate_hz / (settings.recipe().fixed_lag or 1)
    limits = np.quantile(rates, (settings.winsorise, 1 - settings.winsorise), axis=0)
    winsorised = np.average(np.clip(rates, *limits), axis=0, weights=trip_weights)
    left, right = np.split(winsorised, [mixture.left_layers])
    left = _with_falling_floor(left[::-1], mixture.left, settings)[::-1]
    means = np.concatenate((left, _with_falling_floor(right, mixture.right, settings)))
    return np.maximum(means * exposure, _MIN_PRIOR_SHAPE), np.full(len(means), exposure)


def _widening_edges(inner: float, settings: FitSettings, grid: DigestGrid) -> Candidate:
    """Magnitudes on the grid from `inner` outwards. The last only closes the open-ended layer on paper."""
    assert settings.layer_widening is not None
    assert settings.deepest_layer_g is not None
    points = grid_points(grid)
    step = max(round(grid.steps_per_decade * math.log10(settings.layer_widening)), 1)
    starts = points[points.searchsorted(inner) :: step].tolist()
    edges = [inner, *(edge for edge in starts[1:] if edge <= settings.deepest_layer_g)]
    return (*edges, float(f"{edges[-1] * 10 ** (step / grid.steps_per_decade):.3g}"))


def _with_falling_floor(values: Floats, edges: Candidate, settings: FitSettings) -> Floats:
    """Fill in one tail's thin layers, from the innermost out.

    The floor falls faster than weights grow, so the layers that no trip reached add little to the index.
    """
    assert settings.severity_power is not None
    floored = values.copy()
    for depth in range(1, len(values)):
        fall = (edges[depth - 1] / edges[depth]) ** (settings.severity_power + 3)
        floored[depth] = max(floored[depth], floored[depth - 1] * fall)
    return floored
