"""Store trips."""

from datetime import datetime
from typing import Annotated, Any

from fastapi import APIRouter, Query, Response

from ...errors import SignalError, TailscoreError
from ...schema import Name
from ...services import uploads
from ...services.errors import Conflict, InvalidRequest
from ...services.records import TripAndDriver
from ...signals.document import parse_json
from ...signals.readers.choices import Recording
from ...signals.signal import Signal
from ..bodies import (
    Batch,
    BatchItem,
    BatchResult,
    BatchTrip,
    FileTripAndDriver,
    FileUploadQuery,
    TripUpload,
    UncheckedBatch,
)
from ..calls import Call, Ingest, answer, parsed, validated
from ..openapi import FILE_BODY, json_body, problems
from ..problems import problem_of
from .scoring import with_file

router = APIRouter(tags=["trips"])
_AGAIN = "The same trip was stored before. Nothing changed."


@router.post(
    "/v1/drivers/{driver_id}/trips",
    status_code=201,
    response_model=TripAndDriver,
    responses={200: {"model": TripAndDriver, "description": _AGAIN}} | problems(409),
    openapi_extra=json_body(TripUpload),
)
async def upload_trip(call: Ingest, driver_id: Name) -> Response:
    """Store a trip and update its driver, who is created if new. It is always safe to send again."""
    body = await call.json_body()

    def work() -> Response:
        trip = parsed(TripUpload, body)
        stored = _store_one(call, driver_id, trip.trip_id, trip.started_at, trip.label, trip.to_signal())
        return answer(stored.result, _status(stored))

    return await call.reply(work)


@router.post(
    "/v1/drivers/{driver_id}/trips/file",
    status_code=201,
    response_model=FileTripAndDriver,
    responses={200: {"model": FileTripAndDriver, "description": _AGAIN}} | problems(409),
    openapi_extra=FILE_BODY,
)
async def upload_trip_file(
    call: Ingest, driver_id: Name, query: Annotated[FileUploadQuery, Query()]
) -> Response:
    """Store a trip from a CSV, TSV, JSON, Parquet or xlsx file, and update its driver."""

    def work(recording: Recording) -> Response:
        started_at = query.started_at or recording.started_at
        if started_at is None:
            raise InvalidRequest(
                "The file does not say when the trip began. Add started_at.", pointer="/started_at"
            )
        stored = _store_one(call, driver_id, query.trip_id, started_at, query.label, recording.signal)
        return answer(FileTripAndDriver(**vars(stored.result), file=recording.report), _status(stored))

    return await with_file(call, query, work)


@router.post("/v1/trips/batch", response_model=BatchResult, openapi_extra=json_body(Batch))
async def upload_batch(call: Ingest) -> Response:
    """Store up to 500 trips in one transaction. Check each item's status: a bad trip fails alone."""
    body = await call.json_body()

    def work() -> BatchResult:
        given = validated(UncheckedBatch, parse_json(body)).trips
        prepared = [_prepare(call, fields) for fields in given]
        stored = iter(_store(call, [upload for upload in prepared if isinstance(upload, uploads.Upload)]))
        outcomes = [next(stored) if isinstance(upload, uploads.Upload) else upload for upload in prepared]
        return BatchResult(items=[_item(at, given[at], outcome) for at, outcome in enumerate(outcomes)])

    return await call.reply(work)


def _store(call: Call, prepared: list[uploads.Upload]) -> list[uploads.Stored | Conflict]:
    outcomes = uploads.store(call.context, call.caller, prepared)
    for outcome in outcomes:
        if isinstance(outcome, uploads.Stored) and outcome.created:
            call.metrics.trips.labels(
                outcome.result.trip.model_version, outcome.result.trip.quality.status
            ).inc()
    return outcomes


def _store_one(
    call: Call, driver_id: str, trip_id: str, started_at: datetime, label: str | None, signal: Signal
) -> uploads.Stored:
    [outcome] = _store(
        call, [uploads.prepare(call.context, call.caller, driver_id, trip_id, started_at, label, signal)]
    )
    if isinstance(outcome, Conflict):
        raise outcome
    return outcome


def _prepare(call: Call, fields: object) -> uploads.Upload | TailscoreError:
    try:
        trip = validated(BatchTrip, fields)
        return uploads.prepare(
            call.context,
            call.caller,
            trip.driver_id,
            trip.trip_id,
            trip.started_at,
            trip.label,
            trip.to_signal(),
        )
    except (InvalidRequest, SignalError) as error:
        return error


def _item(position: int, fields: Any, outcome: uploads.Stored | TailscoreError) -> BatchItem:
    named = fields if isinstance(fields, dict) else {}
    ids = {
        name: named[name][:128] if isinstance(named.get(name), str) else None
        for name in ("driver_id", "trip_id")
    }
    if isinstance(outcome, uploads.Stored):
        return BatchItem(**ids, **vars(outcome.result), status=_status(outcome), error=None)
    problem = problem_of(outcome, f"/trips/{position}")
    return BatchItem(**ids, status=problem.status, trip=None, driver=None, error=problem)


def _status(stored: uploads.Stored) -> int:
    return 201 if stored.created else 200
