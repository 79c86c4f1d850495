"""Health, metrics, the caller's key and the audit log."""

from typing import Annotated

from fastapi import APIRouter, Query, Request, Response
from fastapi.responses import PlainTextResponse

from ...services.access import audit
from ...services.access.keys import Key
from ...services.startup import active_version
from ..bodies import Health, Readiness
from ..metrics import MEDIA_TYPE
from ..openapi import problems
from ..requests import Admin, Monitor, Scores, answer

router = APIRouter(tags=["operations"])


@router.get("/v1/key", response_model=Key)
async def get_key(request: Scores) -> Response:
    """The name, scopes and expiry of the key that asks."""
    return answer(request.caller.key)


@router.get("/v1/audit", response_model=audit.AuditPage)
async def list_changes(request: Admin, query: Annotated[audit.AuditQuery, Query()]) -> Response:
    """The audit log: which key changed, exported or read a signal of what, and when."""
    return await request.reply(audit.list_audit_entries, request.context, query)


@router.get("/healthz", response_model=Health)
async def check_health() -> Response:
    """Whether the process is alive. It does not ask the database."""
    return answer(Health(status="ok"))


@router.get("/readyz", response_model=Readiness, responses=problems(503))
async def check_readiness(request: Request) -> Response:
    """Whether this replica can serve now."""
    version = await request.app.state.capacity.check(active_version, request.app.state.context)
    return answer(Readiness(status="ok", model_version=version))


@router.get("/metrics", response_class=PlainTextResponse)
async def get_metrics(request: Monitor) -> Response:
    """Prometheus metrics, summed over this replica's worker processes."""
    return Response(await request.capacity.check(request.metrics.render), media_type=MEDIA_TYPE)
