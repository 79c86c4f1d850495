"""Score without storing."""

import sys
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager, nullcontext
from typing import Annotated, TypeVar

from fastapi import APIRouter, Query, Response

from ...readers.choices import FileOptions, Recording
from ...readers.reader import is_small, read_bytes
from ...readers.signal_json import SignalBody
from ...risk.artifact import Model
from ...risk.results import TripScore
from ...risk.scoring import score_trip
from ...services.models.registry import read_artifact
from ..bodies import FileScore, FileScoreQuery, ScoreQuery
from ..openapi import FILE_BODY, json_body, problems
from ..requests import AuthorisedRequest, Ingest, answer, parsed

router = APIRouter(tags=["scoring"])
_R = TypeVar("_R")
_SHORT_SWITCH_INTERVAL_S = 0.0002


@router.post(
    "/v1/score", response_model=TripScore, responses=problems(404), openapi_extra=json_body(SignalBody)
)
async def score_signal(request: Ingest, query: Annotated[ScoreQuery, Query()]) -> Response:
    """Score a signal. Nothing is stored."""
    body = await request.json_body()

    def work() -> TripScore:
        signal = parsed(SignalBody, body).to_signal()
        return score_trip(signal, _model(request, query), thinning_phase=query.thinning_phase)

    return await request.reply(work) if query.model_version else answer(await request.compute(body, work))


@router.post("/v1/score/file", response_model=FileScore, responses=problems(404), openapi_extra=FILE_BODY)
async def score_file(request: Ingest, query: Annotated[FileScoreQuery, Query()]) -> Response:
    """Score a CSV, TSV, JSON, GPX, NMEA, VBO, Parquet or xlsx file, plain or compressed. Nothing is stored.

    A file that can be read in more than one way is refused, with the names of the parameters that settle it.
    """

    def work(recording: Recording) -> FileScore:
        score = score_trip(recording.signal, _model(request, query), thinning_phase=query.thinning_phase)
        return FileScore(**vars(score), file=recording.report)

    return answer(await with_file(request, query, work))


async def with_file(
    request: AuthorisedRequest,
    options: FileOptions,
    work: Callable[[Recording], _R],
    *,
    start_needed: bool = False,
) -> _R:
    """Read the request's file, and then run `work`, which may use the database."""
    body = await request.file_body()
    async with nullcontext() if is_small(body) else _turn_of_a_large_file(request):
        recording = await request.capacity.compute(
            lambda: read_bytes(body, options, start_needed=start_needed)
        )
        return await request.capacity.work(work, recording)


@asynccontextmanager
async def _turn_of_a_large_file(request: AuthorisedRequest) -> AsyncIterator[None]:
    """Large files take turns, which bounds memory and leaves the other threads to small requests.

    A parser in Python keeps the interpreter's lock for 5 ms at a time, and a small upload needs that lock dozens
    of times. So for the turn, the lock is handed over sooner.
    """
    async with request.capacity.unpacking:
        usual = sys.getswitchinterval()
        sys.setswitchinterval(_SHORT_SWITCH_INTERVAL_S)
        try:
            yield
        finally:
            sys.setswitchinterval(usual)


def _model(request: AuthorisedRequest, query: ScoreQuery) -> Model:
    if query.model_version:
        return read_artifact(request.context, query.model_version)
    return request.context.model(request.caller.active_model_pk)
