"""The whole book: rankings, as JSON and as CSV, and its overview."""

from collections.abc import Callable
from typing import Annotated, Any

from fastapi import APIRouter, Query, Response
from fastapi.responses import StreamingResponse

from ...services.access.audit import record_reading
from ...services.book import overview, rankings
from ...services.trips.records import TripPage
from ...store.audit import Action
from ..openapi import problems
from ..requests import AuthorisedRequest, Scores
from ..spreadsheets import DRIVER_COLUMNS, TRIP_COLUMNS, as_csv

router = APIRouter(prefix="/v1")
_REFUSALS = problems(404, 409)
_CSV: dict[int | str, dict[str, Any]] = {200: {"content": {"text/csv": {"schema": {"type": "string"}}}}}


@router.get("/drivers", tags=["drivers"], response_model=rankings.DriverPage, responses=_REFUSALS)
async def list_drivers(request: Scores, query: Annotated[rankings.DriversQuery, Query()]) -> Response:
    """Drivers, the riskiest first, with their **lifetime** figures.

    `from`, `to` and `quality` only pick the drivers that have such a trip: every figure is still over all of a
    driver's trips. For a period's figures make a rating (`POST /v1/ratings`), or read one driver with dates.
    """
    return await request.reply(rankings.rank_drivers, request.context, query)


@router.get(
    "/drivers.csv", tags=["drivers"], response_class=Response, responses=_CSV | _REFUSALS | problems(507)
)
async def download_drivers(request: Scores, query: Annotated[rankings.DriverFilter, Query()]) -> Response:
    """The whole ranking of drivers as CSV. The figures are lifetime ones, also with dates: see ratings."""
    first = rankings.DriversQuery.model_validate(query.model_dump(by_alias=True) | {"limit": 1000})
    return await _download(
        request,
        "drivers",
        DRIVER_COLUMNS,
        lambda at: rankings.rank_drivers(request.context, first.model_copy(update={"cursor": at})),
    )


@router.get("/trips", tags=["trips"], response_model=TripPage, responses=_REFUSALS)
async def list_trips(request: Scores, query: Annotated[rankings.TripsQuery, Query()]) -> Response:
    """All drivers' trips, the riskiest first."""
    return await request.reply(rankings.rank_trips, request.context, query)


@router.get("/trips.csv", tags=["trips"], response_class=Response, responses=_CSV | _REFUSALS | problems(507))
async def download_trips(request: Scores, query: Annotated[rankings.TripFilter, Query()]) -> Response:
    """The whole ranking of trips as CSV. Text that a spreadsheet would run as a formula gets an apostrophe."""
    first = rankings.TripsQuery.model_validate(query.model_dump(by_alias=True) | {"limit": 500})
    return await _download(
        request,
        "trips",
        TRIP_COLUMNS,
        lambda at: rankings.rank_trips(request.context, first.model_copy(update={"cursor": at})),
    )


@router.get("/portfolio", tags=["drivers"], response_model=overview.Overview)
async def get_portfolio(request: Scores) -> Response:
    """How many drivers and trips there are, and how the drivers' scores spread."""
    return await request.reply(overview.overview, request.context)


async def _download(
    request: AuthorisedRequest,
    name: str,
    columns: tuple[str, ...],
    read_page: Callable[[str | None], rankings.DriverPage | TripPage],
) -> Response:
    parts = await request.capacity.work(as_csv, columns, read_page)
    await request.capacity.work(
        record_reading, request.context, Action(request.caller.key.id, f"{name}.exported")
    )
    headers = {"Content-Disposition": f'attachment; filename="{name}.csv"'}
    return StreamingResponse(request.stream(parts), headers=headers, media_type="text/csv")
