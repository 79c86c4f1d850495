"""Score without storing."""

from collections.abc import Callable
from contextlib import nullcontext
from typing import Annotated, TypeVar

from fastapi import APIRouter, Query, Response

from ...readers.choices import FileOptions, Recording
from ...readers.reader import is_compressed, read_bytes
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
    """Score a CSV, TSV, JSON, Parquet or xlsx file. Nothing is stored.

    A file that can be read in more than one way is refused, with the name of the parameter that settles it.
    """

    def work(recording: Recording) -> FileScore:
        score = score_trip(recording.signal, _model(request, query), thinning_phase=query.thinning_phase)
        return FileScore(**vars(score), file=recording.report)

    return answer(await with_file(request, query, work))


async def with_file(request: AuthorisedRequest, options: FileOptions, work: Callable[[Recording], _R]) -> _R:
    body = await request.file_body()
    async with request.capacity.unpacking if is_compressed(body) else nullcontext():
        return await request.capacity.work(lambda: work(read_bytes(body, options)))


def _model(request: AuthorisedRequest, query: ScoreQuery) -> Model:
    if query.model_version:
        return read_artifact(request.context, query.model_version)
    return request.context.model(request.caller.active_model_pk)
