"""Rating plans."""

from typing import Annotated

from fastapi import APIRouter, Query, Response

from ...pricing.plan import Plan, PlanDraft, parse_plan
from ...schema import Name
from ...services.fields import Paging
from ...services.pricing import plans
from ..openapi import json_body, problems
from ..requests import Admin, Scores, answer

router = APIRouter(prefix="/v1/plans", tags=["pricing"])


@router.get("", response_model=plans.PlanPage)
async def list_plans(request: Scores, query: Annotated[Paging, Query()]) -> Response:
    """The registered rating plans, the oldest first."""
    return await request.reply(plans.list_plans, request.context, query)


@router.post(
    "",
    status_code=201,
    response_model=plans.RegisteredPlan,
    responses={200: {"model": plans.RegisteredPlan, "description": "It was registered before."}}
    | problems(409),
    openapi_extra=json_body(PlanDraft),
)
async def register_plan(request: Admin) -> Response:
    """Register a plan that `tailscore calibrate` wrote, or one written by hand. It can never be changed."""
    body = await request.json_body()

    def work() -> Response:
        created, plan = plans.register_plan(request.context, request.caller.key.id, parse_plan(body))
        return answer(plan, 201 if created else 200)

    return await request.reply(work)


@router.get("/{version}", response_model=plans.RegisteredPlan, responses=problems(409))
async def get_plan(request: Scores, version: Name) -> Response:
    """A plan: its bands and factors, who is eligible, and how it was calibrated."""
    return await request.reply(plans.read_plan, request.context, version)


@router.get("/{version}/artifact", response_model=Plan, responses=problems(409))
async def download_plan(request: Scores, version: Name) -> Response:
    """The plan's file, for `tailscore.load_plan` or another deployment."""
    artifact = await request.capacity.work(plans.read_artifact, request.context, version)
    headers = {"Content-Disposition": f'attachment; filename="{version}.json"'}
    return Response(artifact, headers=headers, media_type="application/json")
