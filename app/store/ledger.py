"""Write scores, and keep each driver's state equal to their sum, and the book's totals equal to the drivers'.

Call these within one transaction that has locked the drivers concerned.
"""

from collections import defaultdict
from collections.abc import Callable, Collection, Sequence
from typing import NamedTuple

from ..risk.artifact import Model
from . import neighbours, scores, states, totals, trips
from .database import Connection
from .scores import SUSPECT_STATUSES, ScoreKey, ScoreRecord, ScoreRow
from .standing import settled, standing_of
from .states import State, StateKey, StoredState
from .trips import TripRow

ModelByKey = Callable[[int], Model]
Flipped = set[ScoreKey]  # The scores that began or ceased to count.


class NewScore(NamedTuple):
    trip: TripRow
    model_pk: int
    record: ScoreRecord


def add_scores(
    connection: Connection, new: Sequence[NewScore], model: ModelByKey, replaced: Sequence[ScoreRow] = ()
) -> dict[StateKey, State]:
    """Insert scores as if their trips had no copies: `settle` those that have. Returns the drivers' states."""
    rows = [ScoreRow(trip, model_pk, record, standing_of(trip, record)) for trip, model_pk, record in new]
    scores.delete(connection, [row.key for row in replaced])
    scores.add(connection, rows)
    return _change_sums(connection, rows, replaced, model)


def settle(
    connection: Connection, trip_pks: Collection[int], model: ModelByKey, *, only_new: bool = False
) -> Flipped:
    """Work out again which of these trips and their copies count, under every model.

    `only_new` promises that no copy which came first has been excluded, changed or deleted. The known duplicates
    then stay duplicates, and need not be read.
    """
    if not trip_pks:
        return set()
    before = scores.with_copies(connection, trip_pks, duplicates_too=not only_new)
    changed = [(old, new) for old, new in zip(before, settled(before), strict=True) if old != new]
    added = [new for _, new in changed]
    scores.save_standings(connection, added)
    _change_sums(connection, added, [old for old, _ in changed], model)
    return {new.key for old, new in changed if old.standing.counted != new.standing.counted}


def compare_with_neighbours(connection: Connection, trip_pks: Collection[int], model: ModelByKey) -> Flipped:
    """For trips that have just got a fingerprint: flag overlaps, and let one of each set of copies count."""
    marked = neighbours.mark_overlaps(connection, trip_pks)
    return settle(connection, {*trip_pks, *marked}, model, only_new=True)


def remove_trip(connection: Connection, trip: TripRow, model: ModelByKey) -> Flipped:
    """Delete a trip. Its driver's other trips then stand as if it had never been sent."""
    others = neighbours.of_trip(connection, trip.pk)
    _change_sums(connection, [], scores.of_trips(connection, [trip.pk]), model)
    trips.delete(connection, trip.pk)
    flipped: Flipped = set()
    for some in trips.in_batches(others):
        neighbours.clear_overlaps(connection, some)
        flipped |= settle(connection, some, model)
    return flipped


def summed(rows: Sequence[ScoreRow], model: ModelByKey) -> dict[StateKey, StoredState]:
    """The states that these scores make."""
    return {
        key: StoredState.of(sum(parts, State.none(model(key.model_pk))), model(key.model_pk))
        for key, parts in _parts_by_state(rows, []).items()
    }


def _parts_by_state(added: Sequence[ScoreRow], removed: Sequence[ScoreRow]) -> dict[StateKey, list[State]]:
    parts: dict[StateKey, list[State]] = defaultdict(list)
    for rows, taken_off in ((added, False), (removed, True)):
        for row in rows:
            # A driver has a state even when none of its trips counts.
            own = parts[StateKey(row.trip.driver_pk, row.model_pk)]
            if row.standing.counted:
                part = State(1, row.record.evidence)
                own.append(-part if taken_off else part)
    return parts


def _change_sums(
    connection: Connection, added: Sequence[ScoreRow], removed: Sequence[ScoreRow], model: ModelByKey
) -> dict[StateKey, State]:
    """Returns the states of the drivers concerned, under the models concerned."""
    parts = _parts_by_state(added, removed)
    if not parts:
        return {}
    before = states.as_stored(connection, {key.driver_pk for key in parts}, {key.model_pk for key in parts})
    after, book = {}, totals.no_sums()
    for key, own_parts in parts.items():
        own_model, old = model(key.model_pk), before.get(key)
        state = sum(own_parts, old.state if old else State.none(own_model))
        if old is None or state != old.state:
            after[key] = StoredState.of(state, own_model)
            book[key.model_pk].update(totals.share_of(after[key]))
            book[key.model_pk].subtract(totals.share_of(old) if old else {})
    for rows, step in ((added, 1), (removed, -1)):
        for row in rows:
            if row.standing.status in SUSPECT_STATUSES and not row.standing.counted:
                book[row.model_pk]["suspect_trips"] += step
    states.save(connection, after)
    totals.add(connection, book)
    return {key: stored.state for key, stored in (before | after).items()}
