"""Write scores, and keep each driver's state equal to their sum.

Call these within one transaction that has locked the drivers concerned.
"""

from collections import defaultdict
from collections.abc import Collection, Iterable
from dataclasses import dataclass
from datetime import datetime
from functools import cache
from typing import Any, Self

import sqlalchemy as sa

from ..risk.artifact import Model
from ..risk.evidence import Evidence
from ..risk.posterior import Posterior
from .database import Database, Insert, Row
from .tables import drivers, scores, states

UNSCORABLE = "unscorable"

_STATES = sa.select(states).where(states.c.driver_pk.in_(sa.bindparam("pks", expanding=True)))
_INSERT_SCORE = scores.insert()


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


@dataclass(frozen=True)
class ScoreRecord:
    """What the ledger keeps of one trip under one model."""

    status: str  # The quality status, or UNSCORABLE.
    risk_index: float
    evidence: Evidence
    document: bytes  # The whole trip score, compressed.


@dataclass(frozen=True)
class NewScore:
    trip_pk: int
    driver_pk: int
    model_pk: int
    started_at: datetime
    excluded: bool | None
    record: ScoreRecord


def is_counted(status: str, excluded: bool | None) -> bool:
    """The insurer's word decides; without it a suspect trip is left out. An unscorable one has nothing to add."""
    return status != UNSCORABLE and not (status == "suspect" if excluded is None else excluded)


def evidence_in(row: Row) -> Evidence:
    return Evidence(tuple(row.counts), row.exposure)


def state_in(row: Row) -> State:
    return State(row.trip_count, evidence_in(row))


def claim_drivers(database: Database, connection: sa.Connection, driver_ids: Iterable[str]) -> dict[str, int]:
    """Create the drivers that are new, and lock them all. Locks are always taken in the order of ids."""
    rows = [{"driver_id": driver_id} for driver_id in sorted(set(driver_ids))]
    return {row.driver_id: row.pk for row in connection.execute(_claim(database.insert), rows)}


def lock_drivers(connection: sa.Connection, which: sa.ColumnElement[bool]) -> list[int]:
    """Lock the drivers that still exist."""
    return list(
        connection.scalars(
            sa.select(drivers.c.pk).where(which).order_by(drivers.c.driver_id).with_for_update()
        )
    )


def read_states(connection: sa.Connection, driver_pks: Collection[int]) -> dict[tuple[int, int], State]:
    """By driver and model."""
    rows = connection.execute(_STATES, {"pks": list(driver_pks)})
    return {(row.driver_pk, row.model_pk): state_in(row) for row in rows}


def add_scores(
    database: Database, connection: sa.Connection, new: list[NewScore], models: dict[int, Model]
) -> dict[tuple[int, int], State]:
    """Insert scores and add the counted ones to their drivers. Returns those drivers' states."""
    rows = []
    changes: dict[tuple[int, int], list[State]] = defaultdict(list)
    for score in new:
        record, counted = score.record, is_counted(score.record.status, score.excluded)
        changes[score.driver_pk, score.model_pk] += [State(1, record.evidence)] if counted else []
        rows.append(
            {
                "trip_pk": score.trip_pk,
                "model_pk": score.model_pk,
                "status": record.status,
                "counted": counted,
                "started_at": score.started_at,
                "risk_index": record.risk_index,
                "exposure": record.evidence.scaled_exposure,
                "counts": record.evidence.scaled_counts,
                "document": record.document,
            }
        )
    if rows:
        connection.execute(_INSERT_SCORE, rows)
    return change_states(database, connection, changes, models)


def change_states(
    database: Database,
    connection: sa.Connection,
    changes: dict[tuple[int, int], list[State]],
    models: dict[int, Model],
) -> dict[tuple[int, int], State]:
    """Apply changes, keyed by driver and model. Returns all those drivers' states."""
    if not changes:
        return {}
    found = read_states(connection, {driver_pk for driver_pk, _ in changes})
    rows = []
    for (driver_pk, model_pk), parts in changes.items():
        model = models[model_pk]
        state = found[driver_pk, model_pk] = sum(parts, found.get((driver_pk, model_pk)) or State.none(model))
        rows.append(
            {
                "driver_pk": driver_pk,
                "model_pk": model_pk,
                "trip_count": state.trip_count,
                "risk_index": Posterior(model, state.evidence).risk_index,
                "exposure": state.evidence.scaled_exposure,
                "counts": state.evidence.scaled_counts,
            }
        )
    connection.execute(_put_state(database.insert), rows)
    return found


@cache
def _claim(insert: Any) -> sa.Executable:
    statement: Insert = insert(drivers)
    # Setting the id to itself takes the row's lock, and cannot miss a row that is being erased.
    same = {"driver_id": statement.excluded.driver_id}
    return statement.on_conflict_do_update(index_elements=["driver_id"], set_=same).returning(*drivers.c)


@cache
def _put_state(insert: Any) -> sa.Executable:
    statement: Insert = insert(states)
    changed = {name: statement.excluded[name] for name in ("trip_count", "risk_index", "exposure", "counts")}
    return statement.on_conflict_do_update(index_elements=["driver_pk", "model_pk"], set_=changed)
