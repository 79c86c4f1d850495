"""API keys, by the hash of their secret."""

from datetime import datetime
from typing import NamedTuple

import sqlalchemy as sa

from .database import Connection, Database
from .tables.access import api_keys
from .tables.models import models


class KeyRow(NamedTuple):
    id: str
    name: str
    scopes: str  # Separated by spaces.
    created_at: datetime
    expires_at: datetime | None
    revoked_at: datetime | None = None


class CallerRow(NamedTuple):
    id: str
    name: str
    scopes: str
    expires_at: datetime | None
    active_model_pk: int
    candidate_model_pk: int | None


_ROWS = sa.select(*(api_keys.c[name] for name in KeyRow._fields))
# One round trip says who calls and which models are live, so neither a revocation nor a switch waits on a cache.
_CALLER = sa.select(
    api_keys.c.id,
    api_keys.c.name,
    api_keys.c.scopes,
    api_keys.c.expires_at,
    sa.select(models.c.pk).where(models.c.state == "active").scalar_subquery(),
    sa.select(models.c.pk).where(models.c.state != "active", models.c.state != "idle").scalar_subquery(),
).where(api_keys.c.secret_hash == sa.bindparam("hash"), api_keys.c.revoked_at.is_(None))


def find_caller(database: Database, secret_hash: str) -> CallerRow | None:
    """None for a key that is unknown or revoked."""
    rows = database.query(_CALLER, {"hash": secret_hash})
    return CallerRow(*rows[0]) if rows else None


def find(connection: Connection, key_id: str) -> KeyRow | None:
    row = connection.execute(_ROWS.where(api_keys.c.id == key_id)).first()
    return KeyRow(*row) if row else None


def is_known(connection: Connection, secret_hash: str) -> bool:
    return connection.execute(_ROWS.where(api_keys.c.secret_hash == secret_hash)).first() is not None


def any_exist(connection: Connection) -> bool:
    return connection.execute(_ROWS.limit(1)).first() is not None


def oldest_first(database: Database) -> list[KeyRow]:
    return [KeyRow(*row) for row in database.query(_ROWS.order_by(api_keys.c.created_at))]


def add(connection: Connection, key: KeyRow, secret_hash: str) -> None:
    connection.execute(api_keys.insert().values(**key._asdict(), secret_hash=secret_hash))


def revoke(connection: Connection, key_id: str, at: datetime) -> None:
    connection.execute(api_keys.update().where(api_keys.c.id == key_id).values(revoked_at=at))
