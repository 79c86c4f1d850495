"""Models, and the jobs that fit, rescore and activate them."""

from typing import Annotated, Any

from fastapi import APIRouter, Query, Response

from ...evaluation.comparison import Comparison
from ...risk.artifact import Model, parse_model
from ...schema import Name
from ...services import jobs
from ...services.fields import Paging
from ...services.models import comparison, coverage, drift, registry
from ..openapi import json_body, problems
from ..requests import Admin, AuthorisedRequest, Scores, answer, parsed

router = APIRouter(prefix="/v1", tags=["models"])
_JOB: dict[str, Any] = {"status_code": 202, "response_model": jobs.Job}


@router.get("/models", response_model=registry.ModelPage)
async def list_models(request: Scores, query: Annotated[Paging, Query()]) -> Response:
    """The registered models. Exactly one is active."""
    return await request.reply(registry.list_models, request.context, query)


@router.post(
    "/models",
    status_code=201,
    response_model=registry.RegisteredModel,
    responses={200: {"model": registry.RegisteredModel, "description": "It was registered before."}}
    | problems(409),
    openapi_extra=json_body(Model),
)
async def register_model(request: Admin) -> Response:
    """Register an artifact, as `tailscore fit` wrote it. This does not activate it."""
    body = await request.json_body()

    def work() -> Response:
        created, model = registry.register_model(request.context, request.caller.key.id, parse_model(body))
        return answer(model, 201 if created else 200)

    return await request.reply(work)


@router.post("/models/fit", **_JOB, responses=problems(409), openapi_extra=json_body(jobs.FitRequest))
async def fit_model(request: Admin) -> Response:
    """Fit and register a model on the stored trips that count. This does not activate it."""
    body = await request.json_body()

    def work() -> Response:
        asked = parsed(jobs.FitRequest, body)
        return _submit(request, "fit", asked.version, asked)

    return await request.reply(work)


@router.get("/models/{version}", response_model=registry.RegisteredModel)
async def get_model(request: Scores, version: Name) -> Response:
    """A model, and whether it is active."""
    return await request.reply(registry.read_model, request.context, version)


@router.get("/models/{version}/artifact", response_model=Model)
async def download_artifact(request: Scores, version: Name) -> Response:
    """The artifact file, for `tailscore score --model` or another deployment."""
    model = await request.capacity.work(registry.read_artifact, request.context, version)
    headers = {"Content-Disposition": f'attachment; filename="{version}.json"'}
    return Response(model.to_json(), headers=headers, media_type="application/json")


@router.post("/models/{version}/rescore", **_JOB)
async def rescore_model(request: Admin, version: Name) -> Response:
    """Score every stored trip under this model, beside the active one, so that the two can be compared."""
    return await request.reply(_submit, request, "rescore", version, None)


@router.post("/models/{version}/activate", **_JOB, responses=problems(409))
async def activate_model(
    request: Admin, version: Name, query: Annotated[coverage.ActivationQuery, Query()]
) -> Response:
    """Rescore, then switch all replicas to this model at once. To go back, activate the earlier one."""
    key_id = request.caller.key.id
    job = await request.capacity.work(coverage.request_activation, request.context, key_id, version, query)
    return answer(job, 202, {"Location": f"/v1/jobs/{job.id}"})


@router.get("/models/{version}/comparison", response_model=Comparison, responses=problems(409))
async def compare_model(request: Scores, version: Name) -> Response:
    """How drivers would move from the active model to this one. Rescore it first."""
    return await request.reply(comparison.compare, request.context, version)


@router.get("/models/{version}/drift", response_model=drift.Drift, responses=problems(409))
async def get_model_drift(
    request: Scores, version: Name, query: Annotated[drift.DriftQuery, Query()]
) -> Response:
    """Recent layer rates against the fitted ones: by default, of the last 30 days in which trips started."""
    return await request.reply(drift.drift, request.context, version, query)


@router.get("/jobs", response_model=jobs.JobPage)
async def list_jobs(request: Scores, query: Annotated[Paging, Query()]) -> Response:
    """Jobs, the newest first."""
    return await request.reply(jobs.list_jobs, request.context, query)


@router.get("/jobs/{id}", response_model=jobs.Job)
async def get_job(request: Scores, id: Name) -> Response:
    """A job's progress, and then its result or error."""
    return await request.reply(jobs.read_job, request.context, id)


def _submit(
    request: AuthorisedRequest, kind: jobs.Kind, version: str, asked: jobs.FitRequest | None
) -> Response:
    job = jobs.submit(request.context, request.caller.key.id, kind, version, asked)
    return answer(job, 202, {"Location": f"/v1/jobs/{job.id}"})
