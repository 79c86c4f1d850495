"""Each driver's state under each model: the sum of its counted scores. Write them through `ledger`."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple, Self

import sqlalchemy as sa

from ..risk.artifact import Model
from ..risk.driver_posterior import DriverPosterior
from ..risk.evidence import Evidence
from .database import Connection
from .scores import evidence_in
from .statements import Row, upsert
from .tables.ledger import drivers, states

_OF_DRIVERS = sa.select(states).where(states.c.driver_pk.in_(sa.bindparam("pks", expanding=True)))


class StateKey(NamedTuple):
    driver_pk: int
    model_pk: int


@dataclass(frozen=True)
class State:
    """A driver's counted trips under one model, or a change to them."""

    trip_count: int
    evidence: Evidence

    @classmethod
    def none(cls, model: Model) -> Self:
        return cls(0, Evidence.none(len(model.layers)))

    def risk_index(self, model: Model) -> float:
        """Stored beside the state, so that an index can rank drivers."""
        return DriverPosterior(model, self.evidence, self.trip_count).risk_index

    def __add__(self, other: "State") -> "State":
        return State(self.trip_count + other.trip_count, self.evidence + other.evidence)

    def __neg__(self) -> "State":
        return State(-self.trip_count, -self.evidence)


class StoredState(NamedTuple):
    state: State
    risk_index: float


class DriverIndex(NamedTuple):
    risk_index: float
    trip_count: int


class IndexPair(NamedTuple):
    driver_id: str
    first: float
    second: float


def state_in(row: Row) -> State:
    return State(row.trip_count, evidence_in(row))


def of_drivers(connection: Connection, driver_pks: Collection[int]) -> dict[StateKey, State]:
    return {key: stored.state for key, stored in with_indices(connection, driver_pks).items()}


def with_indices(connection: Connection, driver_pks: Collection[int]) -> dict[StateKey, StoredState]:
    rows = connection.execute(_OF_DRIVERS, {"pks": list(driver_pks)})
    return {StateKey(row.driver_pk, row.model_pk): StoredState(state_in(row), row.risk_index) for row in rows}


def find(connection: Connection, driver_pk: int, model_pk: int) -> State | None:
    return of_drivers(connection, [driver_pk]).get(StateKey(driver_pk, model_pk))


def save(connection: Connection, changed: Mapping[StateKey, State], models: Mapping[int, Model]) -> None:
    rows = [
        {
            "driver_pk": key.driver_pk,
            "model_pk": key.model_pk,
            "trip_count": state.trip_count,
            "risk_index": state.risk_index(models[key.model_pk]),
            "exposure": state.evidence.scaled_exposure,
            "counts": state.evidence.scaled_counts,
        }
        for key, state in changed.items()
    ]
    connection.execute(_save(connection.dialect.name), rows)


def all_indices(connection: Connection, model_pk: int) -> list[DriverIndex]:
    """Of every driver with a trip that counts."""
    own = states.c.model_pk == model_pk, states.c.trip_count > 0
    select = sa.select(states.c.risk_index, states.c.trip_count).where(*own)
    return [DriverIndex(*row) for row in connection.execute(select)]


def index_pairs(connection: Connection, first_model_pk: int, second_model_pk: int) -> list[IndexPair]:
    """Of every driver with a trip that counts under both models, by id."""
    first, second = states.alias(), states.alias()
    select = (
        sa.select(drivers.c.driver_id, first.c.risk_index, second.c.risk_index)
        .select_from(drivers.join(first).join(second, second.c.driver_pk == drivers.c.pk))
        .where(first.c.model_pk == first_model_pk, first.c.trip_count > 0)
        .where(second.c.model_pk == second_model_pk, second.c.trip_count > 0)
        .order_by(drivers.c.driver_id)
    )
    return [IndexPair(*row) for row in connection.execute(select)]


@cache
def _save(dialect_name: str) -> sa.Executable:
    insert = upsert(dialect_name, states)
    changed = {name: insert.excluded[name] for name in ("trip_count", "risk_index", "exposure", "counts")}
    return insert.on_conflict_do_update(index_elements=["driver_pk", "model_pk"], set_=changed)
