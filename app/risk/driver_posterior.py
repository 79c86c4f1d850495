"""A driver's index and figures. All code gets them here; `Posterior` alone is for a single trip."""

from typing import Any

from .artifact import Model
from .evidence import Evidence
from .posterior import Posterior


class DriverPosterior:
    """What a model makes of the summed evidence of a driver's counted trips."""

    def __init__(self, model: Model, evidence: Evidence, trip_count: int) -> None:
        self.model = model
        self.trip_count = trip_count
        self._posterior = Posterior(model, evidence)
        self.risk_index = self._posterior.risk_index

    @property
    def relativity(self) -> float:
        return self.risk_index / self.model.portfolio.mean

    @property
    def credibility(self) -> float:
        return self._posterior.credibility

    @property
    def count_values(self) -> list[float]:
        return self._posterior.count_values

    @property
    def enough_data(self) -> bool:
        return self.trip_count >= 10

    def risk(self) -> dict[str, Any]:
        """The fields of `Risk`."""
        return self._posterior.risk()

    def fields(self) -> dict[str, Any]:
        """The fields of `DriverScore`."""
        return self._posterior.driver_fields(self.trip_count)


def driver_relativity(model: Model, risk_index: float) -> float:
    return risk_index / model.portfolio.mean


def driver_score(model: Model, risk_index: float) -> int:
    return model.portfolio.score(risk_index)
