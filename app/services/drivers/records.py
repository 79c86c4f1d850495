"""A driver as clients see it."""

from ...risk.artifact import Model
from ...risk.driver_posterior import DriverPosterior
from ...risk.results import DriverScore
from ...store import drivers
from ...store.database import Connection
from ...store.states import State
from ..errors import no_driver


class Driver(DriverScore):
    """A driver's posterior."""

    driver_id: str


def to_driver(driver_id: str, model: Model, state: State | None) -> Driver:
    state = state or State.none(model)
    figures = DriverPosterior(model, state.evidence, state.trip_count).fields()
    return Driver.model_validate(figures | {"driver_id": driver_id})


def require_driver(connection: Connection, driver_id: str) -> int:
    """The driver's key."""
    pk = drivers.find(connection, driver_id)
    if pk is None:
        raise no_driver(driver_id)
    return pk
