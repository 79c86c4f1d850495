"""Every choice that a fit makes, and the presets that fill them in."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, ValidationError, model_validator

from ..errors import FitError
from ..risk.digest_grid import DigestGrid
from ..risk.recipe import Aggregation, Boundary, Denoising, Recipe, Wavelet
from ..schema import Document, explain
from ..signals.from_speed import SpeedConversion

Preset = Literal["fleet", "robust", "paper"]

_ROBUST = {
    "boundary": "reflect",
    "drop_standstill": True,
    "mask_impacts": True,
    "thinning": "all",
    "balance_drivers": True,
    "grid_quantile": 1e-4,
    "min_layer_probability": 5e-4,
}
_FLEET_ONLY = {"severity_power": 4.0, "layer_widening": 1.4, "deepest_layer_g": 0.7, "prior_seconds": 45.0}
# The fleet recipe's thinning lag. It is about as long as a manoeuvre.
_FLEET_LAG_S = 3.0
# Brings the index from speed to about that from an accelerometer, on trips that have both.
_FLEET_SPEED_GAIN = 1.1

_PRESETS: dict[str, dict[str, Any]] = {
    "fleet": _ROBUST | _FLEET_ONLY,
    "robust": _ROBUST,
    "paper": {
        "boundary": "circular",
        "drop_standstill": False,
        "mask_impacts": False,
        "thinning": "one",
        "balance_drivers": False,
        "grid_quantile": 0.0,
        "min_layer_probability": 0.0,
    },
}


class FitSettings(Document):
    """How to fit a model. What is left out, or null, comes from the preset.

    A setting that is unknown, out of range or at odds with another is refused, with its name.
    """

    preset: Preset = "fleet"
    """`fleet` ignores vibration, takes speed-only trips, weighs by magnitude and fits a prior for drivers.
    `robust` is the paper's index, guarded against knocks, standstill and outliers. `paper` follows the paper
    to the letter. With no preset, a setting that `fleet` cannot take, such as gamma, selects `robust`."""
    sample_rate_hz: float = Field(default=10.0, ge=1, le=1000)
    """The rate at which the model sees signals. Faster ones are decimated, slower ones refused."""
    wavelet: Wavelet = "d4"
    """The wavelet filter."""
    levels: int = Field(default=6, ge=1, le=12)
    """The depth of the transform."""
    variance_share: float | None = Field(default=None, gt=0, lt=1)
    """Instead of `levels`: the least depth that holds this share of a trip's variance, on average."""
    aggregation: Aggregation = "signed_max"
    """How levels are merged. `single` keeps the deepest; `max`, `mean` and `weighted` give no left tail."""
    level_weights: list[float] | None = Field(default=None, max_length=12)
    """For the `weighted` aggregation: one weight a level, summing to 1."""
    boundary: Boundary | None = None
    """Join a trip's end to its start (paper), or mirror each stretch (robust)."""
    drop_standstill: bool | None = None
    """Leave standstill out (robust)."""
    mask_impacts: bool | None = None
    """Mask knocks on the device (robust)."""
    acf_threshold: float = Field(default=0.1, gt=0, lt=1)
    """The autocorrelation under which coefficients count as independent."""
    acf_run: int = Field(default=3, ge=1, le=20)
    """For how many lags in a row it must stay there."""
    max_lag: int = Field(default=100, ge=1, le=10_000)
    """The cap on the thinning lag."""
    thinning: Literal["all", "one"] | None = None
    """Average over all thinning phases (robust), or keep one a trip (paper)."""
    phase: int | None = Field(default=None, ge=0, le=10_000)
    """Keep this phase of every trip, and not a seeded one."""
    draws: int | None = Field(default=None, ge=1, le=1_000_000)
    """Sample this many trips, each a random trip of a random driver. By default every trip is used once."""
    seed: int = Field(default=0, ge=0, lt=2**53)
    """For phases and draws."""
    balance_drivers: bool | None = None
    """Let no driver weigh more than the median driver's exposure (robust)."""
    trim: float = Field(default=0.05, gt=0, lt=0.5)
    """The paper's alpha: the share of the sample that trimmed k-means leaves to the tails."""
    separation: float = Field(default=1.96, gt=0, le=10)
    """The paper's delta: how many sds must lie between a Gaussian's mean and the layers."""
    scale_exponent: float = Field(default=0.5, gt=0, lt=1)
    """The paper's d: no component's sd may be under exp(-n^d)."""
    left_grid: int = Field(default=12, ge=1, le=16)
    """The paper's q: candidate edges in the left tail."""
    right_grid: int = Field(default=10, ge=1, le=16)
    """The paper's p: candidate edges in the right tail."""
    grid_quantile: float | None = Field(default=None, ge=0, le=0.01)
    """Span the grid to this quantile of each tail (robust: 0.0001) and not to the extremes (paper: 0)."""
    min_layer_probability: float | None = Field(default=None, ge=0, le=0.01)
    """A floor on each layer's probability (robust: 0.0005), and so a cap on its weight."""
    gaussians: list[Annotated[int, Field(ge=1, le=4)]] = Field(default=[1, 2], min_length=1, max_length=4)
    """The numbers of Gaussians to try."""
    min_left_layers: int = Field(default=1, ge=1, le=16)
    """The fewest left layers to try."""
    max_left_layers: int = Field(default=8, ge=1, le=16)
    """The most left layers to try."""
    min_right_layers: int = Field(default=1, ge=1, le=16)
    """The fewest right layers to try."""
    max_right_layers: int = Field(default=6, ge=1, le=16)
    """The most right layers to try."""
    criterion: Literal["bic", "aic", "log_likelihood"] = "bic"
    """What selects among the specifications."""
    tolerance: float = Field(default=1e-4, gt=0, le=1)
    """The paper's epsilon: EM stops when the log-likelihood gains less."""
    max_iterations: int = Field(default=1000, ge=1, le=100_000)
    """The cap on one EM run."""
    gamma: float = Field(default=1.7, ge=0, le=10)
    """Weights grow with a layer's rarity to this power (robust and paper)."""
    tune_gamma: bool = False
    """Choose gamma from 0.1 to 2 by leave-one-driver-out accuracy on the labelled trips."""
    classifier: bool = True
    """Store the normal-against-risky classifier, if the labels hold enough of both."""
    winsorise: float = Field(default=0.05, ge=0, lt=0.5)
    """The share of trip rates clipped at each end before the priors are matched to their moments."""
    severity_power: float | None = Field(default=None, ge=0, le=6)
    """Weights grow with a layer's magnitude to this power (fleet only: 4)."""
    layer_widening: float | None = Field(default=None, ge=1.1, le=3)
    """Beyond the fitted layers, each begins about this many times further out (fleet only: 1.4)."""
    deepest_layer_g: float | None = Field(default=None, gt=0, le=2)
    """Those layers go on up to a coefficient of this size (fleet only: 0.7, the hardest stop on a dry road)."""
    prior_seconds: float | None = Field(default=None, ge=1, le=36_000)
    """A trip's prior is worth this much driving (fleet only: 45)."""

    @model_validator(mode="before")
    @classmethod
    def _fill_from_preset(cls, given: Any) -> Any:
        if not isinstance(given, dict):
            return given
        chosen = {name: value for name, value in given.items() if value is not None}
        one_phase = {"thinning": "one"} if "phase" in chosen else {}
        preset = chosen.get("preset", "robust" if "gamma" in chosen or _not_for_fleet(chosen) else "fleet")
        return given | {"preset": preset} | _PRESETS.get(str(preset), {}) | one_phase | chosen

    @model_validator(mode="after")
    def _agree(self) -> Self:
        if self.preset == "fleet" and (unfit := _not_for_fleet(vars(self))):
            raise ValueError(f"the fleet preset cannot take this {unfit[0]}, so set preset to robust")
        if self.preset != "fleet" and (
            unfit := [name for name in _FLEET_ONLY if getattr(self, name) is not None]
        ):
            raise ValueError(f"{unfit[0]} belongs to the fleet preset, so choose that or leave it out")
        if self.min_left_layers > min(self.max_left_layers, self.left_grid):
            raise ValueError("min_left_layers must not exceed max_left_layers or left_grid")
        if self.min_right_layers > min(self.max_right_layers, self.right_grid):
            raise ValueError("min_right_layers must not exceed max_right_layers or right_grid")
        if self.variance_share and self.level_weights:
            raise ValueError("level_weights fix the depth, so leave variance_share out")
        if self.phase is not None and self.thinning == "all":
            raise ValueError("phase keeps one thinning phase, so set thinning to one")
        try:
            self.recipe()
        except ValidationError as error:
            raise ValueError(error.errors()[0]["msg"].removeprefix("Value error, ")) from None
        return self

    @classmethod
    def checked(cls, **options: Any) -> Self:
        try:
            return cls(**options)
        except ValidationError as error:
            raise FitError(
                f"The fit's settings are wrong. {explain(error)[0][1]}", code="invalid-settings"
            ) from None

    @property
    def random(self) -> bool:
        return self.draws is not None or (self.thinning == "one" and self.phase is None)

    def recipe(self) -> Recipe:
        """How a model with these settings turns a signal into coefficients.

        Example:
            >>> FitSettings().recipe().fixed_lag, FitSettings(preset="paper").recipe().boundary
            (30, 'circular')
        """
        steps = self.model_dump(include=set(Recipe.model_fields))
        if self.preset != "fleet":
            return Recipe(**steps)
        return Recipe(
            **steps,
            speed_only=SpeedConversion(),
            round_timing=True,
            speed_gain=_FLEET_SPEED_GAIN,
            fixed_lag=round(_FLEET_LAG_S * self.sample_rate_hz),
            denoising=Denoising(),
            digest_grid=DigestGrid(),
        )

    def as_recorded(self) -> dict[str, Any]:
        """For the artifact: the settings that the preset uses. The seed is recorded apart."""
        unused = ("gamma", "tune_gamma") if self.preset == "fleet" else _FLEET_ONLY
        return self.model_dump(exclude={"seed", *unused})


def _not_for_fleet(settings: dict[str, Any]) -> list[str]:
    """The settings whose values only the paper's recipe can take."""
    fixed = {
        "aggregation": "signed_max",
        "boundary": "reflect",
        "thinning": "all",
        "gamma": FitSettings.model_fields["gamma"].default,
        "tune_gamma": False,
        "phase": None,
        "variance_share": None,
        "level_weights": None,
    }
    unfit = [name for name, value in fixed.items() if settings.get(name, value) != value]
    too_shallow = settings.get("levels") in range(Denoising().slow_noise_level)
    return [*unfit, "levels"] if too_shallow else unfit
