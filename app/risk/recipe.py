"""How a model turns a signal into coefficients."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from ..schema import Document
from ..signals.cleaning import Cleaning
from .digest_grid import DigestGrid

Wavelet = Literal["d4", "haar"]
Boundary = Literal["circular", "reflect"]
Aggregation = Literal["signed_max", "max", "mean", "weighted", "single"]


class Denoising(Document):
    """How vibration is measured and taken out of the coefficients. Levels 1 and 2 only measure it."""

    window_s: float = Field(default=3.0, gt=0, le=60)
    """The noise at each moment is measured over this long."""
    noise_multiples: tuple[Annotated[float, Field(ge=0, le=10)], ...] = Field(
        default=(3.5, 2.9, 2.5, 2.2), min_length=1, max_length=10
    )
    """This many sds of the noise are subtracted from each coefficient, in quadrature: one figure a level from
    level 3 on, and the last for any deeper. A slower level has fewer chances to exceed it by accident."""
    slow_noise_level: int = Field(default=4, ge=3, le=12)
    """Down to this level, the median over a trip shows the colour of its noise. Deeper, it shows driving."""
    max_slow_noise_ratio: float = Field(default=3.0, ge=1, le=100)
    """That noise is taken as at most this many times the noise at levels 1 and 2, so that restless driving
    does not pass for vibration."""
    level_gain: float = Field(default=1.1, ge=0.5, le=2)
    """Each level is multiplied by this much more than the next slower one, so that sudden changes count."""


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
    fixed_lag: int | None = Field(default=None, ge=1, le=10_000)
    """One thinning lag for all trips, so that exposure is time. Null finds each trip's own."""
    denoising: Denoising | None = None
    """Null scores the coefficients as they are, vibration included."""
    speed_gain: float | None = Field(default=None, ge=0.5, le=2)
    """Coefficients from speed are multiplied by this, as readings a second apart flatten every peak."""
    digest_grid: DigestGrid | None = None
    """With a grid, every model of this recipe can fit and score a trip from its digest, with no signal."""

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

    @model_validator(mode="after")
    def _steps_fit_together(self) -> Self:
        if self.digest_grid and not self.denoising:
            raise ValueError("a digest_grid needs denoising")
        if self.denoising and not (
            self.fixed_lag
            and self.levels >= self.denoising.slow_noise_level
            and (self.boundary, self.aggregation) == ("reflect", "signed_max")
        ):
            raise ValueError(
                "denoising needs a fixed_lag, the reflect boundary, the signed_max aggregation, "
                "and levels down to its slow_noise_level"
            )
        return self

    @property
    def signed(self) -> bool:
        """Whether coefficients keep their sign, and so have a left tail."""
        return self.aggregation in ("signed_max", "single")


PAPER_RECIPE = Recipe(boundary="circular", drop_standstill=False, mask_impacts=False)
