"""Jobs as clients see them: asked for here, and run by a worker."""

from datetime import datetime
from typing import Literal, get_args

from pydantic import Field, TypeAdapter

from ..fitting.settings import FitSettings
from ..schema import Document, Name, Text
from ..store import audit, jobs, models, scores
from ..store.database import Connection
from ..store.jobs import JobRow
from .context import Context
from .errors import NotFound
from .fields import Paging, Period, RowKey
from .models.registry import version_taken
from .trips.scoring import decode_score

Kind = Literal["fit", "rescore", "activate"]
_RESCORING = ("rescore", "activate")
_LISTED_REFUSALS = 100
_POSITION = TypeAdapter(RowKey)


class FitRequest(Period):
    """Fit a model on the stored trips that count."""

    version: Name
    max_trips: int = Field(default=10_000, ge=3, le=100_000)
    """When more trips than this lie in the period, the newest are taken."""
    notice: Text | None = None
    settings: FitSettings | None = None


class Progress(Document):
    """How far the job's present stage has come."""

    stage: str
    done: int
    total: int


class Refusal(Document):
    """A stored trip that a model cannot score. It stays stored, and is left out of its driver."""

    driver_id: str
    trip_id: str
    detail: str


class JobResult(Document):
    """What a job did."""

    model_version: str
    sha256: str
    trip_count: int
    """The trips fitted on, or scored by this job."""
    unscorable_count: int
    """For a fit, the trips skipped. Otherwise those that the model cannot score."""
    unscorable_share: float = 0.0
    """After a rescore or an activation: `unscorable_count` over all stored trips."""
    unscorable: list[Refusal]
    """The first 100 of those still stored. `GET /v1/trips?quality=unscorable` lists them all."""
    warnings: list[str]


class Job(Document):
    """Work that goes on after the request that asked for it."""

    id: str
    kind: Kind
    """Prefer `type`. Any other work on the stored trips is given as `rescore` here."""
    type: str
    """What the job does: `fit`, `rescore`, `activate`, `rating`, `digest` or `retention`.
    Later releases may add more."""
    model_version: str
    status: Literal["queued", "running", "succeeded", "failed"]
    progress: Progress
    result: JobResult | None
    error: str | None
    created_at: datetime
    finished_at: datetime | None


class JobPage(Document):
    """One page of jobs, newest first."""

    items: list[Job]
    next_cursor: str | None


def submit(
    context: Context, key_id: str | None, kind: Kind, version: str, request: Document | None = None
) -> Job:
    asked = request.model_dump(mode="json", by_alias=True) if request else None
    with context.database.write() as connection:
        if kind != "fit":
            context.find_model(connection, version)
        elif models.by_version(connection, version):
            raise version_taken(version)
        # A retry of the last request joins its job. After another request it must queue behind that one.
        for last in jobs.unfinished(connection)[-1:]:
            if (last.kind, last.model_version, last.request) == (kind, version, asked):
                return to_job(connection, last)
        row = jobs.add(connection, kind, version, key_id, asked)
        audit.record(connection, audit.Action(key_id, f"model.{kind}_requested", version))
        return to_job(connection, row)


def read_job(context: Context, job_id: str) -> Job:
    with context.database.read() as connection:
        row = jobs.find(connection, job_id)
        if row is None:
            raise NotFound("There is no job with that id. GET /v1/jobs lists them.")
        return to_job(connection, row)


def list_jobs(context: Context, paging: Paging) -> JobPage:
    before_pk = paging.position(_POSITION)
    with context.database.read() as connection:
        rows, cursor = paging.cut(jobs.page(connection, before_pk, paging.limit + 1), lambda row: row.pk)
        return JobPage(items=[to_job(connection, row) for row in rows], next_cursor=cursor)


def due(context: Context) -> list[JobRow]:
    """The oldest unfinished job of each lane."""
    oldest: dict[str, JobRow] = {}
    for job in jobs.unfinished(context.database):
        oldest.setdefault(_lane(job.kind), job)
    return list(oldest.values())


def report_progress(context: Context, job_id: str, stage: str, done: int, total: int) -> None:
    with context.database.write() as connection:
        jobs.set_progress(connection, job_id, stage, done, total)


def fail(context: Context, job_id: str, error: str) -> None:
    with context.database.write("exclusive") as connection:
        row = jobs.fail(connection, job_id, error)
        if row and row.kind in _RESCORING:
            models.end_building(connection, row.model_version, "idle")


def to_job(connection: Connection, row: JobRow) -> Job:
    result = JobResult(**row.result) if row.result else None
    if result and result.unscorable_count and row.kind in _RESCORING:
        result = result.model_copy(update={"unscorable": _refusals(connection, row.model_version)})
    return Job(
        id=row.id,
        kind=row.kind if row.kind in get_args(Kind) else "rescore",
        type=row.kind,
        model_version=row.model_version,
        status=row.status,
        progress=Progress(stage=row.stage, done=row.done, total=row.total),
        result=result,
        error=row.error,
        created_at=row.created_at,
        finished_at=row.finished_at,
    )


def _lane(job_type: str) -> str:
    """The jobs of one lane run one at a time, in the order asked. Lanes run side by side."""
    return "rescoring" if job_type in _RESCORING else job_type


def _refusals(connection: Connection, version: str) -> list[Refusal]:
    """Looked up now and not kept with the job, which would outlast a driver's erasure."""
    model = models.by_version(connection, version)
    assert model is not None
    return [
        Refusal(
            driver_id=trip.driver_id, trip_id=trip.trip_id, detail=decode_score(score).quality.flags[0].detail
        )
        for trip, score in scores.unscorable_trips(connection, model.pk, _LISTED_REFUSALS)
    ]
