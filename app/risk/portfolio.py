"""What a model remembers of the trips it was fitted on, to place new ones among them."""

import bisect
from collections.abc import Sequence
from itertools import pairwise
from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from ..arrays import Floats
from ..schema import Document
from .layers import Layer

_Rate = Annotated[float, Field(ge=0, le=1e6)]


class Portfolio(Document):
    """The spread of the trip index, and the tail rates, over the fitted trips."""

    trip_count: int = Field(ge=1)
    mean: float = Field(ge=1e-30, le=1e30)
    """The mean trip index."""
    quantiles: tuple[_Rate, ...] = Field(min_length=2)
    """The trip index at evenly spaced probabilities from 0 to 1."""
    layer_rates: tuple[_Rate, ...]
    """Each layer's total count over the total exposure."""
    layer_rate_errors: tuple[_Rate, ...]
    """The standard errors of those rates, from their spread between trips."""

    @model_validator(mode="after")
    def _quantiles_ascend(self) -> Self:
        if any(a > b for a, b in pairwise(self.quantiles)):
            raise ValueError("quantiles must ascend")
        return self

    def score(self, risk_index: float) -> int:
        """The percentage of the portfolio's trips that are riskier than this index."""
        quantiles = self.quantiles
        above = bisect.bisect_right(quantiles, risk_index)
        if above in (0, len(quantiles)):
            return 0 if above else 100
        between = (risk_index - quantiles[above - 1]) / (quantiles[above] - quantiles[above - 1])
        return round(100 * (1 - (above - 1 + between) / (len(quantiles) - 1)))


def trip_indices(layers: Sequence[Layer], counts: Floats, exposures: Floats) -> Floats:
    """The index of many trips at once: counts (trips, layers) and exposures (trips,) give (trips,)."""
    weight, shape, rate = np.array([(m.weight, m.prior_shape, m.prior_rate) for m in layers]).T
    return np.asarray((weight * (shape + counts) / (rate + exposures[:, None])).sum(axis=1))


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
