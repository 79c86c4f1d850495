"""Each driver's state under each model: the sum of its counted scores. Write them through `ledger`."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple, Self

import sqlalchemy as sa

from ..risk.artifact import Model
from ..risk.driver_posterior import DriverPosterior
from ..risk.evidence import Evidence
from .bulk import among, insert_rows
from .database import Connection
from .scores import evidence_in, unindexed
from .statements import Row, upsert
from .tables.ledger import SCORE_BANDS, drivers, states

RELATIVITY_SCALE = 10**8  # Stored in databases: it can never change.
_MAX_RELATIVITY = 1e4  # In the book's mean only. It keeps the sum within 64 bits.
_ROWS = sa.select(states)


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

    def __add__(self, other: "State") -> "State":
        return State(self.trip_count + other.trip_count, self.evidence + other.evidence)

    def __neg__(self) -> "State":
        return State(-self.trip_count, -self.evidence)


class StoredState(NamedTuple):
    """A state, and the figures that are kept beside it to rank drivers and to add up the book."""

    state: State
    risk_index: float
    band: int  # The tens of the driver's score.
    scaled_relativity: int  # An integer, so that the book's sum does not depend on the order of uploads.

    @classmethod
    def of(cls, state: State, model: Model) -> "StoredState":
        driver = DriverPosterior(model, state.evidence, state.trip_count)
        relativity = round(min(driver.relativity, _MAX_RELATIVITY) * RELATIVITY_SCALE)
        return cls(state, driver.risk_index, min(driver.score // 10, SCORE_BANDS - 1), relativity)


class IndexPair(NamedTuple):
    driver_id: str
    first: float
    second: float


def state_in(row: Row) -> State:
    return State(row.trip_count, evidence_in(row))


def of_drivers(connection: Connection, driver_pks: Collection[int]) -> dict[StateKey, State]:
    return {key: stored.state for key, stored in as_stored(connection, driver_pks).items()}


def as_stored(
    connection: Connection, driver_pks: Collection[int], model_pks: Collection[int] | None = None
) -> dict[StateKey, StoredState]:
    """Under these models, or under all."""
    select = _ROWS.where(among(states.c.driver_pk, driver_pks))
    if model_pks is not None:
        select = select.where(unindexed(states.c.model_pk).in_(model_pks))
    return {
        StateKey(row.driver_pk, row.model_pk): StoredState(
            state_in(row), row.risk_index, row.band, row.scaled_relativity
        )
        for row in connection.execute(select)
    }


def find(connection: Connection, driver_pk: int, model_pk: int) -> State | None:
    return of_drivers(connection, [driver_pk]).get(StateKey(driver_pk, model_pk))


def save(connection: Connection, changed: Mapping[StateKey, StoredState]) -> None:
    rows = [
        {
            "driver_pk": key.driver_pk,
            "model_pk": key.model_pk,
            "trip_count": stored.state.trip_count,
            "exposure": stored.state.evidence.scaled_exposure,
            "counts": stored.state.evidence.scaled_counts,
            "risk_index": stored.risk_index,
            "band": stored.band,
            "scaled_relativity": stored.scaled_relativity,
        }
        for key, stored in changed.items()
    ]
    insert_rows(connection, _save(connection.dialect.name), rows)


def delete(connection: Connection, driver_pk: int) -> None:
    connection.execute(states.delete().where(states.c.driver_pk == driver_pk))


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
def _save(dialect_name: str) -> sa.Insert:
    insert = upsert(dialect_name, states)
    changed = {column.name: insert.excluded[column.name] for column in states.c if not column.primary_key}
    return insert.on_conflict_do_update(index_elements=["driver_pk", "model_pk"], set_=changed)
