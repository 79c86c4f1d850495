"""Ratings, their drivers, and revisions."""

from typing import Annotated

from fastapi import APIRouter, Query, Response
from fastapi.responses import StreamingResponse

from ...schema import Name
from ...services.access.audit import record_reading
from ...services.fields import Paging
from ...services.jobs import Job
from ...services.pricing import comparing, ratings, reading, revising
from ...services.pricing.records import RatedDriverWithTrips
from ...store.audit import Action
from ..openapi import json_body, problems
from ..rating_spreadsheet import rating_as_csv
from ..requests import Admin, Correct, Scores, answer, parsed

router = APIRouter(prefix="/v1/ratings", tags=["pricing"])
_NOT_SEALED = problems(409)


@router.get("", response_model=ratings.RatingPage)
async def list_ratings(request: Scores, query: Annotated[Paging, Query()]) -> Response:
    """Ratings, the newest first."""
    return await request.reply(ratings.list_ratings, request.context, query)


@router.post(
    "",
    status_code=202,
    response_model=Job,
    responses=problems(404, 409),
    openapi_extra=json_body(ratings.RatingRequest),
)
async def create_rating(request: Admin) -> Response:
    """Rate every driver for a period under the active model, from one view of the ledger, and seal the result.

    Late trips, corrections and changes of model then leave it alone. A plan for another model is refused.
    """
    body = await request.json_body()

    def work() -> Response:
        job = ratings.submit(request.context, request.caller.key.id, parsed(ratings.RatingRequest, body))
        return answer(job, 202, {"Location": f"/v1/jobs/{job.id}"})

    return await request.reply(work)


@router.get("/{rating_id}", response_model=ratings.RatingToday)
async def get_rating(request: Scores, rating_id: Name) -> Response:
    """A rating's terms and totals, and how many drivers' trips have changed since."""
    return await request.reply(ratings.read_rating, request.context, rating_id)


@router.get("/{rating_id}/drivers", response_model=reading.RatedDriverPage, responses=_NOT_SEALED)
async def list_rated_drivers(
    request: Scores, rating_id: Name, query: Annotated[reading.RatedDriversQuery, Query()]
) -> Response:
    """A sealed rating's drivers by id, each at its latest revision."""
    return await request.reply(reading.list_rated_drivers, request.context, rating_id, query)


@router.get(
    "/{rating_id}/drivers.csv",
    response_class=Response,
    responses={200: {"content": {"text/csv": {"schema": {"type": "string"}}}}} | _NOT_SEALED,
)
async def download_rated_drivers(request: Scores, rating_id: Name) -> Response:
    """The same as CSV. With `exposure_years` and `claim_count` joined on, it is what `tailscore calibrate` reads."""
    parts = await request.capacity.work(rating_as_csv, request.context, rating_id)
    exported = Action(request.caller.key.id, "rating.exported", rating_id)
    await request.capacity.work(record_reading, request.context, exported)
    headers = {"Content-Disposition": f'attachment; filename="{rating_id}.csv"'}
    return StreamingResponse(request.stream(parts), headers=headers, media_type="text/csv")


@router.get("/{rating_id}/changed-drivers", response_model=comparing.ChangedDriverPage, responses=_NOT_SEALED)
async def list_changed_drivers(
    request: Scores, rating_id: Name, query: Annotated[Paging, Query()]
) -> Response:
    """The drivers whose trips in the period have changed since they were rated. Follow `next_cursor` to its end."""
    return await request.reply(comparing.list_changed_drivers, request.context, rating_id, query)


@router.get(
    "/{rating_id}/drivers/{driver_id}", response_model=reading.RatedDriverToday, responses=_NOT_SEALED
)
async def get_rated_driver(
    request: Scores, rating_id: Name, driver_id: Name, query: Annotated[reading.RevisionChoice, Query()]
) -> Response:
    """A driver's factor and reasons, exactly the trips behind them, and how those have changed since."""
    return await request.reply(reading.read_rated_driver, request.context, rating_id, driver_id, query)


@router.get(
    "/{rating_id}/drivers/{driver_id}/revisions", response_model=reading.RevisionList, responses=_NOT_SEALED
)
async def list_revisions(request: Scores, rating_id: Name, driver_id: Name) -> Response:
    """Every revision of a rated driver, the oldest first."""
    return await request.reply(reading.list_revisions, request.context, rating_id, driver_id)


@router.post(
    "/{rating_id}/drivers/{driver_id}/revisions",
    status_code=201,
    response_model=RatedDriverWithTrips,
    responses={
        200: {"model": RatedDriverWithTrips, "description": "The latest has this reason and these trips."}
    }
    | problems(409),
    openapi_extra=json_body(revising.RevisionRequest),
)
async def revise_rated_driver(request: Correct, rating_id: Name, driver_id: Name) -> Response:
    """Rate one driver again on today's trips, under the rating's period, model and plan. Earlier revisions stay."""
    body = await request.json_body()

    def work() -> Response:
        asked = parsed(revising.RevisionRequest, body)
        created, driver = revising.revise(request.context, request.caller.key.id, rating_id, driver_id, asked)
        return answer(driver, 201 if created else 200)

    return await request.reply(work)
