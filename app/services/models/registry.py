"""Register and list models."""

import contextlib
from datetime import datetime
from typing import NamedTuple

from pydantic import TypeAdapter

from ...risk.artifact import SHIPPED_MODELS, Model, load_model
from ...schema import Document
from ...store import audit, models, scores
from ...store.database import Connection
from ...store.models import ModelRow, ModelState, StoredArtifact
from ..context import Context, StoredModel
from ..errors import Conflict, not_rescored
from ..fields import ModelKey, Paging, now

_POSITION = TypeAdapter(ModelKey)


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


class Registration(NamedTuple):
    created: bool
    model: RegisteredModel


def add_model(connection: Connection, model: Model, key_id: str | None) -> bool:
    """Register a model, never as the active one. False if it was there already."""
    offered = StoredArtifact(model.version, model.sha256, model.to_json())
    # Asking first keeps every start-up from using up keys of the sequence.
    if not models.by_version(connection, model.version) and models.add(connection, offered, now()):
        # A shipped model comes with the release. Nobody did anything that the audit log should show.
        if key_id is not None:
            audit.record(connection, audit.Action(key_id, "model.registered", model.version))
        return True
    stored = models.artifact_of_version(connection, model.version)
    if stored is None or stored.sha256 != model.sha256:
        raise version_taken(model.version)
    if stored != offered:
        models.replace_artifact(connection, offered)
        audit.record(connection, audit.Action(key_id, "model.repaired", model.version))
    return False


def add_shipped_models(connection: Connection) -> None:
    """A user's own model keeps its name when a later release ships one that is called the same."""
    for version in SHIPPED_MODELS:
        with contextlib.suppress(Conflict):
            add_model(connection, load_model(version), None)


def register_model(context: Context, key_id: str, model: Model) -> Registration:
    with context.database.write() as connection:
        created = add_model(connection, model, key_id)
    return Registration(created, read_model(context, model.version))


def read_model(context: Context, version: str) -> RegisteredModel:
    with context.database.read() as connection:
        row = models.by_key(connection, context.find_model(connection, version).pk)
    assert row is not None
    return _to_registered_model(context, row)


def list_models(context: Context, paging: Paging) -> ModelPage:
    found = models.page(context.database, paging.position(_POSITION) or 0, paging.limit + 1)
    rows, cursor = paging.cut(found, lambda row: row.pk)
    return ModelPage(items=[_to_registered_model(context, row) for row in rows], next_cursor=cursor)


def read_artifact(context: Context, version: str) -> Model:
    with context.database.read() as connection:
        return context.find_model(connection, version).model


def require_complete(connection: Connection, chosen: StoredModel) -> None:
    """Refuse to speak of the whole book under a model that has scored only part of it."""
    if not chosen.has_scored_all and scores.has_unscored(connection, chosen.pk):
        raise not_rescored(chosen.model.version)


def version_taken(version: str) -> Conflict:
    return Conflict(
        f"A model named {version} is already registered with other content, and models never change. "
        "Choose a new version.",
        code="model-conflict",
        pointer="/version",
    )


def _to_registered_model(context: Context, row: ModelRow) -> RegisteredModel:
    model = context.model(row.pk)
    fields = {name: getattr(model, name) for name in Model.model_fields}
    return RegisteredModel(
        **fields, active=row.state == "active", state=row.state, registered_at=row.registered_at
    )
