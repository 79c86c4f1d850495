"""Store trips."""

from typing import Annotated, Any

from fastapi import APIRouter, Query, Response

from ...errors import SignalError, TailscoreError
from ...readers.choices import FileReport, Recording
from ...readers.json_text import parse_json
from ...schema import Name
from ...services.errors import InvalidRequest
from ...services.trips import uploads
from ...services.trips.records import TripAndDriver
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
from ..openapi import FILE_BODY, json_body, problems
from ..problems import problem_of
from ..requests import AuthorisedRequest, Ingest, answer, parsed, validated
from .scoring import with_file

router = APIRouter(tags=["trips"])
_AGAIN = "The same trip was stored before. Nothing changed."


@router.post(
    "/v1/drivers/{driver_id}/trips",
    status_code=201,
    response_model=TripAndDriver,
    responses={200: {"model": TripAndDriver, "description": _AGAIN}} | problems(409, 410),
    openapi_extra=json_body(TripUpload),
)
async def upload_trip(request: Ingest, driver_id: Name) -> Response:
    """Store a trip and update its driver, who is created if new. It is always safe to send again."""
    body = await request.json_body()

    stored = await request.committer.store_one(
        await request.compute(body, lambda: _prepare(request, driver_id, parsed(TripUpload, body)))
    )
    return answer(stored.result, _status(stored))


@router.post(
    "/v1/drivers/{driver_id}/trips/file",
    status_code=201,
    response_model=FileTripAndDriver,
    responses={200: {"model": FileTripAndDriver, "description": _AGAIN}} | problems(409, 410),
    openapi_extra=FILE_BODY,
)
async def upload_trip_file(
    request: Ingest, driver_id: Name, query: Annotated[FileUploadQuery, Query()]
) -> Response:
    """Store a trip from a CSV, TSV, JSON, GPX, NMEA, VBO, Parquet or xlsx file, and update its driver."""

    def work(recording: Recording) -> tuple[uploads.Upload, FileReport]:
        started_at = query.started_at or recording.started_at
        if started_at is None:
            cause = recording.start_doubt or "The file does not say when the trip began."
            raise InvalidRequest(f"{cause} Add started_at.", pointer="/started_at")
        ids = driver_id, query.trip_id
        return uploads.prepare(
            request.context, request.caller, *ids, started_at, query.label, recording.signal, query.references
        ), recording.report

    upload, report = await with_file(request, query, work, start_needed=query.started_at is None)
    stored = await request.committer.store_one(upload)
    return answer(FileTripAndDriver(**vars(stored.result), file=report), _status(stored))


@router.post("/v1/trips/batch", response_model=BatchResult, openapi_extra=json_body(Batch))
async def upload_batch(request: Ingest) -> Response:
    """Store up to 500 trips in one transaction. Check each item's status: a bad trip fails alone."""
    body = await request.json_body()

    def work() -> BatchResult:
        given = validated(UncheckedBatch, parse_json(body)).trips
        prepared = [_prepare_item(request, fields) for fields in given]
        stored = iter(
            request.committer.store([upload for upload in prepared if isinstance(upload, uploads.Upload)])
        )
        outcomes = [next(stored) if isinstance(upload, uploads.Upload) else upload for upload in prepared]
        return BatchResult(items=[_item(at, given[at], outcome) for at, outcome in enumerate(outcomes)])

    return await request.reply(work)


def _prepare(request: AuthorisedRequest, driver_id: str, trip: TripUpload) -> uploads.Upload:
    return uploads.prepare(
        request.context,
        request.caller,
        driver_id,
        trip.trip_id,
        trip.started_at,
        trip.label,
        trip.to_signal(),
        trip.references,
    )


def _prepare_item(request: AuthorisedRequest, fields: object) -> uploads.Upload | TailscoreError:
    try:
        trip = validated(BatchTrip, fields)
        return _prepare(request, trip.driver_id, trip)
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
