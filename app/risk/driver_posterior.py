"""A driver's index and figures. All code gets them here; `Posterior` alone is for a single trip."""

from typing import Any

from .artifact import Model
from .evidence import Evidence
from .portfolio import percent_above
from .posterior import Posterior, Priors

# The trips and credibility from which a score means something. At a credibility of a quarter, the index
# correlates 0.5 with the driver's true rate.
ENOUGH_TRIPS, ENOUGH_CREDIBILITY = 5, 0.25
# The paper's update reaches 50% within minutes, so there the number of trips has to decide.
_PAPER_ENOUGH_TRIPS, _PAPER_ENOUGH_CREDIBILITY = 10, 0.5


class DriverPosterior(Posterior):
    """What a model makes of the summed evidence of a driver's counted trips.

    A model with no driver prior treats them as one long trip, as the paper does.
    """

    def __init__(self, model: Model, evidence: Evidence, trip_count: int) -> None:
        super().__init__(model, evidence)
        self.trip_count = trip_count

    def _priors(self) -> Priors:
        prior = self.model.driver_prior
        return prior.layer_priors(self.model.weights) if prior else super()._priors()

    @property
    def relativity(self) -> float:
        return driver_relativity(self.model, self.risk_index)

    @property
    def score(self) -> int:
        return driver_score(self.model, self.risk_index)

    @property
    def interval(self) -> tuple[float, float]:
        prior = self.model.driver_prior
        if prior is None:
            return super().interval
        lower, upper = prior.interval(self.relativity, self.exposure)
        mean = mean_driver_index(self.model)
        return lower * mean, upper * mean

    @property
    def enough_data(self) -> bool:
        if self.model.driver_prior is None:
            return self.trip_count >= _PAPER_ENOUGH_TRIPS and self.credibility >= _PAPER_ENOUGH_CREDIBILITY
        return self.trip_count >= ENOUGH_TRIPS and self.credibility >= ENOUGH_CREDIBILITY

    def fields(self) -> dict[str, Any]:
        """The fields of `DriverScore`."""
        rows = zip(self.trip_layers(), self.shapes, self.rate_parameters, strict=True)
        layers = [layer | {"shape": shape, "rate_parameter": rate} for layer, shape, rate in rows]
        return self.risk() | {
            "trip_count": self.trip_count,
            "enough_data": self.enough_data,
            "layers": layers,
        }


def mean_driver_index(model: Model) -> float:
    """The index of a driver whose relativity is 1."""
    if model.driver_prior is None:
        return model.portfolio.mean
    return model.driver_prior.mean_index(model.weights)


def driver_relativity(model: Model, risk_index: float) -> float:
    """The relativity of a driver with this index."""
    return risk_index / mean_driver_index(model)


def driver_score(model: Model, risk_index: float) -> int:
    """The score of a driver with this index."""
    if model.driver_prior is None:
        return model.portfolio.score(risk_index)
    return percent_above(model.driver_prior.quantiles, driver_relativity(model, risk_index))
