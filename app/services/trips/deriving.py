"""Store what a job has worked out for stored trips: scores, digests and fingerprints.

A job works outside any transaction, so its trips may have been excluded, erased, scored by another worker or
parted from their signals meanwhile. All that is read again here, under the drivers' locks.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from ...store import digests, drivers, ledger, neighbours, scores, trips
from ...store.database import Connection
from ...store.digests import DigestRecord
from ...store.ledger import NewScore
from ...store.scores import ScoreKey, ScoreRecord
from ...store.trips import TripRow
from ..changes.recording import record_changes
from ..context import Context
from .announcing import corrections_among
from .examining import examine
from .fingerprint import Identity
from .scoring import document_without_places


@dataclass
class Derived:
    """What was worked out for one trip."""

    records: dict[int, ScoreRecord] = field(default_factory=dict)  # By the model's key.
    digests: Sequence[DigestRecord] = ()
    identity: Identity | None = None
    keeps_old: bool = False  # The signal could not be had, so any earlier score is better than these.


def save_derived(
    context: Context,
    connection: Connection,
    derived: Mapping[int, Derived],
    *,
    replace_outdated: bool = False,
) -> int:
    """Needs the model lock, and locks the drivers. Returns how many scores were written."""
    drivers.lock_owners(connection, derived)
    model, current = context.model_lookup(connection), trips.by_keys(connection, derived)
    changed: set[ScoreKey] = set()
    if unexamined := [trip for trip in current if trip.fingerprint is None]:
        identities = {pk: one.identity for pk, one in derived.items() if one.identity}
        changed |= examine(connection, unexamined, identities, model)
        current = trips.by_keys(connection, derived)
    digests.save(
        connection,
        [
            (trip.pk, digest._replace(places=None) if trip.signal_deleted_at else digest)
            for trip in current
            for digest in derived[trip.pk].digests
        ],
    )

    model_pks = {model_pk for one in derived.values() for model_pk in one.records}
    earlier = {row.key: row for row in scores.of_trips(connection, derived, model_pks)}
    new, replaced = [], []
    for trip in current:
        for model_pk, record in derived[trip.pk].records.items():
            old = earlier.get(ScoreKey(trip.pk, model_pk))
            may_replace = replace_outdated and not derived[trip.pk].keeps_old
            if old and not (may_replace and old.record.rules_version < record.rules_version):
                continue
            new.append(NewScore(trip, model_pk, _fit_to_keep(trip, record)))
            replaced += [old] if old else []
    if new:
        ledger.add_scores(connection, new, model, replaced)
        copies = neighbours.with_copy(connection, {score.trip.pk for score in new})
        flipped = ledger.settle(connection, copies, model, only_new=not replaced)
        changed |= flipped - {ScoreKey(score.trip.pk, score.model_pk) for score in new}
        now = scores.of_trips(connection, [old.trip.pk for old in replaced], model_pks) if replaced else []
        changed |= {row.key for row in now if _headline(row) != _headline(earlier.get(row.key, row))}
    if changed:
        record_changes(connection, *corrections_among(connection, context.find_model(connection), changed))
    return len(new)


def _headline(row: scores.ScoreRow) -> tuple[object, ...]:
    return row.standing.counted, row.record.evidence, row.record.distance_km


def _fit_to_keep(trip: TripRow, record: ScoreRecord) -> ScoreRecord:
    if trip.signal_deleted_at and record.document:
        return record._replace(document=document_without_places(record.document))
    return record
