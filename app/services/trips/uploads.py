"""Store trips: each exactly once, with its driver's state, in one transaction."""

import hashlib
import json
from dataclasses import dataclass, field
from datetime import UTC, datetime
from typing import NamedTuple

from ...errors import SignalError, TailscoreError
from ...risk.results import TripScore
from ...risk.scoring import score_trip
from ...signals.packing import canonical, pack, unpack
from ...signals.signal import Signal
from ...store import audit, drivers, ledger, scores, signals, states, trips
from ...store.database import Connection
from ...store.states import StateKey
from ...store.trips import NO_REFERENCES, NewTrip, References, TripKey, TripRow
from ..access.keys import Caller
from ..context import Context, LiveModels
from ..drivers.records import to_driver
from ..errors import Conflict
from ..fields import now
from .records import TripAndDriver, to_trip
from .scoring import decode_score, score_accepted_trip, to_score_record


class PreparedScore(NamedTuple):
    score: TripScore
    record: scores.ScoreRecord


@dataclass
class Upload:
    """A trip that is scored and packed, so that its transaction only has to write."""

    key_id: str
    driver_id: str
    trip_id: str
    started_at: datetime
    label: str | None
    content_hash: bytes
    packed_signal: bytes
    references: References
    scores_by_model: dict[int, PreparedScore] = field(default_factory=dict)
    refusal: SignalError | None = None  # Why the active model cannot score it.

    def add_score(self, model_pk: int, score: TripScore) -> None:
        self.scores_by_model[model_pk] = PreparedScore(score, to_score_record(score))


@dataclass(frozen=True)
class Stored:
    created: bool
    result: TripAndDriver


class _Written(NamedTuple):
    """What the ledger holds under an upload's ids once it has been offered."""

    created: bool
    trip: TripRow
    score: TripScore
    state: states.State | None


def prepare(
    context: Context,
    caller: Caller,
    driver_id: str,
    trip_id: str,
    started_at: datetime,
    label: str | None,
    signal: Signal,
    references: References = NO_REFERENCES,
) -> Upload:
    """Score a trip under the live models."""
    started_at = started_at.astimezone(UTC)
    content = hashlib.sha256(canonical(signal))
    content.update(json.dumps([started_at.isoformat(), label]).encode())
    if references != NO_REFERENCES:
        content.update(json.dumps(references).encode())
    upload = Upload(
        caller.key.id, driver_id, trip_id, started_at, label, content.digest(), pack(signal), references
    )
    try:
        upload.add_score(caller.active_model_pk, score_trip(signal, context.model(caller.active_model_pk)))
    except SignalError as error:
        upload.refusal = error
        return upload
    if (candidate_pk := caller.candidate_model_pk) is not None:
        upload.add_score(candidate_pk, score_accepted_trip(signal, context.model(candidate_pk)))
    return upload


def store(context: Context, uploads: list[Upload]) -> list[Stored | TailscoreError]:
    """One outcome an upload. Each driver is given as it stands after them all."""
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


def _store_accepted(context: Context, uploads: list[Upload]) -> list[Stored | Conflict]:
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
                written = _write(context, connection, uploads, live)
                break
        # A rescore began since the caller was checked. Score under its model too, outside the transaction.
        for upload, model in unscored:
            upload.add_score(model.pk, score_accepted_trip(unpack(upload.packed_signal), model.model))
    return [_outcome(upload, held, live) for upload, held in zip(uploads, written, strict=True)]


def _write(
    context: Context, connection: Connection, uploads: list[Upload], live: LiveModels
) -> list[_Written]:
    driver_pks = drivers.create_and_lock(connection, (upload.driver_id for upload in uploads))
    keys = [TripKey(driver_pks[upload.driver_id], upload.trip_id) for upload in uploads]
    first_uploads: dict[TripKey, Upload] = {}
    for key, upload in zip(keys, uploads, strict=True):
        first_uploads.setdefault(key, upload)

    created = _add_trips(connection, first_uploads)
    new_scores = [
        ledger.NewScore(trip, model.pk, first_uploads[key].scores_by_model[model.pk].record)
        for key, trip in created.items()
        for model in live.all
    ]
    driver_states = ledger.add_scores(connection, new_scores, context.model_lookup(connection))
    if unchanged := set(driver_pks.values()) - {key.driver_pk for key in created}:
        driver_states |= states.of_drivers(connection, unchanged)

    written = []
    for key, upload in zip(keys, uploads, strict=True):
        state = driver_states.get(StateKey(key.driver_pk, live.active.pk))
        if key in created and upload is first_uploads[key]:
            written.append(_Written(True, created[key], upload.scores_by_model[live.active.pk].score, state))
        else:
            earlier = scores.find_trip(connection, live.active.pk, key.driver_pk, key.trip_id)
            assert earlier is not None
            assert earlier.document is not None
            written.append(_Written(False, earlier.trip, decode_score(earlier.document), state))
    return written


def _add_trips(connection: Connection, uploads: dict[TripKey, Upload]) -> dict[TripKey, TripRow]:
    """Insert the trips whose id is free, each with its signal and audit entry, and return those."""
    offered = {
        key: NewTrip(
            key.driver_pk,
            key.trip_id,
            upload.started_at,
            now(),
            upload.label,
            upload.content_hash,
            *upload.references,
        )
        for key, upload in uploads.items()
    }
    created = {
        key: TripRow(pk, uploads[key].driver_id, *offered[key])
        for key, pk in trips.add(connection, list(offered.values())).items()
    }
    signals.add(connection, {trip.pk: uploads[key].packed_signal for key, trip in created.items()})
    actions = [
        audit.Action(uploads[key].key_id, "trip.uploaded", None, trip.driver_id, trip.trip_id)
        for key, trip in created.items()
    ]
    audit.record(connection, *actions)
    return created


def _outcome(upload: Upload, held: _Written, live: LiveModels) -> Stored | Conflict:
    if held.trip.content_hash != upload.content_hash:
        return Conflict(
            f"Trip '{upload.trip_id}' is already stored with another signal, started_at or label. "
            "Use a new trip_id, or delete that trip first.",
            code="trip-conflict",
            pointer="/trip_id",
        )
    driver = to_driver(upload.driver_id, live.active.model, held.state)
    return Stored(held.created, TripAndDriver(trip=to_trip(held.trip, held.score), driver=driver))
