"""Read, correct and delete a driver's trips."""

from typing import Annotated

from fastapi import APIRouter, Query, Response

from ...schema import Name
from ...services.access.audit import record_reading
from ...services.fields import ModelChoice
from ...services.trips import corrections, reading, trace
from ...services.trips.records import Trip, TripAndDriver, TripPage
from ...store.audit import Action
from ..openapi import json_body, problems
from ..requests import Admin, Correct, Read, Scores, parsed

router = APIRouter(prefix="/v1/drivers/{driver_id}/trips", tags=["trips"])


@router.get("", response_model=TripPage, responses=problems(409))
async def list_driver_trips(
    request: Scores, driver_id: Name, query: Annotated[reading.DriverTripsQuery, Query()]
) -> Response:
    """A driver's trips by date, the excluded ones too."""
    return await request.reply(reading.list_trips, request.context, driver_id, query)


@router.get("/{trip_id}", response_model=Trip)
async def get_trip(
    request: Scores, driver_id: Name, trip_id: Name, query: Annotated[ModelChoice, Query()]
) -> Response:
    """A stored trip and its score."""
    return await request.reply(reading.read_trip, request.context, driver_id, trip_id, query)


@router.get("/{trip_id}/signal", response_model=trace.Trace, responses=problems(507))
async def get_trip_signal(
    request: Read, driver_id: Name, trip_id: Name, query: Annotated[trace.TraceQuery, Query()]
) -> Response:
    """The cleaned signal, thinned for drawing. The audit log records each reading.

    The driver's export has the signal as it was received.
    """

    def work() -> trace.Trace:
        found = trace.read_trace(request.context, driver_id, trip_id, query)
        record_reading(
            request.context, Action(request.caller.key.id, "signal.read", None, driver_id, trip_id)
        )
        return found

    return await request.reply(work)


@router.patch("/{trip_id}", response_model=TripAndDriver, openapi_extra=json_body(corrections.Correction))
async def correct_trip(request: Correct, driver_id: Name, trip_id: Name) -> Response:
    """Exclude, restore or relabel a trip. The driver is then exactly as if it had always been so."""
    body, key_id = await request.json_body(), request.caller.key.id
    return await request.reply(
        lambda: corrections.correct_trip(
            request.context, key_id, driver_id, trip_id, parsed(corrections.Correction, body)
        )
    )


@router.delete("/{trip_id}", status_code=204)
async def delete_trip(request: Admin, driver_id: Name, trip_id: Name) -> Response:
    """Erase a trip's signal and scores under every model. A driver goes with its last trip."""
    return await request.reply(
        corrections.delete_trip, request.context, request.caller.key.id, driver_id, trip_id
    )
