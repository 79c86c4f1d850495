"""Ratings. Once one is sealed, its row never changes."""

import uuid
from datetime import datetime
from typing import NamedTuple

import sqlalchemy as sa

from .database import Connection
from .jobs import JobStatus
from .statements import Condition, Select, TimeSpan, upsert
from .tables.jobs import jobs
from .tables.models import models
from .tables.pricing import plans, ratings


class RatingRow(NamedTuple):
    pk: int
    rating_id: str
    period_start: datetime
    period_end: datetime
    model_pk: int
    job_id: str
    attempt: int
    as_of: datetime | None
    sealed_at: datetime | None
    totals: str | None
    model_version: str
    model_sha256: str
    plan_version: str | None
    plan_sha256: str | None
    status: JobStatus
    error: str | None
    created_at: datetime

    @property
    def span(self) -> TimeSpan:
        return TimeSpan(self.period_start, self.period_end)


_ROWS: Select = sa.select(
    *(ratings.c[name] for name in RatingRow._fields if name in ratings.c),
    *(models.c.version, models.c.sha256, plans.c.version, plans.c.sha256),
    *(jobs.c.status, jobs.c.error, jobs.c.created_at),
).select_from(ratings.join(models).join(jobs, jobs.c.id == ratings.c.job_id).outerjoin(plans))
_UNSEALED = ratings.c.sealed_at.is_(None)


def find(connection: Connection, rating_id: str) -> RatingRow | None:
    return _first(connection, ratings.c.rating_id == rating_id)


def of_job(connection: Connection, job_id: str) -> RatingRow | None:
    return _first(connection, ratings.c.job_id == job_id)


def page(connection: Connection, before_pk: int | None, limit: int) -> list[RatingRow]:
    """Newest first."""
    select = _ROWS.order_by(ratings.c.pk.desc()).limit(limit)
    if before_pk is not None:
        select = select.where(ratings.c.pk < before_pk)
    return [RatingRow(*row) for row in connection.execute(select)]


def reserve(connection: Connection, rating_id: str, span: TimeSpan, model_pk: int) -> None:
    """Lock the rating of this id, creating it if need be. A new one cannot be found until `assign` gives it a job."""
    insert = upsert(connection.dialect.name, ratings).values(
        rating_id=rating_id,
        period_start=span.start,
        period_end=span.end,
        model_pk=model_pk,
        job_id=str(uuid.uuid4()),
        attempt=0,
    )
    connection.execute(
        insert.on_conflict_do_update(index_elements=["rating_id"], set_={"rating_id": rating_id})
    )


def assign(
    connection: Connection, rating_id: str, span: TimeSpan, model_pk: int, plan_pk: int | None, job_id: str
) -> None:
    """Give an unsealed rating its terms and its job."""
    terms = {"period_start": span.start, "period_end": span.end, "model_pk": model_pk, "plan_pk": plan_pk}
    own = ratings.update().where(ratings.c.rating_id == rating_id, _UNSEALED)
    connection.execute(own.values(**terms, job_id=job_id))


def begin_attempt(connection: Connection, job_id: str) -> None:
    own = ratings.update().where(ratings.c.job_id == job_id, _UNSEALED)
    connection.execute(own.values(attempt=ratings.c.attempt + 1))


def lock(connection: Connection, pk: int) -> int:
    """Returns the latest attempt."""
    select = sa.select(ratings.c.attempt).where(ratings.c.pk == pk).with_for_update()
    return int(connection.execute(select).scalar_one())


def seal(connection: Connection, pk: int, as_of: datetime, sealed_at: datetime, totals: str) -> None:
    own = ratings.update().where(ratings.c.pk == pk, _UNSEALED)
    connection.execute(own.values(as_of=as_of, sealed_at=sealed_at, totals=totals))


def _first(connection: Connection, condition: Condition) -> RatingRow | None:
    row = connection.execute(_ROWS.where(condition)).first()
    return RatingRow(*row) if row else None
