"""Read, export and erase one driver."""

from typing import Annotated

from fastapi import APIRouter, Query, Response
from fastapi.responses import StreamingResponse

from ...schema import Name
from ...services.drivers import erasure, export, reading
from ...services.drivers.records import Driver
from ..openapi import problems
from ..requests import Admin, Read

router = APIRouter(prefix="/v1/drivers/{driver_id}", tags=["drivers"])


@router.get("", response_model=Driver, responses=problems(409))
async def get_driver(
    request: Read, driver_id: Name, query: Annotated[reading.DriverQuery, Query()]
) -> Response:
    """A driver's posterior: over all trips, over a period, or with old trips fading."""
    return await request.reply(reading.read_driver, request.context, driver_id, query)


@router.get("/history", response_model=reading.HistoryPage, responses=problems(409))
async def get_driver_history(
    request: Read, driver_id: Name, query: Annotated[reading.HistoryQuery, Query()]
) -> Response:
    """The driver's index after each trip that counts, in the order in which they started."""
    return await request.reply(reading.read_history, request.context, driver_id, query)


@router.get("/export", response_model=export.Export)
async def export_driver(request: Read, driver_id: Name) -> Response:
    """Everything held about a driver, signals and positions included."""
    parts = await request.capacity.work(export.export_driver, request.context, driver_id)
    return StreamingResponse(request.stream(parts), media_type="application/json")


@router.delete("", status_code=204)
async def erase_driver(request: Admin, driver_id: Name) -> Response:
    """Erase a driver's trips, scores, states and audit entries. It cannot be undone."""
    return await request.reply(erasure.erase_driver, request.context, request.caller.key.id, driver_id)
