"""Store trips: each exactly once, with its driver's state, in one transaction."""

from dataclasses import dataclass
from typing import NamedTuple

from ...errors import SignalError, TailscoreError
from ...store import audit, digests, drivers, ledger, neighbours, signals, states, trips
from ...store.bulk import inserting_together
from ...store.database import Connection
from ...store.ledger import Flipped
from ...store.scores import ScoreRow
from ...store.standing import standing_of
from ...store.states import State, StateKey
from ...store.trips import NO_KEY, TripKey, TripRow
from ..changes.payloads import TripStored
from ..changes.recording import record_changes
from ..context import Context, LiveModels, StoredModel
from ..drivers.erasure import find_blocks
from ..drivers.records import to_driver
from ..errors import Conflict
from ..fields import now
from .announcing import corrections_among
from .examining import examine_drivers
from .preparing import Upload, prepare
from .reading import read_trips
from .records import Trip, TripAndDriver, to_trip

__all__ = ["Stored", "Upload", "prepare", "store"]


@dataclass(frozen=True)
class Stored:
    created: bool
    result: TripAndDriver


class _Written(NamedTuple):
    """What the ledger holds under an upload's ids."""

    created: bool
    trip: Trip
    state: State | None


def store(context: Context, uploads: list[Upload]) -> list[Stored | TailscoreError]:
    """One outcome an upload. Each trip and driver is given as it stands after them all."""
    refusals = [_refusal(context, upload) for upload in uploads]
    accepted = [upload for upload, refusal in zip(uploads, refusals, strict=True) if not refusal]
    outcomes = iter(_store_accepted(context, accepted) if accepted else [])
    return [refusal or next(outcomes) for refusal in refusals]


def _refusal(context: Context, upload: Upload) -> SignalError | None:
    """An earlier model may have accepted what this one refuses, and a retry must hear that it is stored."""
    if upload.refusal is None:
        return None
    is_retry = trips.is_stored(context.database, upload.driver_id, upload.trip_id, upload.content_hash)
    return None if is_retry else upload.refusal


def _store_accepted(context: Context, uploads: list[Upload]) -> list[Stored | TailscoreError]:
    while True:
        with context.database.write("shared") as connection:
            live = context.live_models(connection)
            unscored = [
                (upload, model)
                for upload in uploads
                for model in live.all
                if model.pk not in upload.scores_by_model
            ]
            if not unscored:
                results = _write_unless_blocked(context, connection, uploads, live)
                break
        # A rescore began since the caller was checked. Score under its model too, outside the transaction.
        for upload, model in unscored:
            upload.score_late(model)
    return [
        _answer(upload, result, live.active) if isinstance(result, _Written) else result
        for upload, result in zip(uploads, results, strict=True)
    ]


def _write_unless_blocked(
    context: Context, connection: Connection, uploads: list[Upload], live: LiveModels
) -> list[_Written | TailscoreError]:
    blocks = find_blocks(context, connection, {upload.driver_id for upload in uploads})
    refusals = [blocks.refusal(upload.driver_id, upload.started_at) for upload in uploads]
    allowed = [upload for upload, refusal in zip(uploads, refusals, strict=True) if not refusal]
    written = iter(_write(context, connection, allowed, live) if allowed else [])
    return [refusal or next(written) for refusal in refusals]


def _write(
    context: Context, connection: Connection, uploads: list[Upload], live: LiveModels
) -> list[_Written | Conflict]:
    driver_pks = drivers.create_and_lock(connection, (upload.driver_id for upload in uploads))
    keys = [TripKey(driver_pks[upload.driver_id], upload.trip_id) for upload in uploads]
    first_uploads: dict[TripKey, Upload] = {}
    for key, upload in zip(keys, uploads, strict=True):
        first_uploads.setdefault(key, upload)

    created = trips.add(connection, {key: _new_trip(key, upload) for key, upload in first_uploads.items()})
    new_trips, driver_states = _add_the_rest(context, connection, created, first_uploads, live)
    if unread := set(driver_pks.values()) - {key.driver_pk for key in driver_states}:
        driver_states |= states.of_drivers(connection, unread)

    results: list[_Written | Conflict] = []
    for key, upload in zip(keys, uploads, strict=True):
        state = driver_states.get(StateKey(key.driver_pk, live.active.pk))
        if key in created and upload is first_uploads[key]:
            results.append(_Written(True, new_trips[created[key].pk], state))
            continue
        earlier = trips.find(connection, *key)
        assert earlier is not None
        if earlier.content_hash == upload.content_hash:
            results.append(_Written(False, read_trips(connection, live.active, [earlier.pk])[0], state))
        else:
            results.append(_conflict(upload))
    return results


