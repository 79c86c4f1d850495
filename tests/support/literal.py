"""MU-MEMR as the paper prints it: every candidate, a full EM run on every observation, and no shortcut."""

import itertools
import math

import numpy as np
from scipy.optimize import isotonic_regression, minimize

TRIM, SEPARATION = 0.05, 1.96


def trimmed_k_means(values, clusters):
    """The clusters' means and sds, and the observations trimmed off each end."""
    centres = np.quantile(values, (np.arange(clusters) + 0.5) / clusters)
    for _ in range(200):
        distances = np.abs(values[:, None] - centres)
        kept = np.argsort(distances.min(axis=1))[: math.ceil((1 - TRIM) * len(values))]
        members = [values[kept][distances[kept].argmin(axis=1) == g] for g in range(clusters)]
        centres, before = np.array([member.mean() for member in members]), centres
        if np.allclose(centres, before, rtol=0, atol=1e-14):
            break
    low, high = values[kept].min(), values[kept].max()
    return (
        centres,
        np.array([member.std() for member in members]),
        values[values < low],
        values[values > high],
    )


def grid(tail, inner, extreme, parts):
    """From the innermost point out."""
    snapped = {tail[np.abs(tail - cut).argmin()] for cut in np.linspace(inner, extreme, parts + 1)[:-1]}
    return sorted(snapped - {extreme}, key=lambda point: abs(point - inner))


def densities(values, left, right, means, sds):
    """One column a component: the Gaussians, then the left and the right layers from the innermost out."""
    columns = [
        np.exp(-0.5 * ((values - mean) / sd) ** 2) / (sd * math.sqrt(2 * math.pi))
        for mean, sd in zip(means, sds, strict=True)
    ]
    for edges, sign in ((left, -1), (right, 1)):
        for inner, outer in itertools.pairwise(edges):
            within = (sign * values >= sign * inner) & ((sign * values < sign * outer) | (outer == edges[-1]))
            columns.append(within / abs(outer - inner))
    return np.column_stack(columns)


def separated(mean, sd, low, high):
    """The constrained M-step of one Gaussian, by a general optimiser, in units of its sd."""
    if low <= mean - SEPARATION * sd and mean + SEPARATION * sd <= high:
        return mean, sd
    room = {
        "type": "ineq",
        "fun": lambda x: [
            x[0] - SEPARATION * x[1] - (low - mean) / sd,
            (high - mean) / sd - x[0] - SEPARATION * x[1],
        ],
    }
    found = minimize(
        lambda x: math.log(x[1]) + (1 + x[0] ** 2) / (2 * x[1] ** 2),
        [0, 1],
        bounds=[(None, None), (1e-3, None)],
        constraints=room,
        tol=1e-13,
    )
    return mean + found.x[0] * sd, found.x[1] * sd


def em(values, left, right, means, sds, tolerance=1e-4):
    """The log-likelihood at which one run ends."""
    count, lefts, layers = len(means), len(left) - 1, len(left) + len(right) - 2
    probabilities = np.array([(1 - TRIM) / count] * count + [TRIM / layers] * layers)
    moments, reached = list(zip(means, sds, strict=True)), -np.inf
    for _ in range(1000):
        means, sds = zip(*(separated(*pair, left[0], right[0]) for pair in moments), strict=True)
        parts = densities(values, left, right, means, sds) * probabilities
        reached, before = np.log(parts.sum(axis=1)).sum(), reached
        if abs(reached - before) <= tolerance:
            break
        shares = parts / parts.sum(axis=1, keepdims=True)
        centres = [np.average(values, weights=shares[:, g]) for g in range(count)]
        moments = [
            (mean, np.average((values - mean) ** 2, weights=shares[:, g]) ** 0.5)
            for g, mean in enumerate(centres)
        ]
        core, *tails = np.split(shares.mean(axis=0), [count, count + lefts])
        probabilities = np.concatenate(
            [core, *(isotonic_regression(tail, increasing=False).x for tail in tails)]
        )
    return reached


class Literal:
    def __init__(self, values, gaussians, left_parts=12, right_parts=10):
        self.values = values
        self.means, self.sds, left, right = trimmed_k_means(values, gaussians)
        self.grids = (
            grid(left, left.max(), left.min(), left_parts),
            grid(right, right.min(), right.max(), right_parts),
        )

    def candidates(self, side, layers):
        extreme = self.values.max() if side else self.values.min()
        return [(*edges, extreme) for edges in itertools.combinations(self.grids[side], layers)]

    def run(self, left, right):
        return em(self.values, left, right, self.means, self.sds)

    def best(self, left_layers, right_layers):
        return max(
            itertools.starmap(
                self.run, itertools.product(self.candidates(0, left_layers), self.candidates(1, right_layers))
            )
        )
