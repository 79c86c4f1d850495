"""Recompute every driver's state from the ledger, and report any difference."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field

import sqlalchemy as sa
import zstandard

from ..risk.posterior import Posterior
from ..risk.scoring import evidence_of
from ..signals.packing import unpack
from ..store import ledger
from ..store.database import Row, StorageError
from ..store.tables import drivers, models, scores, signals, trips
from ..store.tables import states as state_table
from .context import Context
from .records import score_in, score_stored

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
    verdict = Verdict()
    for model in context.database.query(sa.select(models.c.pk)):
        try:
            context.model(model.pk)
        except StorageError as error:
            verdict.differences.append(error.detail)
    if verdict.differences:
        return verdict
    total, last = context.database.query(sa.select(sa.func.count()).select_from(drivers))[0][0], 0
    while True:
        with context.database.read() as connection:
            select = (
                sa.select(drivers).where(drivers.c.pk > last).order_by(drivers.c.pk).limit(_DRIVERS_AT_ONCE)
            )
            names = {row.pk: row.driver_id for row in connection.execute(select)}
            if not names:
                break
            last = max(names)
            _verify_group(context, connection, names, with_signals, verdict)
        if progress:
            progress("Verifying", verdict.drivers, total)
    return verdict


def _verify_group(
    context: Context, connection: sa.Connection, names: dict[int, str], with_signals: bool, verdict: Verdict
) -> None:
    complete = [model for model in context.live(connection) if model.state != "building"]
    stored = sa.exists().where(signals.c.trip_pk == trips.c.pk).label("has_signal")
    own_trips = connection.execute(sa.select(trips, stored).where(trips.c.driver_pk.in_(names))).all()
    by_trip = defaultdict(list)
    for score in connection.execute(sa.select(scores).join(trips).where(trips.c.driver_pk.in_(names))):
        by_trip[score.trip_pk].append(score)
    expected: dict[tuple[int, int], list[ledger.State]] = defaultdict(list)
    for trip in own_trips:
        faults = [] if trip.has_signal else ["its signal is missing"]
        scored = {score.model_pk for score in by_trip[trip.pk]}
        faults += [
            f"it has no score under {model.model.version}" for model in complete if model.pk not in scored
        ]
        faults += _score_faults(context, connection, trip, by_trip[trip.pk], with_signals and trip.has_signal)
        verdict.differences += [
            f"Driver {names[trip.driver_pk]}, trip {trip.trip_id}: {fault}." for fault in faults
        ]
        for score in by_trip[trip.pk]:
            counted = ledger.is_counted(score.status, trip.excluded)
            expected[trip.driver_pk, score.model_pk] += (
                [ledger.State(1, ledger.evidence_in(score))] if counted else []
            )
    rows = connection.execute(sa.select(state_table).where(state_table.c.driver_pk.in_(names)))
    found = {(row.driver_pk, row.model_pk): row for row in rows}
    for key in sorted(expected.keys() | found.keys()):
        model, row = context.model(key[1], connection), found.get(key)
        state = sum(expected[key], ledger.State.none(model))
        index = Posterior(model, state.evidence).risk_index
        if row is None or ledger.state_in(row) != state or row.risk_index != index:
            held = "missing" if row is None else _words(ledger.state_in(row), row.risk_index)
            verdict.differences.append(
                f"Driver {names[key[0]]} under {model.version}: the state is {held} "
                f"but the ledger gives {_words(state, index)}."
            )
    verdict.drivers += len(names)
    verdict.trips += len(own_trips)


def _score_faults(
    context: Context,
    connection: sa.Connection,
    trip: Row,
    rows: Sequence[Row],
    with_signal: bool,
) -> Iterator[str]:
    try:
        packed = (
            connection.scalar(sa.select(signals.c.packed).where(signals.c.trip_pk == trip.pk))
            if with_signal
            else None
        )
        signal = unpack(packed) if packed is not None else None
        for row in rows:
            model = context.model(row.model_pk, connection)
            if row.counted != ledger.is_counted(row.status, trip.excluded):
                yield f"whether it counts under {model.version} disagrees with its exclusion"
            if evidence_of(score_in(row.document)) != ledger.evidence_in(row):
                yield f"its counts under {model.version} disagree with its stored score"
            if signal and evidence_of(score_stored(signal, model)) != ledger.evidence_in(row):
                yield f"its signal now gives other counts under {model.version}"
    except zstandard.ZstdError:
        yield "its stored signal or score is damaged"


def _words(state: ledger.State, index: float) -> str:
    counts = ", ".join(f"{count:.6g}" for count in state.evidence.counts)
    return f"{state.trip_count} trip(s), exposure {state.evidence.exposure:.9g}, counts {counts}, index {index:.9g}"
