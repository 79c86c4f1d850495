"""What a model knows of drivers: how much they differ, and how much the trips of one driver vary."""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import Annotated

from pydantic import Field

from ..schema import Document, Text
from .interval import gamma_interval
from .portfolio import Quantiles
from .posterior import GammaUpdate, LayerPrior, Priors


class DriverPrior(Document):
    """The Bühlmann-Straub prior: index = Z x own rate + (1 - Z) x the book's, with Z = E / (E + exposure)."""

    driver_count: int = Field(ge=1)
    measured: bool
    """False when the fit had too few drivers, or found no difference between them, and so shrinks hard."""
    note: Text | None
    """Why `measured` is false."""
    exposure: float = Field(ge=1e-6, le=1e15)
    """The exposure that gives a driver 50% credibility."""
    exposure_per_hour: float = Field(ge=1e-6, le=1e15)
    """The fitted trips' exposure in an hour of scored driving."""
    layer_rates: tuple[Annotated[float, Field(ge=1e-30, le=1e6)], ...]
    """The book's rate in each layer. Their weighted sum is the mean index of the fitted drivers."""
    within_variance: float = Field(ge=1e-30, le=1e30)
    """The variance of a driver's own relativity about the true one, times the driver's exposure."""
    between_variance: float = Field(ge=1e-30, le=1e30)
    """The variance of true relativities that intervals allow for. It includes the fit's own doubt."""
    quantiles: Quantiles
    """The fitted drivers' relativity at evenly spaced probabilities from 0 to 1."""

    def layer_priors(self, weights: Sequence[float]) -> Priors:
        """The same rate parameter in every layer, so that all layers have the same credibility."""
        return _priors_and_mean(self.exposure, self.layer_rates, tuple(weights))[0]

    def mean_index(self, weights: Sequence[float]) -> float:
        """The index of a driver with no trips, which is the mean index of the fitted drivers."""
        return _priors_and_mean(self.exposure, self.layer_rates, tuple(weights))[1]

    def hours_for(self, credibility: float) -> float:
        """The hours of scored driving that give this credibility."""
        return self.exposure * credibility / (1 - credibility) / self.exposure_per_hour

    def variance(self, relativity: float, exposure: float, later_exposure: float = math.inf) -> float:
        """The variance of a driver's true relativity about this one, or of the rate in some later driving.

        Over all drivers it is (1 - Z)^2 x between + Z^2 x within / E, whatever Z is. Riskier drivers get more
        of it: chance grows with the rate and mood with its square, so the power is 1.5.
        """
        total = exposure + self.exposure
        error = (self.exposure**2 * self.between_variance + exposure * self.within_variance) / total**2
        # The mean of relativity^1.5 over drivers with this exposure, were it lognormal.
        mean_power = (1 + self.between_variance * exposure / total) ** 0.375
        return float((error + self.within_variance / later_exposure) * relativity**1.5 / mean_power)

    def interval(self, relativity: float, exposure: float) -> tuple[float, float]:
        """The 90% interval of a driver's true relativity.

        Layers rise and fall together, so it is one Gamma for the index as a whole.
        """
        return gamma_interval(relativity, self.variance(relativity, exposure))


@lru_cache(maxsize=32)  # Every upload needs them several times.
def _priors_and_mean(
    exposure: float, rates: tuple[float, ...], weights: tuple[float, ...]
) -> tuple[Priors, float]:
    priors = tuple(
        LayerPrior(weight, exposure * rate, exposure) for weight, rate in zip(weights, rates, strict=True)
    )
    return priors, GammaUpdate(priors, [0.0] * len(priors), 0.0).risk_index
