"""How a model turns a signal into coefficients."""

from typing import Literal, Self

from pydantic import Field, model_validator

from ..signals.cleaning import Cleaning

Wavelet = Literal["d4", "haar"]
Boundary = Literal["circular", "reflect"]
Aggregation = Literal["signed_max", "max", "mean", "weighted", "single"]


class Recipe(Cleaning):
    """Every step from signal to coefficients. It is part of the artifact, so fit and score agree."""

    wavelet: Wavelet = "d4"
    levels: int = Field(default=6, ge=1, le=12)
    """The depth of the transform."""
    boundary: Boundary = "reflect"
    """`circular` joins a trip's end to its start, as the paper does. `reflect` mirrors each stretch."""
    aggregation: Aggregation = "signed_max"
    """How levels become one series. `single` keeps the deepest; `max`, `mean` and `weighted` give
    magnitudes, so their models have right layers only."""
    level_weights: tuple[float, ...] | None = None
    """For `weighted`: one weight a level, summing to 1."""
    acf_threshold: float = Field(default=0.1, gt=0, lt=1)
    """The thinning lag is where the autocorrelation falls below this..."""
    acf_run: int = Field(default=3, ge=1, le=20)
    """...for this many lags in a row."""
    max_lag: int = Field(default=100, ge=1, le=10_000)
    """The lag of a signal whose autocorrelation never dies down."""

    @model_validator(mode="after")
    def _weights_fit_rule(self) -> Self:
        weights = self.level_weights
        if (weights is None) == (self.aggregation == "weighted"):
            raise ValueError("give level_weights with the weighted aggregation, and only with it")
        if weights is not None and (
            len(weights) != self.levels or min(weights) < 0 or abs(sum(weights) - 1) > 1e-6
        ):
            raise ValueError(f"give {self.levels} level_weights that are not negative and sum to 1")
        return self

    @property
    def signed(self) -> bool:
        """Whether coefficients keep their sign, and so have a left tail."""
        return self.aggregation in ("signed_max", "single")


PAPER_RECIPE = Recipe(boundary="circular", drop_standstill=False, mask_impacts=False)
