"""The Poisson-Gamma update, and the index that follows from it.

Layer m's rate is Gamma(prior_shape_m + count_m, prior_rate_m + exposure), and the index is the sum over
layers of weight times mean rate. Trips and drivers differ only in the prior.
"""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from .evidence import Evidence
from .interval import LEVEL, credible_interval, steep_interval
from .layers import Layer

if TYPE_CHECKING:  # The artifact's parts use the update.
    from .artifact import Model


class LayerPrior(NamedTuple):
    """A layer's severity weight, and the Gamma(shape, rate) prior of its tail rate."""

    weight: float
    prior_shape: float
    prior_rate: float


# A layer holds the paper's prior, which describes how trips differ.
Priors = Sequence[Layer | LayerPrior]


class GammaUpdate:
    """Each layer's posterior after some counts in some exposure, and their index."""

    def __init__(self, priors: Priors, counts: Sequence[float], exposure: float) -> None:
        self.counts = counts
        self.exposure = exposure
        self.weights = [prior.weight for prior in priors]
        self.shapes = [prior.prior_shape + count for prior, count in zip(priors, counts, strict=True)]
        self.rate_parameters = [prior.prior_rate + exposure for prior in priors]
        self.rates = [shape / rate for shape, rate in zip(self.shapes, self.rate_parameters, strict=True)]
        self.contributions = [weight * rate for weight, rate in zip(self.weights, self.rates, strict=True)]
        self.risk_index = math.fsum(self.contributions)

    @property
    def count_values(self) -> list[float]:
        """What one more count in each layer adds to the index."""
        return [weight / rate for weight, rate in zip(self.weights, self.rate_parameters, strict=True)]

    @property
    def credibility(self) -> float:
        """The weighted mean over layers of exposure / (prior rate + exposure)."""
        return self.exposure * math.fsum(self.count_values) / math.fsum(self.weights)


class Posterior(GammaUpdate):
    """A model's priors for trips, updated with one trip's evidence."""

    def __init__(self, model: "Model", evidence: Evidence) -> None:
        self.model = model
        super().__init__(self._priors(), evidence.counts.tolist(), evidence.exposure)

    def _priors(self) -> Priors:
        return self.model.layers

    @property
    def relativity(self) -> float:
        return self.risk_index / self.model.portfolio.mean

    @property
    def score(self) -> int:
        return self.model.portfolio.score(self.risk_index)

    @property
    def interval(self) -> tuple[float, float]:
        interval = credible_interval if self.model.severity_power is None else steep_interval
        return interval(np.array(self.shapes), np.array(self.count_values))

    def risk(self) -> dict[str, Any]:
        """The fields of `Risk`."""
        lower, upper = self.interval
        return {
            "model_version": self.model.version,
            "risk_index": self.risk_index,
            "interval": {"lower": lower, "upper": upper, "level": LEVEL},
            "relativity": self.relativity,
            "score": self.score,
            "credibility": self.credibility,
            "exposure": self.exposure,
        }

    def trip_layers(self) -> list[dict[str, Any]]:
        """The fields of `TripLayer`, for each layer."""
        rows = zip(self.model.layers, self.counts, self.rates, self.contributions, strict=True)
        return [
            {"name": layer.name, "count": count, "rate": rate, "weight": layer.weight, "contribution": part}
            for layer, count, rate, part in rows
        ]
