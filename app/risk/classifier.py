"""A model's classifier of normal against risky trips: the paper's, or a logistic curve on the index."""

import math
from typing import Annotated

import numpy as np
from pydantic import Field

from ..arrays import Floats, kernel
from ..schema import Document
from .posterior import GammaUpdate

Rate = Annotated[float, Field(ge=1e-30, le=1e6)]

# A minute or two of any driving can pass without a manoeuvre, or hold nothing else.
MIN_JUDGED_SECONDS = 180


class IndexCurve(Document):
    """The probability of being risky is logistic(intercept + slope x log(risk_index))."""

    intercept: float = Field(ge=-1e6, le=1e6)
    slope: float = Field(ge=-1e6, le=1e6)

    def probability(self, risk_index: float) -> float:
        log_odds = self.intercept + self.slope * math.log(risk_index)
        return 1 / (1 + math.exp(-max(log_odds, -700.0)))


class Classifier(Document):
    """Each class's tail rates, one a layer, and the probability from which a trip is called risky."""

    normal_rates: tuple[Rate, ...]
    risky_rates: tuple[Rate, ...]
    risky_share: float = Field(gt=0, lt=1)
    """The share of risky trips among those it was fitted on."""
    threshold: float = Field(ge=0, le=1)
    curve: IndexCurve | None = None
    """When present, it gives the probability in place of the rates. Steep weights need it: they are largest
    in layers that hardly a trip reaches, which leaves the paper's formula at `risky_share` for every trip."""

    def judge(self, trip: GammaUpdate, scored_seconds: float) -> tuple[float, bool | None]:
        """The probability that a trip is risky, and whether to call it so: None if it is too short to judge.

        With little evidence the paper's probability stays near `risky_share`, which may lie above the
        threshold. So a trip whose own driving points to normal is too short until a typical normal trip of
        its length would have been cleared.
        """
        if self.curve:
            probability = self.curve.probability(trip.risk_index)
        else:
            probability = self._probability(np.array(trip.counts), trip.exposure, trip.weights)
        # The paper's probability falls below the threshold only on evidence, so that stands at any length.
        if self.curve is None and probability < self.threshold:
            return probability, False
        if scored_seconds < MIN_JUDGED_SECONDS:
            return probability, None
        if probability < self.threshold or not any(trip.counts):
            return probability, False
        if self.curve or probability > self.risky_share:
            return probability, True
        normal_counts = np.array(self.normal_rates) * trip.exposure
        clears_normal_trips = self._probability(normal_counts, trip.exposure, trip.weights) < self.threshold
        return probability, True if clears_normal_trips else None

    def _probability(self, counts: Floats, exposure: float, weights: list[float]) -> float:
        probabilities = risky_probabilities(
            np.array(self.normal_rates),
            np.array(self.risky_rates),
            self.risky_share,
            counts.reshape(1, -1),
            np.array([exposure]),
            np.array(weights).reshape(-1, 1),
        )
        return float(probabilities[0, 0])


@kernel
def risky_probabilities(
    normal_rates: Floats,
    risky_rates: Floats,
    risky_share: float,
    counts: Floats,
    exposures: Floats,
    weights: Floats,
) -> Floats:
    """logistic(logit(risky_share) + sum_m w_m (N_m log(risky_m / normal_m) - E (risky_m - normal_m))).

    Counts (trips, layers), exposures (trips,) and k weightings (layers, k) give (trips, k).
    """
    probabilities = np.empty((len(exposures), weights.shape[1]))
    prior_log_odds = math.log(risky_share / (1 - risky_share))
    log_ratios = np.empty(len(normal_rates))
    for m in range(len(log_ratios)):
        log_ratios[m] = math.log(risky_rates[m] / normal_rates[m])
    for trip in range(len(exposures)):
        for k in range(weights.shape[1]):
            # Neumaier's compensated sum, so that the order of the layers does not reach the last bit.
            total = lost = 0.0
            for m in range(len(log_ratios)):
                expected_excess = exposures[trip] * (risky_rates[m] - normal_rates[m])
                term = weights[m, k] * (counts[trip, m] * log_ratios[m] - expected_excess)
                added = total + term
                lost += (total - added) + term if abs(total) >= abs(term) else (term - added) + total
                total = added
            log_odds = prior_log_odds + (total + lost)
            probabilities[trip, k] = 1 / (1 + math.exp(-max(log_odds, -700.0)))
    return probabilities
