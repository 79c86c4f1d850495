"""The paper's Poisson-Gamma classifier of normal against risky trips, as a model stores it."""

import math
from typing import Annotated

from pydantic import Field

from ..schema import Document
from .evidence import Evidence

Rate = Annotated[float, Field(ge=1e-30, le=1e6)]


class Classifier(Document):
    """Each class's tail rates, one a layer, and the probability from which a trip is called risky."""

    normal_rates: tuple[Rate, ...]
    risky_rates: tuple[Rate, ...]
    risky_share: float = Field(gt=0, lt=1)
    """The share of risky trips among those it was fitted on."""
    threshold: float = Field(ge=0, le=1)

    def probability(self, evidence: Evidence, weights: list[float]) -> float:
        """logistic(logit(risky_share) + sum_m w_m (N_m log(risky_m / normal_m) - E (risky_m - normal_m)))."""
        layers = zip(weights, evidence.counts.tolist(), self.risky_rates, self.normal_rates, strict=True)
        log_odds = math.log(self.risky_share / (1 - self.risky_share)) + math.fsum(
            weight * (count * math.log(risky / normal) - evidence.exposure * (risky - normal))
            for weight, count, risky, normal in layers
        )
        return 1 / (1 + math.exp(-max(log_odds, -700.0)))
