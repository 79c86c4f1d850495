"""Delete signals, make the digests that stand in for them, and see what a model can score without them."""

from typing import Annotated

from fastapi import APIRouter, Query, Response

from ...schema import Name
from ...services.jobs import Job
from ...services.models import coverage
from ...services.trips import retention, upkeep
from ..openapi import problems
from ..requests import Admin, Scores, answer

router = APIRouter(prefix="/v1")


@router.delete("/drivers/{driver_id}/trips/{trip_id}/signal", tags=["trips"], status_code=204)
async def delete_trip_signal(request: Admin, driver_id: Name, trip_id: Name) -> Response:
    """Delete a trip's raw signal and every position, for good. The trip keeps its scores and still counts."""
    return await request.reply(
        retention.delete_signal, request.context, request.caller.key.id, driver_id, trip_id
    )


@router.post("/signals/expire", tags=["trips"], status_code=202, response_model=Job, responses=problems(409))
async def expire_signals(request: Admin, query: Annotated[retention.RetentionQuery, Query()]) -> Response:
    """Delete the signals and positions whose time is up, now. With a retention period, workers do so unasked."""
    key_id = request.caller.key.id
    return _accepted(await request.capacity.work(retention.request_retention, request.context, key_id, query))


@router.post("/signals/digest", tags=["trips"], status_code=202, response_model=Job)
async def digest_signals(request: Admin) -> Response:
    """Give stored trips the digests that they lack, and check those from before 0.2.0 for duplicates."""
    key_id = request.caller.key.id
    return _accepted(await request.capacity.work(upkeep.request_digests, request.context, key_id))


@router.get("/models/{version}/coverage", tags=["models"], response_model=coverage.Coverage)
async def get_model_coverage(request: Scores, version: Name) -> Response:
    """How many stored trips this model cannot score, deleted signals included. Read it before activating."""
    return await request.reply(coverage.coverage, request.context, version)


def _accepted(job: Job) -> Response:
    return answer(job, 202, {"Location": f"/v1/jobs/{job.id}"})
