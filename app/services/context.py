"""What every use case works with: the database, and the models that it holds."""

from dataclasses import dataclass
from functools import partial

from ..errors import ModelError
from ..risk.artifact import Model, parse_model
from ..settings import Settings
from ..store import erasures, models
from ..store.database import Connection, Database, StorageError
from ..store.ledger import ModelByKey
from ..store.models import ModelRow, ModelState
from ..store.wal import WalCleaner
from .errors import NotFound


@dataclass(frozen=True)
class StoredModel:
    pk: int
    state: ModelState
    model: Model

    @property
    def has_scored_all(self) -> bool:
        """Whether every stored trip is sure to have a score under this model."""
        return self.state in ("active", "ready")


@dataclass(frozen=True)
class LiveModels:
    """The models that score every upload."""

    active: StoredModel
    candidate: StoredModel | None  # The one that is being rescored, or is ready to take over.

    @property
    def all(self) -> list[StoredModel]:
        return [self.active, self.candidate] if self.candidate else [self.active]


class Context:
    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.database = Database(settings)
        self.wal = WalCleaner(self.database)
        self._erasure_key: bytes | None = None
        # Artifacts never change once registered, so these are never stale.
        self._models: dict[int, Model] = {}

    def model(self, pk: int, connection: Connection | None = None) -> Model:
        if pk not in self._models:
            stored = models.artifact(connection or self.database, pk)
            try:
                self._models[pk] = parse_model(stored.artifact)
            except ModelError as error:
                raise StorageError(
                    f"The stored artifact of {stored.version} is damaged. No trip is lost: register the "
                    "original file again to repair it.",
                    code="corrupt-model",
                ) from error
        return self._models[pk]

    def erasure_key(self, connection: Connection) -> bytes:
        self._erasure_key = self._erasure_key or erasures.read_key(connection)
        return self._erasure_key

    def model_lookup(self, connection: Connection) -> ModelByKey:
        return partial(self.model, connection=connection)

    def has_loaded(self, model_pks: list[int]) -> bool:
        """Whether these models can be had without the database."""
        return all(pk in self._models for pk in model_pks)

    def live_models(self, connection: Connection) -> LiveModels:
        live = [self._loaded(row, connection) for row in models.live(connection)]
        return LiveModels(
            active=next(model for model in live if model.state == "active"),
            candidate=next((model for model in live if model.state != "active"), None),
        )

    def find_model(self, connection: Connection, version: str | None = None) -> StoredModel:
        """The model of that version, or the active one."""
        row = models.active(connection) if version is None else models.by_version(connection, version)
        if row is None:
            raise NotFound(
                f"There is no model '{version}'. GET /v1/models lists them.", pointer="/model_version"
            )
        return self._loaded(row, connection)

    def find_model_by_key(self, connection: Connection, pk: int) -> StoredModel | None:
        row = models.by_key(connection, pk)
        return self._loaded(row, connection) if row else None

    def _loaded(self, row: ModelRow, connection: Connection) -> StoredModel:
        return StoredModel(row.pk, row.state, self.model(row.pk, connection))
