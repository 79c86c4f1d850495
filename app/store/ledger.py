"""Write scores, and keep each driver's state equal to their sum.

Call these within one transaction that has locked the drivers concerned.
"""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

from ..risk.artifact import Model
from . import scores, states
from .database import Connection
from .scores import UNSCORABLE, ScoreRecord, ScoreRow
from .states import State, StateKey
from .trips import TripRow

ModelByKey = Callable[[int], Model]


class NewScore(NamedTuple):
    trip: TripRow
    model_pk: int
    record: ScoreRecord


def is_counted(status: str, excluded: bool | None) -> bool:
    """A manual exclusion or inclusion decides. Without one, a suspect trip is left out."""
    if status == UNSCORABLE:
        return False
    return status != "suspect" if excluded is None else not excluded


def add_scores(connection: Connection, new: Sequence[NewScore], model: ModelByKey) -> dict[StateKey, State]:
    """Insert scores and add the counted ones to their drivers. Returns those drivers' states."""
    rows = []
    changes: dict[StateKey, list[State]] = defaultdict(list)
    for trip, model_pk, record in new:
        counted = is_counted(record.status, trip.excluded)
        rows.append(ScoreRow(trip.pk, model_pk, trip.started_at, counted, record))
        # A driver has a state even when none of its trips counts.
        changes[StateKey(trip.driver_pk, model_pk)] += [State(1, record.evidence)] if counted else []
    scores.add(connection, rows)
    return _change_states(connection, changes, model)


def recount(connection: Connection, trip: TripRow, model: ModelByKey) -> None:
    """Add the trip to its driver, or take it off, under each model where its exclusion has changed that."""
    changes = {}
    for score in scores.of_trip(connection, trip.pk):
        counted = is_counted(score.record.status, trip.excluded)
        if counted != score.counted:
            scores.set_counted(connection, trip.pk, score.model_pk, counted)
            change = State(1, score.record.evidence)
            changes[StateKey(trip.driver_pk, score.model_pk)] = [change if counted else -change]
    _change_states(connection, changes, model)


def _change_states(
    connection: Connection, changes: Mapping[StateKey, list[State]], model: ModelByKey
) -> dict[StateKey, State]:
    """Returns all the states of the drivers concerned."""
    if not changes:
        return {}
    models = {key.model_pk: model(key.model_pk) for key in changes}
    before = states.of_drivers(connection, {key.driver_pk for key in changes})
    after = {
        key: sum(parts, before.get(key) or State.none(models[key.model_pk])) for key, parts in changes.items()
    }
    states.save(connection, after, models)
    return before | after
