"""Ask for a rating, and read one as a whole."""

from datetime import datetime
from typing import Self

from pydantic import ConfigDict, Field, TypeAdapter, model_validator

from ...pricing.plan import Band
from ...schema import Document, Name
from ...store import audit, jobs, ratings
from ...store.database import Connection
from ...store.jobs import JobStatus
from ...store.ratings import RatingRow
from ...store.statements import TimeSpan
from ..context import Context
from ..errors import Conflict
from ..fields import ModelKey, Paging, Time
from ..jobs import Job, to_job
from .comparing import count_changed_drivers
from .plans import decode_plan, find_plan, require_plan, require_same_model
from .records import require_rating, totals_of

_POSITION = TypeAdapter(ModelKey)


class RatingRequest(Document):
    """Rate every driver on the trips of a period, under the active model."""

    rating_id: Name
    """Your name for it. Asking again on the same terms gives the same job."""
    start: Time = Field(alias="from")
    """Trips that started at or after this time..."""
    end: Time = Field(alias="to")
    """...and before this one."""
    plan_version: Name | None = None
    """With no plan, drivers get their figures and reasons but no factor."""

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.start >= self.end:
            raise ValueError("from must be earlier than to")
        return self


class RatedBand(Band):
    """A band of the plan, and the eligible drivers that fell in it."""

    driver_count: int


class RatingSummary(Document):
    """The rating's drivers as they were sealed. Revisions and erasures do not change it."""

    driver_count: int
    eligible_count: int
    trip_count: int
    hours: float
    mean_premium_factor: float | None
    """Over all its drivers, unweighted. Null with no plan, or no drivers."""
    bands: list[RatedBand]


class Rating(Document):
    """Every driver's figures for one period, under one model and plan."""

    rating_id: str
    start: datetime = Field(alias="from")
    end: datetime = Field(alias="to")
    model_version: str
    model_sha256: str
    plan_version: str | None
    plan_sha256: str | None
    job_id: str
    status: JobStatus
    """Its job's. Once it has succeeded the rating is sealed. The id of one that failed can be used again."""
    error: str | None
    created_at: datetime
    as_of: datetime | None
    """When the trips were read, all at one moment."""
    sealed_at: datetime | None
    summary: RatingSummary | None

    model_config = ConfigDict(serialize_by_alias=True)


class RatingToday(Rating):
    """A rating, and whether the ledger still agrees with it."""

    changed_driver_count: int | None
    """Drivers whose trips in the period have changed since their latest revision. `/changed-drivers` lists them.
    Null until it is sealed, and for a rating of over 50,000 drivers and trips together: page through that list."""


class RatingPage(Document):
    """One page of ratings, newest first."""

    items: list[Rating]
    next_cursor: str | None


def submit(context: Context, key_id: str | None, request: RatingRequest) -> Job:
    span = TimeSpan(request.start, request.end)
    with context.database.write("shared") as connection:
        active = context.find_model(connection)
        ratings.reserve(connection, request.rating_id, span, active.pk)
        earlier = ratings.find(connection, request.rating_id)
        if earlier and earlier.status != "failed":
            return _job_of_repeat(connection, earlier, request)
        plan = require_plan(connection, request.plan_version) if request.plan_version else None
        if plan:
            require_same_model(decode_plan(plan), active.model)
        job = jobs.add(connection, "rating", active.model.version, key_id, {"rating_id": request.rating_id})
        ratings.assign(connection, request.rating_id, span, active.pk, plan.pk if plan else None, job.id)
        audit.record(connection, audit.Action(key_id, "rating.requested", request.rating_id))
        return to_job(connection, job)


def read_rating(context: Context, rating_id: str) -> RatingToday:
    with context.database.read() as connection:
        row = require_rating(connection, rating_id)
        changed = count_changed_drivers(context, connection, row) if row.sealed_at else None
        return RatingToday(**_to_rating(connection, row).model_dump(), changed_driver_count=changed)


def list_ratings(context: Context, paging: Paging) -> RatingPage:
    before_pk = paging.position(_POSITION)
    with context.database.read() as connection:
        rows, cursor = paging.cut(ratings.page(connection, before_pk, paging.limit + 1), lambda row: row.pk)
        return RatingPage(items=[_to_rating(connection, row) for row in rows], next_cursor=cursor)


def _job_of_repeat(connection: Connection, earlier: RatingRow, request: RatingRequest) -> Job:
    if (earlier.span, earlier.plan_version) != (TimeSpan(request.start, request.end), request.plan_version):
        raise Conflict(
            f"A rating '{request.rating_id}' exists for another period or plan, and ratings never change. "
            "Choose a new rating_id.",
            code="rating-conflict",
            pointer="/rating_id",
        )
    job = jobs.find(connection, earlier.job_id)
    assert job is not None
    return to_job(connection, job)


def _to_rating(connection: Connection, row: RatingRow) -> Rating:
    facts = {name: value for name, value in row._asdict().items() if name in Rating.model_fields}
    summary = _summary(connection, row) if row.sealed_at else None
    return Rating.model_validate(facts | {"from": row.period_start, "to": row.period_end, "summary": summary})


def _summary(connection: Connection, row: RatingRow) -> RatingSummary:
    totals, plan = totals_of(row), find_plan(connection, row.plan_version)
    rated = totals.rated
    return RatingSummary(
        driver_count=rated.driver_count,
        eligible_count=rated.eligible_count,
        trip_count=rated.trip_count,
        hours=round(rated.hours, 4),
        mean_premium_factor=round(rated.premium_factors / rated.driver_count, 6)
        if plan and rated.driver_count
        else None,
        bands=[
            RatedBand(**vars(band), driver_count=drivers)
            for band, drivers in zip(plan.bands if plan else (), totals.drivers_by_band, strict=True)
        ],
    )
