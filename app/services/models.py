"""Register and list models."""

from datetime import datetime

import sqlalchemy as sa
from pydantic import TypeAdapter

from ..risk.artifact import Model
from ..schema import Document
from ..store.database import Row, Select
from ..store.tables import models, scores, trips
from . import audit
from .context import Context, ModelState, Registered
from .errors import Conflict, not_rescored
from .fields import ModelKey, Paging, now

_POSITION = TypeAdapter(ModelKey)
_FACTS = sa.select(models.c.pk, models.c.version, models.c.state, models.c.registered_at)


class RegisteredModel(Model):
    """A model's artifact, and its place in this deployment."""

    active: bool
    state: ModelState
    """`building` and `ready` follow a rescore: such a model scores every new trip beside the active one."""
    registered_at: datetime


class ModelPage(Document):
    """One page of models, oldest first."""

    items: list[RegisteredModel]
    next_cursor: str | None


def add_model(context: Context, connection: sa.Connection, model: Model, key_id: str | None) -> bool:
    """Register a model, never as the active one. False if it was there already."""
    row = {"version": model.version, "sha256": model.sha256, "artifact": model.to_json()}
    insert = context.database.insert(models).values(**row, state="idle", registered_at=now())
    known = sa.select(models.c.sha256, models.c.artifact).where(models.c.version == model.version)
    # Asking first keeps every start-up from using up keys of the sequence.
    if (
        not connection.execute(known).first()
        and connection.execute(insert.on_conflict_do_nothing().returning(models.c.pk)).first()
    ):
        audit.record(connection, audit.entry(key_id, "model.registered", model.version))
        return True
    stored = connection.execute(known).one()
    if stored.sha256 != model.sha256:
        raise version_taken(model.version)
    if stored.artifact != row["artifact"]:
        connection.execute(models.update().where(models.c.version == model.version).values(row))
        audit.record(connection, audit.entry(key_id, "model.repaired", model.version))
    return False


def register_model(context: Context, key_id: str, model: Model) -> tuple[bool, RegisteredModel]:
    with context.database.write() as connection:
        created = add_model(context, connection, model, key_id)
    return created, read_model(context, model.version)


def read_model(context: Context, version: str) -> RegisteredModel:
    with context.database.read() as connection:
        row = connection.execute(_FACTS.where(models.c.pk == context.find(connection, version).pk)).one()
    return _described(context, row)


def list_models(context: Context, paging: Paging) -> ModelPage:
    select = _FACTS.where(models.c.pk > (paging.position(_POSITION) or 0)).order_by(models.c.pk)
    rows, cursor = paging.cut(context.database.query(select.limit(paging.limit + 1)), lambda row: row.pk)
    return ModelPage(items=[_described(context, row) for row in rows], next_cursor=cursor)


def find_model(context: Context, version: str) -> Model:
    with context.database.read() as connection:
        return context.find(connection, version).model


def unscored(model_pk: int) -> Select:
    """The keys of the trips that have no score under this model."""
    scored = sa.exists().where(scores.c.trip_pk == trips.c.pk, scores.c.model_pk == model_pk)
    return sa.select(trips.c.pk).where(~scored)


def require_complete(connection: sa.Connection, chosen: Registered) -> None:
    """Refuse to speak of the whole book under a model that has scored only part of it."""
    newest_unscored = unscored(chosen.pk).order_by(trips.c.pk.desc()).limit(1)
    if chosen.state not in ("active", "ready") and connection.execute(newest_unscored).first():
        raise not_rescored(chosen.model.version)


def version_taken(version: str) -> Conflict:
    return Conflict(
        f"A model named {version} is already registered with other content, and models never change. "
        "Choose a new version.",
        code="model-conflict",
        pointer="/version",
    )


def _described(context: Context, row: Row) -> RegisteredModel:
    model = context.model(row.pk)
    fields = {name: getattr(model, name) for name in Model.model_fields}
    return RegisteredModel(
        **fields, active=row.state == "active", state=row.state, registered_at=row.registered_at
    )
