"""The whole book: rankings, as JSON and as CSV, and its overview."""

from collections.abc import Callable
from typing import Annotated, Any

from fastapi import APIRouter, Query, Response
from fastapi.responses import StreamingResponse

from ...services.book import overview, rankings
from ...services.trips.records import TripPage
from ..openapi import problems
from ..requests import AuthorisedRequest, Read
from ..spreadsheets import DRIVER_COLUMNS, TRIP_COLUMNS, as_csv

router = APIRouter(prefix="/v1")
_REFUSALS = problems(404, 409)
_CSV: dict[int | str, dict[str, Any]] = {200: {"content": {"text/csv": {"schema": {"type": "string"}}}}}


@router.get("/drivers", tags=["drivers"], response_model=rankings.DriverPage, responses=_REFUSALS)
async def list_drivers(request: Read, query: Annotated[rankings.DriversQuery, Query()]) -> Response:
    """Drivers, the riskiest first. Dates and quality pick the drivers that have such a trip; each index is over all."""
    return await request.reply(rankings.rank_drivers, request.context, query)


@router.get("/drivers.csv", tags=["drivers"], response_class=Response, responses=_CSV | _REFUSALS)
async def download_drivers(request: Read, query: Annotated[rankings.DriverFilter, Query()]) -> Response:
    """The whole ranking of drivers as CSV."""
    first = rankings.DriversQuery.model_validate(query.model_dump(by_alias=True) | {"limit": 1000})
    return await _download(
        request,
        "drivers",
        DRIVER_COLUMNS,
        lambda at: rankings.rank_drivers(request.context, first.model_copy(update={"cursor": at})),
    )


@router.get("/trips", tags=["trips"], response_model=TripPage, responses=_REFUSALS)
async def list_trips(request: Read, query: Annotated[rankings.TripsQuery, Query()]) -> Response:
    """All drivers' trips, the riskiest first."""
    return await request.reply(rankings.rank_trips, request.context, query)


@router.get("/trips.csv", tags=["trips"], response_class=Response, responses=_CSV | _REFUSALS)
async def download_trips(request: Read, query: Annotated[rankings.TripFilter, Query()]) -> Response:
    """The whole ranking of trips as CSV. Text that a spreadsheet would run as a formula gets an apostrophe."""
    first = rankings.TripsQuery.model_validate(query.model_dump(by_alias=True) | {"limit": 500})
    return await _download(
        request,
        "trips",
        TRIP_COLUMNS,
        lambda at: rankings.rank_trips(request.context, first.model_copy(update={"cursor": at})),
    )


@router.get("/portfolio", tags=["drivers"], response_model=overview.Overview)
async def get_portfolio(request: Read) -> Response:
    """How many drivers and trips there are, and how the drivers' scores spread."""
    return await request.reply(overview.overview, request.context)


async def _download(
    request: AuthorisedRequest,
    name: str,
    columns: tuple[str, ...],
    read_page: Callable[[str | None], rankings.DriverPage | TripPage],
) -> Response:
    parts = await request.capacity.work(as_csv, columns, read_page)
    headers = {"Content-Disposition": f'attachment; filename="{name}.csv"'}
    return StreamingResponse(request.stream(parts), headers=headers, media_type="text/csv")
