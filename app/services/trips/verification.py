"""Recompute every driver's state from the ledger, and report any difference."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

import zstandard

from ...risk.scoring import evidence_of
from ...store import drivers, models, scores, signals, states, trips
from ...store.database import Connection, StorageError
from ...store.ledger import is_counted
from ...store.scores import ScoreRow
from ...store.states import State, StateKey, StoredState
from ...store.trips import TripRow
from ...wording import count
from ..context import Context
from .scoring import decode_score, score_accepted_trip

_DRIVERS_AT_ONCE = 100


@dataclass
class Verdict:
    drivers: int = 0
    trips: int = 0
    differences: list[str] = field(default_factory=list)


def verify(
    context: Context, *, with_signals: bool = False, progress: Callable[[str, int, int], None] | None = None
) -> Verdict:
    """Safe while the service runs: each group of drivers is read in one snapshot.

    `with_signals` also scores every stored signal again, which takes about as long as a rescore.
    """
    verdict = Verdict(differences=list(_damaged_models(context)))
    if verdict.differences:
        return verdict
    total, last_pk = drivers.count(context.database), 0
    while True:
        with context.database.read() as connection:
            driver_ids = drivers.ids_after(connection, last_pk, _DRIVERS_AT_ONCE)
            if not driver_ids:
                return verdict
            last_pk = max(driver_ids)
            _verify_group(context, connection, driver_ids, with_signals, verdict)
        if progress:
            progress("Verifying", verdict.drivers, total)


def _damaged_models(context: Context) -> Iterator[str]:
    for row in models.page(context.database):
        try:
            context.model(row.pk)
        except StorageError as error:
            yield error.detail


def _verify_group(
    context: Context, connection: Connection, driver_ids: dict[int, str], with_signals: bool, verdict: Verdict
) -> None:
    complete_models = [model for model in context.live_models(connection).all if model.has_scored_all]
    own_trips = trips.of_drivers(connection, driver_ids)
    with_signal = signals.held(connection, [trip.pk for trip in own_trips])
    scores_by_trip = defaultdict(list)
    for score in scores.of_drivers(connection, driver_ids):
        scores_by_trip[score.trip_pk].append(score)

    expected: dict[StateKey, list[State]] = defaultdict(list)
    for trip in own_trips:
        own_scores = scores_by_trip[trip.pk]
        faults = [] if trip.pk in with_signal else ["its signal is missing"]
        scored_by = {score.model_pk for score in own_scores}
        faults += [
            f"it has no score under {m.model.version}" for m in complete_models if m.pk not in scored_by
        ]
        faults += _score_faults(context, connection, trip, own_scores, with_signals)
        verdict.differences += [f"Driver {trip.driver_id}, trip {trip.trip_id}: {fault}." for fault in faults]
        for score in own_scores:
            parts = expected[StateKey(trip.driver_pk, score.model_pk)]
            if is_counted(score.record.status, trip.excluded):
                parts.append(State(1, score.record.evidence))

    found = states.with_indices(connection, driver_ids)
    for key in sorted(expected.keys() | found.keys()):
        model = context.model(key.model_pk, connection)
        state = sum(expected[key], State.none(model))
        right = StoredState(state, state.risk_index(model))
        if found.get(key) != right:
            held = _describe(found[key]) if key in found else "missing"
            verdict.differences.append(
                f"Driver {driver_ids[key.driver_pk]} under {model.version}: the state is {held} "
                f"but the ledger gives {_describe(right)}."
            )
    verdict.drivers += len(driver_ids)
    verdict.trips += len(own_trips)


def _score_faults(
    context: Context, connection: Connection, trip: TripRow, own_scores: list[ScoreRow], with_signal: bool
) -> Iterator[str]:
    try:
        signal = signals.read(connection, trip.pk) if with_signal else None
        for score in own_scores:
            model, record = context.model(score.model_pk, connection), score.record
            if score.counted != is_counted(record.status, trip.excluded):
                yield f"whether it counts under {model.version} disagrees with its exclusion"
            if evidence_of(decode_score(record.document)) != record.evidence:
                yield f"its counts under {model.version} disagree with its stored score"
            if signal and evidence_of(score_accepted_trip(signal, model)) != record.evidence:
                yield f"its signal now gives other counts under {model.version}"
    except (zstandard.ZstdError, signals.DamagedSignal):
        yield "its stored signal or score is damaged"


def _describe(stored: StoredState) -> str:
    evidence = stored.state.evidence
    counts = ", ".join(f"{layer_count:.6g}" for layer_count in evidence.counts)
    return (
        f"{count(stored.state.trip_count, 'trip')}, exposure {evidence.exposure:.9g}, counts {counts}, "
        f"index {stored.risk_index:.9g}"
    )
