"""Read, export and erase one driver."""

from typing import Annotated

from fastapi import APIRouter, Query, Response
from fastapi.responses import StreamingResponse

from ...schema import Name
from ...services.drivers import erasure, export, reading
from ...services.drivers.records import Driver
from ..openapi import problems
from ..requests import Admin, Read, Scores

router = APIRouter(prefix="/v1/drivers/{driver_id}", tags=["drivers"])


@router.get("", response_model=Driver, responses=problems(409))
async def get_driver(
    request: Scores, driver_id: Name, query: Annotated[reading.DriverQuery, Query()]
) -> Response:
    """A driver's posterior: over all trips, over a period, or with old trips fading."""
    return await request.reply(reading.read_driver, request.context, driver_id, query)


@router.get("/history", response_model=reading.HistoryPage, responses=problems(409))
async def get_driver_history(
    request: Scores, driver_id: Name, query: Annotated[reading.HistoryQuery, Query()]
) -> Response:
    """The driver's index after each trip that counts, in the order in which they started."""
    return await request.reply(reading.read_history, request.context, driver_id, query)


@router.get("/export", response_model=export.Export, responses=problems(507))
async def export_driver(request: Read, driver_id: Name) -> Response:
    """Everything held about a driver, signals and positions included. The audit log records each export."""
    parts = await request.capacity.work(
        export.export_driver, request.context, request.caller.key.id, driver_id
    )
    return StreamingResponse(request.stream(parts), media_type="application/json")


@router.delete("", status_code=204)
async def erase_driver(
    request: Admin, driver_id: Name, query: Annotated[erasure.ErasureQuery, Query()]
) -> Response:
    """Erase all that is held about a driver. It cannot be undone.

    What remains is the time of the erasure, under a keyed hash of the id.
    """
    key_id = request.caller.key.id
    return await request.reply(erasure.erase_driver, request.context, key_id, driver_id, query.block)


@router.get("/erasures", response_model=erasure.DriverErasures)
async def list_erasures(request: Admin, driver_id: Name) -> Response:
    """Show that a driver was erased, and when."""
    return await request.reply(erasure.read_erasures, request.context, driver_id)
