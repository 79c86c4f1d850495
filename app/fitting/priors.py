"""Empirical-Bayes Gamma priors from winsorised moments of the trips' tail rates."""

import numpy as np

from ..arrays import Bools, Floats


def gamma_priors(
    counts: Floats, exposures: Floats, winsorise: float = 0.05, weights: Floats | None = None
) -> tuple[Floats, Floats, Bools]:
    """Each layer's shape = mean^2 / variance and rate = mean / variance, and where that was not possible.

    `counts` is (trips, layers). A layer whose winsorised rates do not vary, as when hardly a trip reaches
    it, falls back on its plain moments. If those do not vary either it gets a weak prior: shape 1/2, with
    the mean that its total count plus 1/2 gives.
    """
    rates = counts / exposures[:, None]
    weights = np.ones(len(rates)) if weights is None else weights
    mean, variance = _moments(np.clip(rates, *_quantiles(rates, weights, winsorise)), weights)
    fell_back = variance <= 1e-8 * mean**2
    if fell_back.any():
        mean, variance = np.where(fell_back, _moments(rates, weights), (mean, variance))
        flat = variance <= 1e-8 * mean**2
        mean = np.where(flat, (counts.sum(axis=0) + 0.5) / exposures.sum(), mean)
        variance = np.where(flat, 2 * mean**2, variance)
    return mean**2 / variance, mean / variance, fell_back


def _quantiles(rates: Floats, weights: Floats, share: float) -> Floats:
    """(2, layers). With equal weights these are NumPy's usual linear quantiles."""
    if len(rates) == 1:
        return np.array([rates[0], rates[0]])
    order = np.argsort(rates, axis=0, kind="stable")
    places = np.cumsum(weights[order], axis=0) - weights[order] / 2
    places = (places - places[0]) / (places[-1] - places[0])
    ordered = np.take_along_axis(rates, order, axis=0)
    return np.array(
        [np.interp((share, 1 - share), *pair) for pair in zip(places.T, ordered.T, strict=True)]
    ).T


def _moments(rates: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """The weighted mean and unbiased variance: with equal weights, the n - 1 variance."""
    shares = (weights / weights.sum())[:, None]
    mean = (shares * rates).sum(axis=0)
    return mean, (shares * (rates - mean) ** 2).sum(axis=0) / max(1 - (shares**2).sum(), 1e-12)
