"""Jobs as clients see them: asked for here, and run by a worker."""

import uuid
from datetime import datetime
from typing import Any, Literal

import sqlalchemy as sa
from pydantic import Field, TypeAdapter

from ..fitting.settings import FitSettings
from ..schema import Document, Name, Text
from ..store.database import Row
from ..store.ledger import UNSCORABLE
from ..store.tables import drivers, jobs, models, scores, trips
from . import audit
from .context import Context
from .errors import NotFound
from .fields import Paging, Period, RowKey, now
from .models import version_taken
from .records import score_in

Kind = Literal["fit", "rescore", "activate"]
UNFINISHED = jobs.c.status.in_(["queued", "running"])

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
    unscorable: list[Refusal]
    """The first 100 of those still stored. `GET /v1/trips?quality=unscorable` lists them all."""
    warnings: list[str]


class Job(Document):
    """Work that goes on after the request that asked for it."""

    id: str
    kind: Kind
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
    context: Context, key_id: str | None, kind: Kind, version: str, request: FitRequest | None = None
) -> Job:
    asked = request.model_dump(mode="json", by_alias=True) if request else None
    with context.database.write() as connection:
        if kind != "fit":
            context.find(connection, version)
        elif connection.execute(sa.select(models.c.pk).where(models.c.version == version)).first():
            raise version_taken(version)
        # A retry of the last request joins its job. After another request it must queue behind that one.
        last = connection.execute(
            sa.select(jobs).where(UNFINISHED).order_by(jobs.c.pk.desc()).limit(1)
        ).first()
        if last and (last.kind, last.model_version, last.request) == (kind, version, asked):
            return _job(connection, last)
        start = {
            "status": "queued",
            "stage": "Waiting for a worker",
            "done": 0,
            "total": 0,
            "created_at": now(),
        }
        insert = jobs.insert().values(
            id=str(uuid.uuid4()), kind=kind, model_version=version, key_id=key_id, request=asked
        )
        row = connection.execute(insert.values(start).returning(jobs)).one()
        audit.record(connection, audit.entry(key_id, f"model.{kind}_requested", version))
        return _job(connection, row)


def read_job(context: Context, job_id: str) -> Job:
    with context.database.read() as connection:
        row = connection.execute(sa.select(jobs).where(jobs.c.id == job_id)).first()
        if row is None:
            raise NotFound("There is no job with that id. GET /v1/jobs lists them.")
        return _job(connection, row)


def list_jobs(context: Context, paging: Paging) -> JobPage:
    select = sa.select(jobs).order_by(jobs.c.pk.desc()).limit(paging.limit + 1)
    if (last := paging.position(_POSITION)) is not None:
        select = select.where(jobs.c.pk < last)
    with context.database.read() as connection:
        rows, cursor = paging.cut(connection.execute(select).all(), lambda row: row.pk)
        return JobPage(items=[_job(connection, row) for row in rows], next_cursor=cursor)


def due(context: Context) -> list[Row]:
    """The oldest unfinished fit, and the oldest unfinished rescore or activation: those run in order."""
    rows = context.database.query(sa.select(jobs).where(UNFINISHED).order_by(jobs.c.pk.desc()))
    return list({row.kind == "fit": row for row in rows}.values())


def update(connection: sa.Connection, job_id: str, **values: Any) -> Row | None:
    """Change a job and return it, unless it has finished: a worker that was given up for lost may still run."""
    return connection.execute(
        jobs.update().where(jobs.c.id == job_id, UNFINISHED).values(values).returning(jobs)
    ).first()


def report(context: Context, job_id: str, stage: str, done: int, total: int) -> None:
    with context.database.write() as connection:
        update(connection, job_id, status="running", stage=stage, done=done, total=total)


def succeed(connection: sa.Connection, job_id: str, result: JobResult) -> Row | None:
    finished = {"status": "succeeded", "stage": "Done", "done": jobs.c.total, "finished_at": now()}
    return update(connection, job_id, **finished, result=result.model_dump())


def fail(context: Context, job_id: str, error: str) -> None:
    with context.database.write("exclusive") as connection:
        row = update(connection, job_id, status="failed", error=error, finished_at=now())
        if row and row.kind != "fit":
            half_built = models.c.version == row.model_version, models.c.state == "building"
            connection.execute(models.update().where(*half_built).values(state="idle"))


def _job(connection: sa.Connection, row: Row) -> Job:
    result = row.result and JobResult(**row.result)
    if result and result.unscorable_count and row.kind != "fit":
        # Looked up now and not kept with the job, which would outlast a driver's erasure.
        refused = connection.execute(
            sa.select(drivers.c.driver_id, trips.c.trip_id, scores.c.document)
            .select_from(scores.join(trips).join(drivers).join(models))
            .where(models.c.version == row.model_version, scores.c.status == UNSCORABLE)
            .order_by(scores.c.started_at, scores.c.trip_pk)
            .limit(_LISTED_REFUSALS)
        )
        listed = [
            Refusal(
                driver_id=r.driver_id, trip_id=r.trip_id, detail=score_in(r.document).quality.flags[0].detail
            )
            for r in refused
        ]
        result = result.model_copy(update={"unscorable": listed})
    facts = {name: getattr(row, name) for name in Job.model_fields.keys() - {"progress", "result"}}
    return Job(**facts, progress=Progress(stage=row.stage, done=row.done, total=row.total), result=result)
