"""What a model remembers of the trips it was fitted on, to place new ones among them."""

import bisect
from collections.abc import Sequence
from itertools import pairwise
from typing import Annotated

import numpy as np
from pydantic import AfterValidator, Field

from ..arrays import Floats
from ..schema import Document
from .layers import Layer
from .posterior import GammaUpdate


def _ascending(quantiles: tuple[float, ...]) -> tuple[float, ...]:
    if any(a > b for a, b in pairwise(quantiles)):
        raise ValueError("quantiles must ascend")
    return quantiles


_Rate = Annotated[float, Field(ge=0, le=1e6)]
Quantiles = Annotated[tuple[_Rate, ...], Field(min_length=2), AfterValidator(_ascending)]


class Portfolio(Document):
    """The spread of the trip index, and the tail rates, over the fitted trips."""

    trip_count: int = Field(ge=1)
    mean: float = Field(ge=1e-30, le=1e30)
    """The mean trip index."""
    quantiles: Quantiles
    """The trip index at evenly spaced probabilities from 0 to 1."""
    layer_rates: tuple[_Rate, ...]
    """Each layer's total count over the total exposure."""
    layer_rate_errors: tuple[_Rate, ...]
    """The standard errors of those rates, from their spread between trips."""

    def score(self, risk_index: float) -> int:
        """The percentage of the portfolio's trips that are riskier than this index."""
        return percent_above(self.quantiles, risk_index)


def percent_above(quantiles: Sequence[float], value: float) -> int:
    """How much of a distribution lies above a value, given its quantiles at even steps from 0 to 1."""
    passed = bisect.bisect_right(quantiles, value)
    if passed == 0:
        return 100
    if passed == len(quantiles):
        return 0
    between = (value - quantiles[passed - 1]) / (quantiles[passed] - quantiles[passed - 1])
    return round(100 * (1 - (passed - 1 + between) / (len(quantiles) - 1)))


def trip_indices(layers: Sequence[Layer], counts: Floats, exposures: Floats) -> Floats:
    """The index of many trips at once: counts (trips, layers) and exposures (trips,) give (trips,)."""
    trips = zip(counts.tolist(), exposures.tolist(), strict=True)
    return np.array([GammaUpdate(layers, *trip).risk_index for trip in trips])


def pooled_rates(counts: Floats, exposures: Floats) -> tuple[Floats, Floats]:
    """Each layer's count over exposure, and that ratio's standard error with rows as the sampled units."""
    rows, total = len(exposures), exposures.sum()
    rates = counts.sum(axis=0) / total
    residuals = counts - exposures[:, None] * rates
    return rates, np.sqrt((residuals**2).sum(axis=0) * rows / max(rows - 1, 1)) / total


def describe_portfolio(layers: Sequence[Layer], counts: Floats, exposures: Floats) -> Portfolio:
    """Summarise trips, given as counts (trips, layers) and exposures (trips,)."""
    indices = trip_indices(layers, counts, exposures)
    rates, errors = pooled_rates(counts, exposures)
    return Portfolio(
        trip_count=len(exposures),
        mean=significant(float(indices.mean())),
        quantiles=tuple(map(significant, np.quantile(indices, np.linspace(0, 1, 101)))),
        layer_rates=tuple(map(significant, rates)),
        layer_rate_errors=tuple(map(significant, errors)),
    )


def significant(value: float) -> float:
    """Round to 8 digits for an artifact, so that the last bits of a sum do not change its hash."""
    return float(f"{value:.8g}")
