"""Jobs. A job that has finished never changes again: a worker that was given up for lost may still run."""

import uuid
from datetime import UTC, datetime
from typing import Any, Literal, NamedTuple

import sqlalchemy as sa

from .database import Connection, Database
from .tables.jobs import jobs

JobStatus = Literal["queued", "running", "succeeded", "failed"]


class JobRow(NamedTuple):
    pk: int
    id: str
    kind: str
    model_version: str
    key_id: str | None
    request: dict[str, Any] | None
    status: JobStatus
    stage: str
    done: int
    total: int
    result: dict[str, Any] | None
    error: str | None
    created_at: datetime
    finished_at: datetime | None


_COLUMNS = [jobs.c[name] for name in JobRow._fields]
_ROWS = sa.select(*_COLUMNS)
_UNFINISHED = jobs.c.status.in_(["queued", "running"])


def add(
    connection: Connection, kind: str, model_version: str, key_id: str | None, request: dict[str, Any] | None
) -> JobRow:
    insert = jobs.insert().values(
        id=str(uuid.uuid4()),
        kind=kind,
        model_version=model_version,
        key_id=key_id,
        request=request,
        status="queued",
        stage="Waiting for a worker",
        done=0,
        total=0,
        created_at=datetime.now(UTC),
    )
    return JobRow(*connection.execute(insert.returning(*_COLUMNS)).one())


def find(connection: Connection, job_id: str) -> JobRow | None:
    row = connection.execute(_ROWS.where(jobs.c.id == job_id)).first()
    return JobRow(*row) if row else None


def page(connection: Connection, before_pk: int | None, limit: int) -> list[JobRow]:
    """Newest first."""
    select = _ROWS.order_by(jobs.c.pk.desc()).limit(limit)
    if before_pk is not None:
        select = select.where(jobs.c.pk < before_pk)
    return [JobRow(*row) for row in connection.execute(select)]


def unfinished(source: Connection | Database) -> list[JobRow]:
    """Oldest first."""
    select = _ROWS.where(_UNFINISHED).order_by(jobs.c.pk)
    rows = source.query(select) if isinstance(source, Database) else source.execute(select).all()
    return [JobRow(*row) for row in rows]


def start_stage(connection: Connection, job_id: str, stage: str) -> JobRow | None:
    """This and the other changes return the job, or None if it had finished."""
    return _update(connection, job_id, status="running", stage=stage)


def set_progress(connection: Connection, job_id: str, stage: str, done: int, total: int) -> JobRow | None:
    return _update(connection, job_id, status="running", stage=stage, done=done, total=total)


def add_progress(connection: Connection, job_id: str, done: int) -> JobRow | None:
    return _update(connection, job_id, done=jobs.c.done + done)


def succeed(connection: Connection, job_id: str, result: dict[str, Any]) -> JobRow | None:
    ended = {"status": "succeeded", "stage": "Done", "done": jobs.c.total, "finished_at": datetime.now(UTC)}
    return _update(connection, job_id, **ended, result=result)


def fail(connection: Connection, job_id: str, error: str) -> JobRow | None:
    return _update(connection, job_id, status="failed", error=error, finished_at=datetime.now(UTC))


def _update(connection: Connection, job_id: str, **values: Any) -> JobRow | None:
    update = jobs.update().where(jobs.c.id == job_id, _UNFINISHED).values(values)
    row = connection.execute(update.returning(*_COLUMNS)).first()
    return JobRow(*row) if row else None
