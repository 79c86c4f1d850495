"""Models, and the jobs that fit, rescore and activate them."""

from typing import Annotated, Any

from fastapi import APIRouter, Query, Response

from ...risk.artifact import Model, parse_model
from ...schema import Name
from ...services import jobs, models, portfolio
from ...services.fields import Paging, Period
from ..calls import Admin, Call, Read, answer, parsed
from ..openapi import json_body, problems

router = APIRouter(prefix="/v1", tags=["models"])
_JOB: dict[str, Any] = {"status_code": 202, "response_model": jobs.Job}


@router.get("/models", response_model=models.ModelPage)
async def list_models(call: Read, query: Annotated[Paging, Query()]) -> Response:
    """The registered models. Exactly one is active."""
    return await call.reply(models.list_models, call.context, query)


@router.post(
    "/models",
    status_code=201,
    response_model=models.RegisteredModel,
    responses={200: {"model": models.RegisteredModel, "description": "It was registered before."}}
    | problems(409),
    openapi_extra=json_body(Model),
)
async def register_model(call: Admin) -> Response:
    """Register an artifact, as `tailscore fit` wrote it. This does not activate it."""
    body = await call.json_body()

    def work() -> Response:
        created, model = models.register_model(call.context, call.caller.key.id, parse_model(body))
        return answer(model, 201 if created else 200)

    return await call.reply(work)


@router.post("/models/fit", **_JOB, responses=problems(409), openapi_extra=json_body(jobs.FitRequest))
async def fit_model(call: Admin) -> Response:
    """Fit and register a model on the stored trips that count. This does not activate it."""
    body = await call.json_body()

    def work() -> Response:
        request = parsed(jobs.FitRequest, body)
        return _submit(call, "fit", request.version, request)

    return await call.reply(work)


@router.get("/models/{version}", response_model=models.RegisteredModel)
async def get_model(call: Read, version: Name) -> Response:
    """A model, and whether it is active."""
    return await call.reply(models.read_model, call.context, version)


@router.get("/models/{version}/artifact", response_model=Model)
async def download_artifact(call: Read, version: Name) -> Response:
    """The artifact file, for `tailscore score --model` or another deployment."""
    model = await call.capacity.work(models.find_model, call.context, version)
    headers = {"Content-Disposition": f'attachment; filename="{version}.json"'}
    return Response(model.to_json(), headers=headers, media_type="application/json")


@router.post("/models/{version}/rescore", **_JOB)
async def rescore_model(call: Admin, version: Name) -> Response:
    """Score every stored trip under this model, beside the active one, so that the two can be compared."""
    return await call.reply(_submit, call, "rescore", version, None)


@router.post("/models/{version}/activate", **_JOB)
async def activate_model(call: Admin, version: Name) -> Response:
    """Rescore, then switch all replicas to this model at once. To go back, activate the earlier one."""
    return await call.reply(_submit, call, "activate", version, None)


@router.get("/models/{version}/comparison", response_model=portfolio.Comparison, responses=problems(409))
async def compare_model(call: Read, version: Name) -> Response:
    """How drivers would move from the active model to this one. Rescore it first."""
    return await call.reply(portfolio.compare, call.context, version)


@router.get("/models/{version}/drift", response_model=portfolio.Drift, responses=problems(409))
async def get_model_drift(call: Read, version: Name, query: Annotated[Period, Query()]) -> Response:
    """Recent layer rates against the fitted ones: by default, of the last 30 days in which trips started."""
    return await call.reply(portfolio.drift, call.context, version, query)


@router.get("/jobs", response_model=jobs.JobPage)
async def list_jobs(call: Read, query: Annotated[Paging, Query()]) -> Response:
    """Jobs, the newest first."""
    return await call.reply(jobs.list_jobs, call.context, query)


@router.get("/jobs/{id}", response_model=jobs.Job)
async def get_job(call: Read, id: Name) -> Response:
    """A job's progress, and then its result or error."""
    return await call.reply(jobs.read_job, call.context, id)


def _submit(call: Call, kind: jobs.Kind, version: str, request: jobs.FitRequest | None) -> Response:
    job = jobs.submit(call.context, call.caller.key.id, kind, version, request)
    return answer(job, 202, {"Location": f"/v1/jobs/{job.id}"})
