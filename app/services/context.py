"""What every use case works with: the database, and the models that it holds."""

from dataclasses import dataclass
from typing import Literal

import sqlalchemy as sa

from ..errors import ModelError
from ..risk.artifact import Model, parse_model
from ..settings import Settings
from ..store.database import Database, Row, StorageError
from ..store.tables import models
from .errors import NotFound

# Every upload is scored under the active model and under one that is building or ready. An idle model keeps
# the scores it has, and corrections still reach them, but it gets no new ones.
ModelState = Literal["active", "ready", "building", "idle"]

_COLUMNS = (models.c.pk, models.c.version, models.c.state)
LIVE_MODELS = sa.select(*_COLUMNS).where(models.c.state != "idle").order_by(models.c.state)
_BY_VERSION = sa.select(*_COLUMNS).where(models.c.version == sa.bindparam("version"))
_BY_KEY = sa.select(*_COLUMNS).where(models.c.pk == sa.bindparam("pk"))


@dataclass(frozen=True)
class Registered:
    pk: int
    state: ModelState
    model: Model


class Context:
    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.database = Database(settings)
        # Artifacts never change once registered, so these are never stale.
        self._models: dict[int, Model] = {}

    def model(self, pk: int, connection: sa.Connection | None = None) -> Model:
        if pk not in self._models:
            query = sa.select(models.c.version, models.c.artifact).where(models.c.pk == pk)
            row = connection.execute(query).one() if connection else self.database.query(query)[0]
            try:
                self._models[pk] = parse_model(row.artifact)
            except ModelError as error:
                raise StorageError(
                    f"The stored artifact of {row.version} is damaged. No trip is lost: register the original "
                    "file again to repair it.",
                    code="corrupt-model",
                ) from error
        return self._models[pk]

    def has_loaded(self, model_pks: list[int]) -> bool:
        """Whether these models can be had without the database."""
        return all(pk in self._models for pk in model_pks)

    def live(self, connection: sa.Connection) -> list[Registered]:
        """The active model first, then the one being prepared, if any."""
        return [self._registered(row, connection) for row in connection.execute(LIVE_MODELS).all()]

    def find(self, connection: sa.Connection, version: str | None = None) -> Registered:
        """The model of that version, or the active one."""
        row = connection.execute(
            LIVE_MODELS if version is None else _BY_VERSION, {"version": version}
        ).first()
        if row is None:
            raise NotFound(
                f"There is no model '{version}'. GET /v1/models lists them.", pointer="/model_version"
            )
        return self._registered(row, connection)

    def find_by_key(self, connection: sa.Connection, pk: int) -> Registered | None:
        row = connection.execute(_BY_KEY, {"pk": pk}).first()
        return self._registered(row, connection) if row else None

    def _registered(self, row: Row, connection: sa.Connection) -> Registered:
        return Registered(row.pk, row.state, self.model(row.pk, connection))
