"""The registered models, and which of them are live."""

from datetime import datetime
from typing import Literal, NamedTuple

import sqlalchemy as sa

from .database import Connection, Database
from .statements import upsert
from .tables.models import models

# Every upload is scored under the active model and under one that is building or ready. An idle model keeps
# the scores it has, and corrections still reach them, but it gets no new ones.
ModelState = Literal["active", "ready", "building", "idle"]


class ModelRow(NamedTuple):
    pk: int
    version: str
    state: ModelState
    registered_at: datetime


class StoredArtifact(NamedTuple):
    version: str
    sha256: str
    artifact: str


_ROWS = sa.select(*(models.c[name] for name in ModelRow._fields))
_ARTIFACTS = sa.select(*(models.c[name] for name in StoredArtifact._fields))
_LIVE = _ROWS.where(models.c.state != "idle")
_ACTIVE = _ROWS.where(models.c.state == "active")
_BY_VERSION = _ROWS.where(models.c.version == sa.bindparam("version"))
_BY_KEY = _ROWS.where(models.c.pk == sa.bindparam("pk"))


def live(connection: Connection) -> list[ModelRow]:
    """The active model and the one being prepared, if any, in no order."""
    return [ModelRow(*row) for row in connection.execute(_LIVE)]


def active(connection: Connection) -> ModelRow | None:
    """None only while a new database is being set up."""
    row = connection.execute(_ACTIVE).first()
    return ModelRow(*row) if row else None


def active_pk(database: Database) -> int:
    return int(database.query(_ACTIVE)[0].pk)


def by_version(connection: Connection, version: str) -> ModelRow | None:
    row = connection.execute(_BY_VERSION, {"version": version}).first()
    return ModelRow(*row) if row else None


def by_key(connection: Connection, pk: int) -> ModelRow | None:
    row = connection.execute(_BY_KEY, {"pk": pk}).first()
    return ModelRow(*row) if row else None


def page(database: Database, after_pk: int = 0, limit: int | None = None) -> list[ModelRow]:
    """Oldest first."""
    select = _ROWS.where(models.c.pk > after_pk).order_by(models.c.pk).limit(limit)
    return [ModelRow(*row) for row in database.query(select)]


def artifact(source: Connection | Database, pk: int) -> StoredArtifact:
    select = _ARTIFACTS.where(models.c.pk == pk)
    row = source.query(select)[0] if isinstance(source, Database) else source.execute(select).one()
    return StoredArtifact(*row)


def artifact_of_version(connection: Connection, version: str) -> StoredArtifact | None:
    row = connection.execute(_ARTIFACTS.where(models.c.version == version)).first()
    return StoredArtifact(*row) if row else None


def add(connection: Connection, stored: StoredArtifact, registered_at: datetime) -> bool:
    """Add an idle model. False if its version is taken."""
    insert = upsert(connection.dialect.name, models).values(
        **stored._asdict(), state="idle", registered_at=registered_at
    )
    return connection.execute(insert.on_conflict_do_nothing().returning(models.c.pk)).first() is not None


def replace_artifact(connection: Connection, stored: StoredArtifact) -> None:
    connection.execute(models.update().where(models.c.version == stored.version).values(stored._asdict()))


def start_building(connection: Connection, pk: int) -> None:
    """One model at a time is kept up to date beside the active one, which bounds an upload's cost."""
    connection.execute(models.update().where(models.c.state != "active").values(state="idle"))
    connection.execute(models.update().where(models.c.pk == pk).values(state="building"))


def end_building(connection: Connection, version: str, state: Literal["ready", "idle"]) -> None:
    building = models.c.version == version, models.c.state == "building"
    connection.execute(models.update().where(*building).values(state=state))


def activate(connection: Connection, version: str) -> None:
    connection.execute(models.update().where(models.c.state == "active").values(state="idle"))
    connection.execute(models.update().where(models.c.version == version).values(state="active"))
