"""The registered rating plans."""

from datetime import datetime
from typing import NamedTuple

import sqlalchemy as sa

from .database import Connection
from .statements import upsert
from .tables.pricing import plans


class PlanRow(NamedTuple):
    pk: int
    version: str
    sha256: str
    registered_at: datetime
    artifact: str


_ROWS = sa.select(*(plans.c[name] for name in PlanRow._fields))


def find(connection: Connection, version: str) -> PlanRow | None:
    row = connection.execute(_ROWS.where(plans.c.version == version)).first()
    return PlanRow(*row) if row else None


def page(connection: Connection, after_pk: int, limit: int) -> list[PlanRow]:
    """Oldest first."""
    select = _ROWS.where(plans.c.pk > after_pk).order_by(plans.c.pk).limit(limit)
    return [PlanRow(*row) for row in connection.execute(select)]


def add(connection: Connection, version: str, sha256: str, artifact: str, registered_at: datetime) -> bool:
    """False if the version is taken."""
    insert = upsert(connection.dialect.name, plans).values(
        version=version, sha256=sha256, artifact=artifact, registered_at=registered_at
    )
    return connection.execute(insert.on_conflict_do_nothing().returning(plans.c.pk)).first() is not None


def replace_artifact(connection: Connection, pk: int, artifact: str) -> None:
    connection.execute(plans.update().where(plans.c.pk == pk).values(artifact=artifact))
