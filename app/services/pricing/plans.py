"""Register and list rating plans."""

from datetime import datetime

from pydantic import TypeAdapter

from ...pricing.errors import PlanError
from ...pricing.plan import Plan, parse_plan
from ...risk.artifact import Model
from ...schema import Document
from ...store import audit, plans
from ...store.database import Connection
from ...store.plans import PlanRow
from ..context import Context
from ..errors import Conflict, NotFound
from ..fields import ModelKey, Paging, now

_POSITION = TypeAdapter(ModelKey)


class RegisteredPlan(Plan):
    """A rating plan's artifact, and when this deployment got it."""

    registered_at: datetime


class PlanPage(Document):
    """One page of rating plans, oldest first."""

    items: list[RegisteredPlan]
    next_cursor: str | None


def register_plan(context: Context, key_id: str | None, plan: Plan) -> tuple[bool, RegisteredPlan]:
    """Also says whether the plan is new. Its model may be registered later."""
    artifact = plan.to_json()
    with context.database.write() as connection:
        created = plans.add(connection, plan.version, plan.sha256, artifact, now())
        row = require_plan(connection, plan.version)
        if row.sha256 != plan.sha256:
            raise Conflict(
                f"A plan named {plan.version} is already registered with other content, and plans never "
                "change. Choose a new version.",
                code="plan-conflict",
                pointer="/version",
            )
        if created:
            audit.record(connection, audit.Action(key_id, "plan.registered", plan.version))
        elif row.artifact != artifact:
            plans.replace_artifact(connection, row.pk, artifact)
            audit.record(connection, audit.Action(key_id, "plan.repaired", plan.version))
    return created, RegisteredPlan(**vars(plan), registered_at=row.registered_at)


def read_plan(context: Context, version: str) -> RegisteredPlan:
    with context.database.read() as connection:
        return _registered(require_plan(connection, version))


def read_artifact(context: Context, version: str) -> str:
    with context.database.read() as connection:
        return decode_plan(require_plan(connection, version)).to_json()


def list_plans(context: Context, paging: Paging) -> PlanPage:
    after_pk = paging.position(_POSITION) or 0
    with context.database.read() as connection:
        rows, cursor = paging.cut(plans.page(connection, after_pk, paging.limit + 1), lambda row: row.pk)
    return PlanPage(items=list(map(_registered, rows)), next_cursor=cursor)


def require_plan(connection: Connection, version: str) -> PlanRow:
    row = plans.find(connection, version)
    if row is None:
        raise NotFound(f"There is no plan '{version}'. GET /v1/plans lists them.", pointer="/plan_version")
    return row


def find_plan(connection: Connection, version: str | None) -> Plan | None:
    return None if version is None else decode_plan(require_plan(connection, version))


def decode_plan(row: PlanRow) -> Plan:
    try:
        return parse_plan(row.artifact)
    except PlanError as error:
        raise Conflict(
            f"The stored artifact of plan {row.version} is damaged. Register the original file again to repair it.",
            code="corrupt-plan",
        ) from error


def require_same_model(plan: Plan, active: Model) -> None:
    """Relativities of different models are on different scales, so another model's bands would misprice."""
    if plan.model_version != active.version:
        mismatch = f"belongs to model {plan.model_version}, but {active.version} is active"
    elif plan.model_sha256 not in (None, active.sha256):
        mismatch = f"belongs to another model that is also named {active.version}: the hashes differ"
    else:
        return
    raise Conflict(
        f"Plan {plan.version} {mismatch}. Activate the plan's model, or calibrate a plan on a rating made "
        "under the active one.",
        code="plan-for-another-model",
        pointer="/plan_version",
    )


def _registered(row: PlanRow) -> RegisteredPlan:
    return RegisteredPlan(**vars(decode_plan(row)), registered_at=row.registered_at)