def _new_trip(key: TripKey, upload: Upload) -> TripRow:
    received_at = now()
    return TripRow(
        pk=NO_KEY,
        driver_id=upload.driver_id,
        **key._asdict(),
        **upload.references._asdict(),
        started_at=upload.started_at,
        received_at=received_at,
        label=upload.label,
        content_hash=upload.content_hash,
        fingerprint=upload.identity.fingerprint,
        busy_until=upload.identity.busy_until(upload.started_at),
        signal_deleted_at=None if upload.keeps_signal else received_at,
    )


def _add_the_rest(
    context: Context,
    connection: Connection,
    created: dict[TripKey, TripRow],
    uploads: dict[TripKey, Upload],
    live: LiveModels,
) -> tuple[dict[int, Trip], dict[StateKey, State]]:
    """Count the new trips and announce them. Returns them by key, and the states of their drivers if known."""
    if not created:
        return {}, {}
    active, new = live.active, [(trip, uploads[key]) for key, trip in created.items()]
    pks = [trip.pk for trip in created.values()]
    found = neighbours.find(connection, pks)
    new_scores = [
        ledger.NewScore(trip, model.pk, upload.scores_by_model[model.pk].record)
        for trip, upload in new
        for model in live.all
    ]
    with inserting_together(connection):
        _add_signals_and_audit(connection, new)
        driver_states = ledger.add_scores(connection, new_scores, context.model_lookup(connection))
        if not any(found):
            new_trips = [_as_uploaded(trip, upload, active) for trip, upload in new]
            record_changes(connection, *map(TripStored.of, new_trips))
    if any(found):
        flipped = _compare_with_neighbours(context, connection, list(created.values()), found)
        new_trips, driver_states = read_trips(connection, active, pks), {}
        others = corrections_among(connection, active, flipped, but_for=set(pks))
        record_changes(connection, *map(TripStored.of, new_trips), *others)
    return dict(zip(pks, new_trips, strict=True)), driver_states


def _add_signals_and_audit(connection: Connection, new: list[tuple[TripRow, Upload]]) -> None:
    signals.add(connection, {trip.pk: upload.packed_signal for trip, upload in new if upload.keeps_signal})
    digests.save(
        connection, [(trip.pk, one) for trip, upload in new for one in upload.digests_by_recipe.values()]
    )
    actions = (
        audit.Action(upload.caller.key.id, "trip.uploaded", None, trip.driver_id, trip.trip_id)
        for trip, upload in new
    )
    audit.record(connection, *actions)


def _compare_with_neighbours(
    context: Context, connection: Connection, new: list[TripRow], found: neighbours.Neighbours
) -> Flipped:
    model, flipped = context.model_lookup(connection), set()
    if related := found.with_copy | found.with_overlap:
        flipped = ledger.compare_with_neighbours(connection, related, model)
    if driver_pks := {trip.driver_pk for trip in new if trip.pk in found.with_unexamined}:
        flipped |= examine_drivers(connection, driver_pks, model)
    return flipped


def _as_uploaded(trip: TripRow, upload: Upload, active: StoredModel) -> Trip:
    """A trip with no neighbours need not be read back."""
    score, record = upload.scores_by_model[active.pk]
    return to_trip(ScoreRow(trip, active.pk, record, standing_of(trip, record)), score)


def _answer(upload: Upload, written: _Written, active: StoredModel) -> Stored:
    trip = written.trip
    if not written.created and not upload.caller.may("scores"):
        # A key that can only upload must not learn what was written of the trip since.
        as_sent = {"label": upload.label, **upload.references._asdict()}
        trip = trip.model_copy(update=as_sent | {"exclusion_reason": trip.automatic_exclusion_reason})
    driver = to_driver(upload.driver_id, active.model, written.state)
    return Stored(written.created, TripAndDriver(trip=trip, driver=driver))


def _conflict(upload: Upload) -> Conflict:
    return Conflict(
        f"Trip '{upload.trip_id}' is already stored with another signal, started_at, label, policy_id, "
        "vehicle_id or device. Use a new trip_id, or delete that trip first.",
        code="trip-conflict",
        pointer="/trip_id",
    )
