"""The scores of trips and drivers, as Python and the API both return them."""

from typing import Literal

from pydantic import Field

from ..schema import Document
from ..signals.cleaning import Source
from ..signals.quality import Quality
from ..signals.severity import Severity, severity_of


class Interval(Document):
    """Where the true index lies with probability `level`.

    A trip's interval allows only for chance in its counts. So does a driver's under a model with no driver
    prior, where it is far too narrow, as a driver's trips differ by more than chance.
    """

    lower: float
    upper: float
    level: float


class Risk(Document):
    """The figures that trips and drivers share."""

    model_version: str
    risk_index: float
    """The severity-weighted rate of tail coefficients. Compare it only within one model."""
    interval: Interval
    relativity: float
    """The index over the mean of the model's trips or, for a driver under a model with a driver prior, of its
    drivers: 1.5 is half as much again."""
    score: int = Field(ge=0, le=100)
    """The percentage of those trips, or of those drivers, that are riskier: higher is safer."""
    credibility: float
    """From 0 to 1: how much of the index rests on this driving and not on the prior."""
    exposure: float
    """The number of independent coefficients: scored samples over the thinning lag."""


class TripLayer(Document):
    """One layer of the multi-layer tail counts (MLTC)."""

    name: str
    count: float
    """Coefficients in this layer, averaged over all thinning phases."""
    rate: float
    """The posterior mean of count over exposure."""
    weight: float
    contribution: float
    """Weight times rate. Contributions sum to the index."""


class DriverLayer(TripLayer):
    """One layer of a driver's posterior: Gamma(shape, rate_parameter)."""

    shape: float
    rate_parameter: float


class Event(Document):
    """An episode of tail coefficients, or a knock. Times are on the upload's clock."""

    kind: Literal["braking", "acceleration", "impact"]
    start_s: float
    peak_s: float
    end_s: float
    peak_g: float
    layer: str | None
    """The deepest layer reached. Null for an impact, which is not counted."""
    share: float
    """Its share of the trip's index."""
    latitude: float | None
    longitude: float | None
    severity: Severity = Field(default_factory=lambda event: severity_of(event.get("peak_g", 0.0)))
    """By the size of `peak_g`: `mild` under 0.25 g, `firm` from there, and `harsh` from 0.4 g."""
    possible_collision: bool = False
    """True for an impact with which the speed collapsed. It is a reason to ask, not proof of a crash."""


class TripScore(Risk):
    """A trip's index, and all that explains it."""

    source: Source = "accelerometer"
    """What the acceleration came from: an accelerometer, or changes of speed."""
    thinning_lag: int
    scored_seconds: float
    """The time that was scored, without gaps or standstill."""
    distance_km: float | None
    """From GPS speed, when that was sent."""
    layers: list[TripLayer]
    """From the deepest left layer to the deepest right."""
    events: list[Event]
    quality: Quality
    risky_probability: float | None
    """From the model's classifier, when it has one."""
    risky: bool | None
    """Null with no classifier, and for a trip too short to judge. Never true without tail counts."""


class DriverScore(Risk):
    """The posterior after a set of trips."""

    trip_count: int
    """The trips that count."""
    enough_data: bool = False
    """False until the score means something: 5 trips and a credibility of 0.25. A model with no driver
    prior overstates credibility, so there it takes 10 trips and 0.5."""
    layers: list[DriverLayer]
