"""Store trips: each exactly once, with its driver's state, in one transaction."""

import hashlib
import json
from dataclasses import dataclass, field
from datetime import UTC, datetime
from functools import cache
from typing import Any

import sqlalchemy as sa

from ..errors import SignalError, TailscoreError
from ..risk.results import TripScore
from ..risk.scoring import score_trip
from ..signals.packing import canonical, pack, unpack
from ..signals.signal import Signal
from ..store import ledger
from ..store.database import Insert
from ..store.tables import drivers, scores, signals, trips
from . import audit
from .context import Context, Registered
from .errors import Conflict
from .fields import now
from .keys import Caller
from .records import TRIP_COLUMNS, TripAndDriver, driver_of, record_of, score_in, score_stored, trip_of

_INSERT_SIGNAL = signals.insert()
_STORED = (
    sa.select(*TRIP_COLUMNS, trips.c.content_hash, scores.c.document)
    .select_from(trips.join(drivers).join(scores))
    .where(
        *(
            column == sa.bindparam(column.name)
            for column in (trips.c.driver_pk, trips.c.trip_id, scores.c.model_pk)
        )
    )
)


@dataclass
class Upload:
    """A trip that is scored and packed, so that its transaction only has to write."""

    key_id: str
    driver_id: str
    trip_id: str
    started_at: datetime
    label: str | None
    content_hash: bytes
    packed: bytes
    scored: dict[int, tuple[TripScore, ledger.ScoreRecord]] = field(default_factory=dict)  # By model.
    refusal: SignalError | None = None  # Why the active model cannot score it.

    def add(self, model_pk: int, score: TripScore) -> None:
        self.scored[model_pk] = score, record_of(score)


@dataclass(frozen=True)
class Stored:
    created: bool
    result: TripAndDriver


def prepare(
    context: Context,
    caller: Caller,
    driver_id: str,
    trip_id: str,
    started_at: datetime,
    label: str | None,
    signal: Signal,
) -> Upload:
    """Score a trip under the live models."""
    started_at = started_at.astimezone(UTC)
    digest = hashlib.sha256(canonical(signal))
    digest.update(json.dumps([started_at.isoformat(), label]).encode())
    upload = Upload(caller.key.id, driver_id, trip_id, started_at, label, digest.digest(), pack(signal))
    active, *others = caller.live_models
    try:
        upload.add(active, score_trip(signal, context.model(active)))
    except SignalError as error:
        upload.refusal = error
        return upload
    for model_pk in others:
        upload.add(model_pk, score_stored(signal, context.model(model_pk)))
    return upload


def store(context: Context, uploads: list[Upload]) -> list[Stored | TailscoreError]:
    """One outcome an upload. Each driver is given as it stands after them all."""
    refusals = [
        upload.refusal if upload.refusal and not _is_stored(context, upload) else None for upload in uploads
    ]
    outcomes = iter(
        _store(context, [upload for upload, refusal in zip(uploads, refusals, strict=True) if not refusal])
    )
    return [refusal or next(outcomes) for refusal in refusals]


def _is_stored(context: Context, upload: Upload) -> bool:
    """An earlier model may have accepted what this one refuses, and a retry must hear that it is stored."""
    same = (
        drivers.c.driver_id == upload.driver_id,
        trips.c.trip_id == upload.trip_id,
        trips.c.content_hash == upload.content_hash,
    )
    return bool(context.database.query(sa.select(trips.c.pk).join(drivers).where(*same)))


def _store(context: Context, uploads: list[Upload]) -> list[Stored | Conflict]:
    if not uploads:
        return []
    while True:
        with context.database.write("shared") as connection:
            live = context.live(connection)
            if all(model.pk in upload.scored for model in live for upload in uploads):
                rows, states = _write(context, connection, uploads, live)
                break
        # A rescore began since the caller was checked. Score under its model too, outside the transaction.
        for model in live:
            for upload in uploads:
                if model.pk not in upload.scored:
                    upload.add(model.pk, score_stored(unpack(upload.packed), model.model))
    active = live[0]
    outcomes: list[Stored | Conflict] = []
    for upload, row in zip(uploads, rows, strict=True):
        if row["content_hash"] != upload.content_hash:
            detail = (
                f"Trip '{upload.trip_id}' is already stored with another signal, started_at or label. "
                "Use a new trip_id, or delete that trip first."
            )
            outcomes.append(Conflict(detail, code="trip-conflict", pointer="/trip_id"))
            continue
        created = "document" not in row
        trip = trip_of(row, upload.scored[active.pk][0] if created else score_in(row["document"]))
        driver = driver_of(upload.driver_id, active.model, states.get((row["driver_pk"], active.pk)))
        outcomes.append(Stored(created, TripAndDriver(trip=trip, driver=driver)))
    return outcomes


def _write(
    context: Context, connection: sa.Connection, uploads: list[Upload], live: list[Registered]
) -> tuple[list[dict[str, Any]], dict[tuple[int, int], ledger.State]]:
    """Each upload's row, with the stored `document` if it was there already, and the drivers' states."""
    database = context.database
    driver_pks = ledger.claim_drivers(database, connection, (upload.driver_id for upload in uploads))
    keys = [(driver_pks[upload.driver_id], upload.trip_id) for upload in uploads]
    first = dict(zip(reversed(keys), reversed(uploads), strict=True))
    offered = {key: _row(key[0], first[key]) for key in keys}
    inserted = {
        (r.driver_pk, r.trip_id): r.pk
        for r in connection.execute(_insert_trip(database.insert), list(offered.values()))
    }
    new_scores = [
        ledger.NewScore(pk, key[0], model.pk, first[key].started_at, None, first[key].scored[model.pk][1])
        for key, pk in inserted.items()
        for model in live
    ]
    if inserted:
        connection.execute(
            _INSERT_SIGNAL, [{"trip_pk": pk, "packed": first[key].packed} for key, pk in inserted.items()]
        )
    states = ledger.add_scores(database, connection, new_scores, {model.pk: model.model for model in live})
    audit.record(
        connection,
        *(
            audit.entry(first[key].key_id, "trip.uploaded", None, first[key].driver_id, key[1])
            for key in inserted
        ),
    )
    if untouched := set(driver_pks.values()) - {driver_pk for driver_pk, _ in inserted}:
        states |= ledger.read_states(connection, untouched)
    rows = []
    for key, upload in zip(keys, uploads, strict=True):
        if key in inserted and upload is first[key]:
            rows.append(offered[key] | {"driver_id": upload.driver_id})
        else:
            wanted = {"driver_pk": key[0], "trip_id": key[1], "model_pk": live[0].pk}
            rows.append(connection.execute(_STORED, wanted).one()._asdict())
    return rows, states


def _row(driver_pk: int, upload: Upload) -> dict[str, Any]:
    return {
        "driver_pk": driver_pk,
        "trip_id": upload.trip_id,
        "started_at": upload.started_at,
        "received_at": now(),
        "label": upload.label,
        "excluded": None,
        "exclusion_reason": None,
        "content_hash": upload.content_hash,
    }


@cache
def _insert_trip(insert: Any) -> sa.Executable:
    statement: Insert = insert(trips)
    return statement.on_conflict_do_nothing().returning(trips.c.pk, trips.c.driver_pk, trips.c.trip_id)
