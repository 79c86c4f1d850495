"""Check the ledger against itself and, if asked, against the signals. Report any difference."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field

from ...risk.artifact import Model
from ...risk.scoring import evidence_of
from ...signals.cleaning import CLEANING_RULES_VERSION
from ...store import drivers, ledger, models, scores, signals, states, totals, trips
from ...store.database import Connection, StorageError
from ...store.scores import FullScore, ScoreRow
from ...store.standing import settled
from ...store.states import StoredState
from ...store.trips import TripRow
from ...wording import count
from ..context import Context
from .scoring import SCORE_DAMAGE, SignalScorer, has_places, whole_score

_DRIVERS_AT_ONCE = 100
_TRIPS_AT_ONCE = 200


@dataclass
class Verdict:
    drivers: int = 0
    trips: int = 0
    differences: list[str] = field(default_factory=list)
    # The drivers whose states, or whose choice of counted trips, differ from the ledger, by key.
    repairable: dict[int, str] = field(default_factory=dict)
    # The rest are no differences. Scores made by earlier cleaning rules, by model version: all of them, and
    # those whose signal gives other counts today.
    outdated: dict[str, int] = field(default_factory=lambda: defaultdict(int))
    would_change: dict[str, int] = field(default_factory=lambda: defaultdict(int))
    signals_deleted: int = 0
    unexamined: int = 0  # Trips from 0.1.0 that have not been checked for copies.


def verify(
    context: Context, *, with_signals: bool = False, progress: Callable[[str, int, int], None] | None = None
) -> Verdict:
    """Safe while the service runs: each group of drivers is read in one snapshot.

    `with_signals` also scores every stored signal again, which takes about as long as a rescore from signals.
    """
    verdict = Verdict(differences=list(_damaged_models(context)))
    if verdict.differences:
        return verdict
    total, last_pk = drivers.count(context.database), 0
    while True:
        with context.database.read() as connection:
            driver_ids = drivers.ids_after(connection, last_pk, _DRIVERS_AT_ONCE)
            if not driver_ids:
                # A wrong state makes wrong totals, which would be the same difference told twice.
                verdict.differences += [] if verdict.differences else _wrong_totals(context, connection)
                return verdict
            last_pk = max(driver_ids)
            _GroupCheck(context, connection, verdict, with_signals).run(driver_ids)
        if progress:
            progress("Verifying", verdict.drivers, total)


def _damaged_models(context: Context) -> Iterator[str]:
    for row in models.page(context.database):
        try:
            context.model(row.pk)
        except StorageError as error:
            yield error.detail


def _wrong_totals(context: Context, connection: Connection) -> list[str]:
    return [
        f"The portfolio's totals under {context.model(model_pk, connection).version} differ from its drivers'."
        for model_pk in totals.difference(totals.recount(connection), totals.read(connection))
    ]


class _GroupCheck:
    """Some drivers, within one snapshot."""

    def __init__(
        self, context: Context, connection: Connection, verdict: Verdict, with_signals: bool
    ) -> None:
        self._connection, self._verdict, self._with_signals = connection, verdict, with_signals
        self._model = context.model_lookup(connection)
        self._in_doubt: set[int] = (
            set()
        )  # Drivers with a lost or changed score, whose state may be the right one.
        self._complete_models = [
            model for model in context.live_models(connection).all if model.has_scored_all
        ]

    def run(self, driver_ids: dict[int, str]) -> None:
        own_trips = trips.of_drivers(self._connection, driver_ids)
        for start in range(0, len(own_trips), _TRIPS_AT_ONCE):
            self._check_trips(own_trips[start : start + _TRIPS_AT_ONCE])
        stored = scores.of_drivers(self._connection, driver_ids)
        right = settled(stored)
        for row, right_row in zip(stored, right, strict=True):
            if row.standing != right_row.standing:
                version = self._model(row.model_pk).version
                self._report(
                    row.trip, f"whether it counts under {version} disagrees with its exclusion and flags"
                )
                self._verdict.repairable[row.trip.driver_pk] = row.trip.driver_id
        self._check_states(driver_ids, right)
        for driver_pk in self._in_doubt:
            self._verdict.repairable.pop(driver_pk, None)
        self._verdict.drivers += len(driver_ids)
        self._verdict.trips += len(own_trips)
        self._verdict.signals_deleted += sum(trip.signal_deleted_at is not None for trip in own_trips)
        self._verdict.unexamined += sum(trip.fingerprint is None for trip in own_trips)

    def _check_trips(self, own_trips: Sequence[TripRow]) -> None:
        pks = [trip.pk for trip in own_trips]
        with_signal, scores_by_trip = signals.held(self._connection, pks), defaultdict(list)
        for score in scores.in_full(self._connection, pks):
            scores_by_trip[score.row.trip.pk].append(score)
        for trip in own_trips:
            if trip.pk in with_signal and trip.signal_deleted_at:
                self._report(trip, "its signal is marked as deleted, and is still stored")
            elif trip.pk not in with_signal and not trip.signal_deleted_at:
                self._report(trip, "its signal is missing")
            scored_by = {score.row.model_pk for score in scores_by_trip[trip.pk]}
            for complete in self._complete_models:
                if complete.pk not in scored_by:
                    self._report(trip, f"it has no score under {complete.model.version}")
                    self._in_doubt.add(trip.driver_pk)
            scorer = self._scorer(trip) if self._with_signals else None
            for score in scores_by_trip[trip.pk]:
                self._check_score(score, self._model(score.row.model_pk), scorer)

    def _scorer(self, trip: TripRow) -> SignalScorer | None:
        try:
            signal = signals.read(self._connection, trip.pk)
        except signals.DamagedSignal:
            self._report(trip, "its stored signal is damaged")
            return None
        return SignalScorer(signal) if signal else None

    def _check_score(self, stored: FullScore, model: Model, scorer: SignalScorer | None) -> None:
        trip, record = stored.row.trip, stored.row.record
        try:
            score = whole_score(stored, model)
        except SCORE_DAMAGE:
            self._report(trip, f"its stored score under {model.version} is damaged")
        else:
            if evidence_of(score) != record.evidence:
                self._report(trip, f"its counts under {model.version} disagree with its stored score")
                self._in_doubt.add(trip.driver_pk)
            if trip.signal_deleted_at and has_places(score):
                self._report(
                    trip, f"its score under {model.version} has positions, though its signal was deleted"
                )
        has_moved = scorer is not None and scorer.record(model).evidence != record.evidence
        if record.rules_version < CLEANING_RULES_VERSION:
            self._verdict.outdated[model.version] += 1
            self._verdict.would_change[model.version] += has_moved
        elif has_moved:
            self._report(trip, f"its signal now gives other counts under {model.version}")

    def _check_states(self, driver_ids: dict[int, str], rows: Sequence[ScoreRow]) -> None:
        found, expected = states.as_stored(self._connection, driver_ids), ledger.summed(rows, self._model)
        for key in sorted(expected.keys() | found.keys()):
            model = self._model(key.model_pk)
            right = expected.get(key) or StoredState.of(states.State.none(model), model)
            if found.get(key) != right:
                held = _describe(found[key]) if key in found else "missing"
                self._verdict.differences.append(
                    f"Driver {driver_ids[key.driver_pk]} under {model.version}: the state is {held} "
                    f"but the ledger gives {_describe(right)}."
                )
                self._verdict.repairable[key.driver_pk] = driver_ids[key.driver_pk]

    def _report(self, trip: TripRow, fault: str) -> None:
        self._verdict.differences.append(f"Driver {trip.driver_id}, trip {trip.trip_id}: {fault}.")


def _describe(stored: StoredState) -> str:
    evidence = stored.state.evidence
    counts = ", ".join(f"{layer_count:.6g}" for layer_count in evidence.counts)
    return (
        f"{count(stored.state.trip_count, 'trip')}, exposure {evidence.exposure:.9g}, counts {counts}, "
        f"index {stored.risk_index:.9g}"
    )
