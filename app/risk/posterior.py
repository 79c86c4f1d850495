"""The Poisson-Gamma update, and the index that follows from it.

Layer m's rate is Gamma(prior_shape_m + count_m, prior_rate_m + exposure), and the index is the sum over
layers of weight times mean rate.
"""

import math
from typing import Any

import numpy as np

from .artifact import Model
from .evidence import Evidence
from .interval import LEVEL, credible_interval


class Posterior:
    """A model's priors updated with the evidence of one trip or of many."""

    def __init__(self, model: Model, evidence: Evidence) -> None:
        self.model = model
        self.exposure = evidence.exposure
        self.counts: list[float] = evidence.counts.tolist()
        self.shapes = [m.prior_shape + count for m, count in zip(model.layers, self.counts, strict=True)]
        self.rate_parameters = [m.prior_rate + self.exposure for m in model.layers]
        self.rates = [a / b for a, b in zip(self.shapes, self.rate_parameters, strict=True)]
        self.contributions = [w * rate for w, rate in zip(model.weights, self.rates, strict=True)]
        self.risk_index = math.fsum(self.contributions)

    @property
    def count_values(self) -> list[float]:
        """What one more count in each layer adds to the index."""
        return [w / b for w, b in zip(self.model.weights, self.rate_parameters, strict=True)]

    def risk(self) -> dict[str, Any]:
        """The fields of `Risk`. Credibility is the weighted mean of exposure / (prior_rate + exposure)."""
        model, values = self.model, self.count_values
        lower, upper = credible_interval(np.array(self.shapes), np.array(values))
        return {
            "model_version": model.version,
            "risk_index": self.risk_index,
            "interval": {"lower": lower, "upper": upper, "level": LEVEL},
            "relativity": self.risk_index / model.portfolio.mean,
            "score": model.portfolio.score(self.risk_index),
            "credibility": self.exposure * math.fsum(values) / math.fsum(model.weights),
            "exposure": self.exposure,
        }

    def trip_layers(self) -> list[dict[str, Any]]:
        rows = zip(self.model.layers, self.counts, self.rates, self.contributions, strict=True)
        return [
            {"name": m.name, "count": count, "rate": rate, "weight": m.weight, "contribution": contribution}
            for m, count, rate, contribution in rows
        ]

    def driver_fields(self, trip_count: int) -> dict[str, Any]:
        """The fields of `DriverScore`."""
        rows = zip(self.trip_layers(), self.shapes, self.rate_parameters, strict=True)
        layers = [layer | {"shape": shape, "rate_parameter": rate} for layer, shape, rate in rows]
        return self.risk() | {"trip_count": trip_count, "layers": layers}
